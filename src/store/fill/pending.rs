//! The loads under way, by key.

use std::sync::Arc;

use crossbeam_utils::CachePadded;
use hashbrown::HashTable;

use super::flight::{Flight, Seat};
use crate::store::core::Core;
use crate::store::index::Hashed;
use crate::store::outbox::Outbox;
use crate::store::sync::{Mutex, MutexGuard};
use crate::{AsKey, Key};

/// The right to store one load. It is void once the load has left the table.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub(super) hashed: Hashed,
    pub(super) number: u64,
}

pub(super) struct Load<K, M> {
    pub(super) key: K,
    hash: u64,
    ticket: u64,
    /// Made only when someone waits or the value is streamed.
    pub(super) flight: Option<Arc<Flight<M>>>,
}

pub(in crate::store) struct Loads<K, M> {
    table: HashTable<Load<K, M>>,
    next_ticket: u64,
}

impl<K, M> Loads<K, M> {
    pub(super) fn get(&mut self, ticket: Ticket) -> Option<&mut Load<K, M>> {
        self.table
            .find_mut(ticket.hashed.hash, |load| load.ticket == ticket.number)
    }

    #[inline]
    pub(super) fn take(&mut self, ticket: Ticket) -> Option<Load<K, M>> {
        let entry = self
            .table
            .find_entry(ticket.hashed.hash, |load| load.ticket == ticket.number);
        Some(entry.ok()?.remove().0)
    }
}

/// Sharded as the index is. A shard is locked after the core, and before a flight or a lane.
pub(in crate::store) struct Pending<K, M>(Box<[Locked<K, M>]>);

type Locked<K, M> = CachePadded<Mutex<Loads<K, M>>>;

impl<K: Key, M> Pending<K, M> {
    pub(in crate::store) fn new(shards: usize) -> Self {
        let loads = |next_ticket| Loads {
            table: HashTable::new(),
            next_ticket,
        };
        Self(
            (0..shards as u64)
                .map(loads)
                .map(Mutex::new)
                .map(CachePadded::new)
                .collect(),
        )
    }

    #[inline]
    pub(super) fn lock(&self, hashed: Hashed) -> MutexGuard<'_, Loads<K, M>> {
        self.0[hashed.shard].lock()
    }

    /// Starts the load of `key`, or else takes a seat at the one under way and gives its number.
    #[inline]
    pub(super) fn lead(&self, key: &K, hashed: Hashed) -> Result<Ticket, (Seat<M>, u64)> {
        let mut loads = self.lock(hashed);
        if let Some(load) = loads.table.find_mut(hashed.hash, |load| load.key == *key) {
            return Err((Seat::new(load.flight.get_or_insert_default()), load.ticket));
        }
        let number = loads.next_ticket;
        loads.next_ticket += self.0.len() as u64;
        let load = Load {
            key: key.clone(),
            hash: hashed.hash,
            ticket: number,
            flight: None,
        };
        loads
            .table
            .insert_unique(hashed.hash, load, |load| load.hash);
        Ok(Ticket { hashed, number })
    }

    /// Voids the load of `key`. No other can start until the result is dropped.
    #[inline]
    pub(in crate::store) fn supersede(
        &self,
        (key, hashed): (&(impl AsKey<K> + ?Sized), Hashed),
        core: &mut Core<K, M>,
        out: &mut Outbox<K, M>,
    ) -> MutexGuard<'_, Loads<K, M>> {
        let mut loads = self.lock(hashed);
        if let Ok(entry) = loads
            .table
            .find_entry(hashed.hash, |load| key.is(&load.key))
        {
            entry.remove().0.void(core, out);
        }
        loads
    }

    /// Voids the loads of all keys that are `chosen`.
    pub(in crate::store) fn supersede_all(
        &self,
        chosen: impl Fn(&K) -> bool,
        core: &mut Core<K, M>,
        out: &mut Outbox<K, M>,
    ) {
        for loads in &self.0 {
            loads
                .lock()
                .table
                .extract_if(|load| chosen(&load.key))
                .for_each(|load| load.void(core, out));
        }
    }
}

impl<K: Key, M> Load<K, M> {
    fn void(self, core: &mut Core<K, M>, out: &mut Outbox<K, M>) {
        core.release(self.ticket);
        out.flights.extend(self.flight);
    }
}

//! The leader's side of a load.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use bytes::Bytes;

use super::flight::{Outcome, Seat};
use super::loading::LoadId;
use super::pending::Ticket;
use super::{Reader, Writer};
use crate::store::shared::Shared;
use crate::store::trim::Value;
use crate::store::{InsertOptions, Item, Refused};
use crate::{Key, Meta, Segment};

/// A ticket that is given up when dropped. It borrows the cache, since counting a reference would
/// have every miss write to one cache line.
pub(super) struct Lead<'a, K: Key, M: Meta> {
    pub(super) shared: &'a Shared<K, M>,
    pub(super) ticket: Ticket,
}

impl<K: Key, M: Meta> Lead<'_, K, M> {
    #[inline]
    pub(super) fn complete(self, value: Value, options: InsertOptions<M>) -> Result<(), Refused> {
        let result = self.shared.complete(self.ticket, value, options);
        self.into_ticket();
        result
    }

    #[inline]
    pub(super) fn id(&self) -> LoadId {
        self.shared.load_id(self.ticket.number)
    }

    /// Gives `error` to those who wait.
    pub(super) fn fail(self, error: Arc<dyn Any + Send + Sync>) {
        let shared = self.shared;
        let ticket = self.into_ticket();
        let load = shared.pending.lock(ticket.hashed).take(ticket);
        if let Some(flight) = load.and_then(|load| load.flight) {
            flight.settle(Outcome::Failed(error));
        }
    }

    #[inline]
    pub(super) fn into_ticket(self) -> Ticket {
        std::mem::ManuallyDrop::new(self).ticket
    }
}

impl<K: Key, M: Meta> Drop for Lead<'_, K, M> {
    fn drop(&mut self) {
        self.shared.give_up(self.ticket);
    }
}

impl<K: Key, M: Meta> Shared<K, M> {
    #[inline]
    pub(super) fn load_id(&self, number: u64) -> LoadId {
        (std::ptr::from_ref(self).addr(), number)
    }

    /// Stores a loaded value and hands it to the waiters, unless `ticket` is void.
    #[inline]
    fn complete(
        &self,
        ticket: Ticket,
        value: Value,
        options: InsertOptions<M>,
    ) -> Result<(), Refused> {
        let mut unstored = Some((value, options));
        self.change(|core, out| {
            // The shard stays locked until the value is in the index, or a second load could start.
            let mut loads = self.pending.lock(ticket.hashed);
            let load = loads.take(ticket).ok_or(Refused::Superseded)?;
            let (value, options) = unstored.take().ok_or(Refused::Superseded)?;
            if let Some(flight) = load.flight {
                out.flights.push(flight.clone());
                let item = Item::new(value.bytes.clone(), options.meta.clone());
                flight.0.lock().outcome = Some(Outcome::Loaded(item));
            }
            core.insert((load.key, ticket.hashed), value, options, false, out)
        })
    }

    /// Takes the load out of the table, so that the next caller leads.
    pub(super) fn give_up(&self, ticket: Ticket) {
        let load = self.pending.lock(ticket.hashed).take(ticket);
        if let Some(flight) = load.and_then(|load| load.flight) {
            flight.dismiss();
        }
    }
}

/// The duty to load one key, from [`Found::Lead`](crate::Found::Lead).
///
/// Other callers wait for it. Dropping it, as an error, a panic or a cancelled task does, hands the
/// lead to one of them.
#[must_use = "dropping it gives up the load"]
pub struct Fill<K: Key = Segment, M: Meta = ()> {
    pub(super) shared: Arc<Shared<K, M>>,
    pub(super) ticket: Ticket,
    /// Whether a [`Writer`] has taken the ticket over.
    pub(super) handed_on: bool,
}

impl<K: Key, M: Meta> Fill<K, M> {
    /// Stores the value. Those who waited get it even if it is refused, unless it was superseded.
    pub fn complete(self, bytes: Bytes, options: InsertOptions<M>) -> Result<(), Refused> {
        self.complete_with(Value::new(bytes), options)
    }

    pub(in crate::store) fn complete_with(
        self,
        value: Value,
        options: InsertOptions<M>,
    ) -> Result<(), Refused> {
        self.shared.complete(self.ticket, value, options)
    }

    /// Starts to stream the value, of `len` bytes if that is known, and returns a first reader.
    ///
    /// A known length is charged to the budget at once, an unknown one as it grows. If there is no
    /// room, readers still get every byte, but the value is [not cached](Writer::is_cached).
    pub fn stream(
        mut self,
        len: Option<u64>,
        options: InsertOptions<M>,
    ) -> (Writer<K, M>, Reader<M>) {
        let (shared, ticket) = (&self.shared, self.ticket);
        let (flight, charged) =
            shared.change(
                |core, out| match shared.pending.lock(ticket.hashed).get(ticket) {
                    Some(load) => {
                        let charged = core.reserve(
                            ticket.number,
                            (&load.key, ticket.hashed),
                            len,
                            &options,
                            out,
                        );
                        (load.flight.get_or_insert_default().clone(), charged.ok())
                    }
                    None => (Arc::default(), None),
                },
            );
        let reader = Reader {
            seat: Seat::new(&flight),
            meta: options.meta.clone(),
            len,
        };
        flight.settle(Outcome::Streaming {
            meta: options.meta.clone(),
            len,
        });
        self.handed_on = true;
        (
            Writer::new(shared.clone(), ticket, flight, charged, len, options),
            reader,
        )
    }
}

impl<K: Key, M: Meta> Drop for Fill<K, M> {
    fn drop(&mut self) {
        if !self.handed_on {
            self.shared.give_up(self.ticket);
        }
    }
}

impl<K: Key, M: Meta> fmt::Debug for Fill<K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fill").finish_non_exhaustive()
    }
}

//! The room that streaming fills take from the budget before they are entries.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Core;
use super::reservation::{Ask, Charged, Reservation};
use super::room::Need;
use crate::Key;
use crate::policy::Entry;
use crate::store::index::{Hashed, entry_for};
use crate::store::outbox::Outbox;
use crate::store::sync::AtomicBool;
use crate::store::{InsertOptions, Refused};

impl<K: Key, M> Core<K, M> {
    /// Sets room aside for fill `ticket` of `key`: all of it if `len` is known, else the overhead.
    pub(in crate::store) fn reserve(
        &mut self,
        ticket: u64,
        (key, hashed): (&K, Hashed),
        len: Option<u64>,
        options: &InsertOptions<M>,
        out: &mut Outbox<K, M>,
    ) -> Result<Charged, Refused> {
        let payload = len.unwrap_or(0);
        let entry = entry_for(
            key,
            payload
                .saturating_add(self.overhead)
                .saturating_add(options.meta_bytes),
        );
        self.census.measure(entry.segment, entry.part, payload);
        if self.is_stillborn(options.ttl) {
            return Err(Refused::NotAdmitted);
        }
        self.prepare_for(&entry, out);
        let stored = self
            .index
            .get(hashed.shard)
            .find(hashed.location, key)
            .is_some();
        let ask = match len {
            _ if stored
                || options.pinned
                || self.holds.with_room(entry.segment, payload).is_some() =>
            {
                Ask::Never
            }
            Some(_) => Ask::Always(options.hops),
            None => Ask::BeforeEvicting(options.hops),
        };
        let band = self.budget.band_of(entry.segment);
        let ask = self
            .make_room(band, &entry, Need::Stream { charged: 0 }, ask, out)
            .inspect_err(|_| self.counts.refusals += 1)?;
        self.budget.charge(band, entry.size);
        let charged = Charged(Arc::new(AtomicBool::new(true)));
        self.reservations.insert(
            ticket,
            Reservation {
                entry,
                ask,
                charged: charged.clone(),
            },
        );
        Ok(charged)
    }

    /// Gives fill `ticket` `wanted` bytes more, or else the `needed` ones, and says how many. If it
    /// cannot have those, it loses its room.
    pub(in crate::store) fn extend(
        &mut self,
        ticket: u64,
        needed: u64,
        wanted: u64,
        out: &mut Outbox<K, M>,
    ) -> Option<u64> {
        let &Reservation {
            entry: before, ask, ..
        } = self.reservations.get(&ticket)?;
        let band = self.budget.band_of(before.segment);
        let possible = self
            .budget
            .check(band, before.size.saturating_add(wanted), before.size)
            .is_ok();
        let extra = if possible { wanted } else { needed };
        let entry = Entry {
            size: before.size.saturating_add(extra),
            ..before
        };
        let Ok(ask) = self.make_room(
            band,
            &entry,
            Need::Stream {
                charged: before.size,
            },
            ask,
            out,
        ) else {
            self.counts.refusals += 1;
            self.release(ticket);
            return None;
        };
        self.budget.charge(band, entry.size - before.size);
        let reservation = self.reservations.get_mut(&ticket)?;
        (reservation.entry, reservation.ask) = (entry, ask);
        Some(extra)
    }

    /// Takes back the room of fill `ticket`, if it has any, and says whether it had been admitted.
    #[inline]
    pub(in crate::store) fn release(&mut self, ticket: u64) -> Option<bool> {
        let Reservation {
            entry,
            ask,
            charged,
        } = self.reservations.remove(&ticket)?;
        self.budget
            .refund(self.budget.band_of(entry.segment), entry.size);
        charged.0.store(false, Relaxed);
        Some(ask == Ask::Never)
    }
}

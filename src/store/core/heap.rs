//! Keeps the heap near the capacity, where it holds more than entries are charged.

use bytes::Bytes;

use super::Core;
use super::upkeep::STEP;
use crate::Key;
use crate::policy::EntryId;
use crate::store::RemovalCause;
use crate::store::handle::Handle;
use crate::store::index::{Extras, Slot};
use crate::store::outbox::Outbox;
use crate::store::trim::trimmed;

/// Tables may take this part of the capacity, and so many bytes, beyond the entries' overhead.
const FREE_PART: u64 = 12;
const FREE_BYTES: u64 = 1 << 20;
/// An entry's record in the directory.
const RECORD_BYTES: u64 = 14;
/// An entry's tags in the index, and the reference count of its value.
const ENTRY_BYTES: u64 = 3 + 24;
/// An entry's place among the deadlines.
const DEADLINE_BYTES: u64 = 32;
/// One in so many newcomers looks at some older value, unless that has lately paid.
const INSERTS_PER_VISIT: u32 = 32;
const VISITS_AFTER_A_FIND: u32 = 256;
const MOST_VISITS: u32 = 4;
/// A value of up to this size is copied if its buffer stays shared, since it may be one of many
/// slices of a large one.
const MOST_COPIED: usize = 64 << 10;

impl<K: Key, M> Core<K, M> {
    /// The entry with `handle` has a new value, whose buffer may be larger if it has a `start`.
    #[inline]
    pub(super) fn note_value(
        &mut self,
        handle: Handle,
        start: Option<usize>,
        out: &mut Outbox<K, M>,
    ) {
        let trimmer = &mut self.trimmer;
        let latest = trimmer
            .latest
            .take()
            .filter(|&(latest, _)| latest != handle);
        if let Some((latest, latest_start)) = latest {
            let band = self.budget.get_mut(latest.band());
            let is_stored = band.is_some_and(|band| band.directory.is_untrimmed(latest.id()));
            if is_stored && start == Some(latest_start) {
                trimmer.repeated.rotate_right(1);
                trimmer.repeated[0] = latest_start;
            } else {
                self.trim(latest, out);
            }
        }
        let start = start.filter(|start| !self.trimmer.repeated.contains(start));
        self.trimmer.latest = start.map(|start| (handle, start));
        (self.budget[handle.band()].directory).set_untrimmed(handle.id(), start.is_some());
        self.visit_some(out);
    }

    /// The bytes that tables take beyond the entries' overhead. With no overhead the capacity counts
    /// values alone, and so there are none.
    #[inline]
    pub(super) fn table_bytes(&self) -> u64 {
        if self.overhead == 0 {
            return 0;
        }
        let ids = self.budget.bands().iter().map(|band| {
            let each = RECORD_BYTES.saturating_add(band.warden.bytes_per_entry);
            each.saturating_mul(band.directory.allocated() as u64)
        });
        let entries = self.entries as u64;
        let slots = entries * (size_of::<Slot<K, M>>() as u64 * 5 / 4 + ENTRY_BYTES);
        let extras = self.with_extras as u64 * (size_of::<Extras>() as u64 + DEADLINE_BYTES);
        (ids.fold(slots + extras, u64::saturating_add))
            .saturating_sub(entries.saturating_mul(self.overhead))
    }

    /// Whether the tables leave no room for `bytes` more.
    #[inline]
    pub(super) fn is_crowded(&self, bytes: u64) -> bool {
        let free = self.budget.capacity / FREE_PART + FREE_BYTES;
        self.table_bytes().saturating_sub(free) > self.budget.room().saturating_sub(bytes)
    }

    /// Takes one step of evicting until the tables have room, and says whether it was the last.
    pub(in crate::store) fn thin_out(&mut self, out: &mut Outbox<K, M>) -> bool {
        (0..STEP).any(|_| {
            let donor = self.budget.fullest().filter(|_| self.is_crowded(0));
            let victim = donor.map(|donor| self.victim(donor));
            (victim.map(|victim| self.remove(victim, RemovalCause::Evicted, out))).is_none()
        })
    }

    #[inline]
    fn visit_some(&mut self, out: &mut Outbox<K, M>) {
        self.trimmer.inserts = self.trimmer.inserts.wrapping_add(1);
        let visits = self.trimmer.visits_left.min(MOST_VISITS);
        self.trimmer.visits_left -= visits;
        for _ in 0..visits.max(
            self.trimmer
                .inserts
                .is_multiple_of(INSERTS_PER_VISIT)
                .into(),
        ) {
            self.visit(out);
        }
    }

    fn visit(&mut self, out: &mut Outbox<K, M>) {
        let (bands, hand) = (self.budget.bands(), &mut self.trimmer);
        hand.id += 1;
        if (bands.get(hand.band)).is_none_or(|band| hand.id >= band.directory.allocated()) {
            (hand.band, hand.id) = ((hand.band + 1) % bands.len(), 0);
        }
        let (band, id) = (self.budget.present().start + hand.band, hand.id as u32);
        if self.trim(Handle::new(band, EntryId::new(id)), out) {
            self.trimmer.visits_left = VISITS_AFTER_A_FIND;
        }
    }

    /// Trims the value with `handle`, if there is one and that has become possible, and says
    /// whether it freed anything.
    #[inline]
    fn trim(&mut self, handle: Handle, out: &mut Outbox<K, M>) -> bool {
        let band = self.budget.get_mut(handle.band());
        if !band.is_some_and(|band| band.directory.is_untrimmed(handle.id())) {
            return false;
        }
        let value = &self.slot(handle).bytes;
        if value.len() > MOST_COPIED && !value.is_unique() {
            return false;
        }
        let (shard, location) = self.whereabouts(handle);
        let freed = self.index.write_beside(shard, |shard, loans| {
            let value = &mut shard.get_mut(location, handle)?.bytes;
            // A value that is on loan is shared from here on.
            self.kept.keep_if_lent(value, loans);
            let start = value.as_ptr();
            match trimmed(std::mem::take(value)) {
                Ok(trim) => *value = trim,
                Err(shared) if shared.len() <= MOST_COPIED => {
                    *value = Bytes::copy_from_slice(&shared);
                    out.later(move || drop(shared));
                }
                Err(shared) => {
                    *value = shared;
                    return None;
                }
            }
            Some(value.as_ptr() != start)
        });
        (self.budget[handle.band()].directory).set_untrimmed(handle.id(), freed.is_none());
        freed == Some(true)
    }
}

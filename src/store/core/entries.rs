//! Adds and removes entries, keeping index, directory, budget and policy in step.

use bytes::Bytes;

use super::{Ask, Core};
use crate::clock::nanos;
use crate::policy::Entry;
use crate::store::handle::Handle;
use crate::store::index::{Extras, Hashed, Location, Slot};
use crate::store::outbox::Outbox;
use crate::store::time::Time;
use crate::store::{InsertOptions, Refused, RemovalCause};
use crate::{Key, Segment};

impl<K: Key, M> Core<K, M> {
    /// Stores `bytes` under `key`. `admitted` says that the admission policy has agreed already.
    #[inline]
    pub(in crate::store) fn insert(
        &mut self,
        (key, hashed): (K, Hashed),
        bytes: Bytes,
        options: InsertOptions<M>,
        admitted: bool,
        out: &mut Outbox<K, M>,
    ) -> Result<(), Refused> {
        let InsertOptions {
            meta,
            ttl,
            meta_bytes,
            hops,
        } = options;
        let deadline = ttl.and_then(|ttl| {
            self.time
                .now()
                .checked_add(nanos(ttl))
                .filter(|&at| at < u64::MAX)
        });
        let extras = (deadline.is_some() || meta_bytes > 0).then(|| {
            Box::new(Extras {
                deadline,
                meta_bytes,
            })
        });
        let slot = Slot {
            key,
            bytes,
            meta,
            handle: Handle::NONE,
            extras,
        };
        let entry = slot.entry(self.overhead);
        self.census
            .measure(entry.segment, entry.part, slot.payload());
        self.prepare_for(&entry, out);

        let band = self.budget.band_of(entry.segment);
        let old = self
            .index
            .get(hashed.shard)
            .find(hashed.location, &slot.key)
            .map(|old| old.handle);
        let room = match old {
            Some(old) if old.band() == band && self.can_overwrite(old, &entry) => {
                self.overwrite(old, slot, &entry, out);
                return Ok(());
            }
            Some(old) => self.displace(old, band, &entry, out),
            None => {
                let held = self
                    .holds
                    .with_room(entry.segment, slot.payload())
                    .is_some();
                let ask = if admitted || held {
                    Ask::Never
                } else {
                    Ask::Always(hops)
                };
                self.make_room(band, &entry, 0, ask, out).map(drop)
            }
        };
        match room {
            Ok(()) => self.add(hashed, slot, &entry),
            Err(_) => {
                self.counts.refusals += 1;
                out.push(slot, None);
            }
        }
        room
    }

    /// Whether the entry can keep its handle, and so its standing with the policy.
    fn can_overwrite(&mut self, old: Handle, entry: &Entry) -> bool {
        let before = self.slot(old).entry(self.overhead);
        before.segment == entry.segment
            && self.holds.get(entry.segment).is_none()
            && self
                .budget
                .fits(old.band(), entry.size.saturating_sub(before.size))
    }

    fn overwrite(
        &mut self,
        handle: Handle,
        mut slot: Slot<K, M>,
        entry: &Entry,
        out: &mut Outbox<K, M>,
    ) {
        let before = self.slot(handle).entry(self.overhead);
        let ((shard, location), deadline) = (self.whereabouts(handle), slot.deadline());
        slot.handle = handle;
        self.index.write(shard, |shard| {
            shard
                .get_mut(location, handle)
                .map(|old| std::mem::swap(old, &mut slot))
        });
        let slot = self.let_go(slot);
        if let Some(deadline) = slot.deadline() {
            self.deadlines.remove(&(deadline, handle));
        }
        self.deadlines
            .extend(deadline.map(|deadline| (deadline, handle)));
        self.budget.refund(handle.band(), before.size);
        self.budget.charge(handle.band(), entry.size);
        let band = &mut self.budget[handle.band()];
        band.evictable = band.evictable - before.size + entry.size;
        band.warden.replace(handle.id(), &before, entry, self.now);
        let cause = why(&slot, RemovalCause::Replaced, &self.time);
        out.push(slot, Some(cause));
    }

    /// Removes `old` and makes room for its successor, unless there cannot be any.
    fn displace(
        &mut self,
        old: Handle,
        band: usize,
        entry: &Entry,
        out: &mut Outbox<K, M>,
    ) -> Result<(), Refused> {
        let held_here = old.band() == band && self.is_held(old);
        let credit = if held_here {
            self.slot(old).entry(self.overhead).size
        } else {
            0
        };
        self.budget.check(band, entry.size, credit)?;
        self.remove(old, RemovalCause::Replaced, out);
        self.make_room(band, entry, 0, Ask::Never, out).map(drop)
    }

    #[inline]
    fn add(&mut self, hashed: Hashed, mut slot: Slot<K, M>, entry: &Entry) {
        let (payload, deadline) = (slot.payload(), slot.deadline());
        let band = self.budget.band_of(entry.segment);
        slot.handle = Handle::new(band, self.budget[band].directory.next_id());
        // Writing the index waits for all earlier stores, so it comes before the scattered ones.
        self.index.write(hashed.shard, |shard| {
            shard.insert(hashed.location, slot, &self.hasher)
        });
        let held = self.holds.take(entry.segment, payload);
        self.enrol(hashed.location, entry, deadline, held);
        self.prefetch_victim();
    }

    /// Enters an entry everywhere but in the index.
    #[inline]
    pub(super) fn enrol(
        &mut self,
        location: Location,
        entry: &Entry,
        deadline: Option<u64>,
        held: bool,
    ) -> Handle {
        let band = self.budget.band_of(entry.segment);
        let video = entry.segment.map(Segment::video);
        let handle = Handle::new(band, self.budget[band].directory.add(location, video));
        if let Some(deadline) = deadline {
            self.deadlines.insert((deadline, handle));
        }
        self.entries += 1;
        self.budget.charge(band, entry.size);
        self.budget[band].stats.entries += 1;
        if !held {
            self.track(handle, entry);
        }
        handle
    }

    /// Undoes [`Self::enrol`].
    #[inline]
    pub(super) fn strike(
        &mut self,
        handle: Handle,
        entry: &Entry,
        deadline: Option<u64>,
        evicted: bool,
    ) {
        if !self.is_held(handle) {
            self.untrack(handle, entry, evicted);
        }
        if let Some(deadline) = deadline {
            self.deadlines.remove(&(deadline, handle));
        }
        self.entries -= 1;
        self.counts.evictions += u64::from(evicted);
        self.budget.refund(handle.band(), entry.size);
        let band = &mut self.budget[handle.band()];
        (band.directory).remove(handle.id(), entry.segment.map(Segment::video));
        band.stats.entries -= 1;
        band.stats.evictions += u64::from(evicted);
    }

    /// Takes each slot that leaves the index, before anything else happens: a reader may still have
    /// its bytes on loan.
    #[inline]
    fn let_go(&mut self, slot: Slot<K, M>) -> Slot<K, M> {
        self.kept.keep_if_lent(&slot.bytes, self.index.loans());
        slot
    }

    /// Hands an entry to its band's policy.
    #[inline]
    pub(super) fn track(&mut self, handle: Handle, entry: &Entry) {
        let band = &mut self.budget[handle.band()];
        band.evictable += entry.size;
        band.tracked += 1;
        band.warden.insert(handle.id(), entry, self.now);
    }

    /// Takes an entry from its band's policy.
    #[inline]
    pub(super) fn untrack(&mut self, handle: Handle, entry: &Entry, evicted: bool) {
        let band = &mut self.budget[handle.band()];
        band.evictable -= entry.size;
        band.tracked -= 1;
        band.warden.remove(handle.id(), entry, evicted);
    }

    #[inline]
    pub(super) fn remove(&mut self, handle: Handle, cause: RemovalCause, out: &mut Outbox<K, M>) {
        // The key's own code runs first: should it panic, nothing has changed.
        let look = |slot: &Slot<K, M>| (slot.entry(self.overhead), why(slot, cause, &self.time));
        let (shard, location) = self.whereabouts(handle);
        let removed =
            (self.index).write(shard, |it| it.remove(location, handle, &self.hasher, look));
        let (slot, (entry, cause)) = removed.expect("the directory follows the index");
        let slot = self.let_go(slot);
        if self.is_held(handle) {
            self.holds.give_back(entry.segment, slot.payload());
        }
        self.strike(
            handle,
            &entry,
            slot.deadline(),
            cause == RemovalCause::Evicted,
        );
        out.push(slot, Some(cause));
    }

    /// Removes `key` if `condition` holds for its metadata, and gives its value unless it had expired.
    pub(in crate::store) fn remove_key(
        &mut self,
        (key, hashed): (&K, Hashed),
        condition: impl FnOnce(&M) -> bool,
        out: &mut Outbox<K, M>,
    ) -> Option<Bytes> {
        let slot = self
            .index
            .get(hashed.shard)
            .find(hashed.location, key)
            .filter(|slot| condition(&slot.meta))?;
        let bytes = slot.is_live(&self.time).then(|| slot.bytes.clone());
        self.remove(slot.handle, RemovalCause::Removed, out);
        bytes
    }

    /// Removes the entry that expired first, if any has.
    #[inline]
    pub(super) fn expire_one(&mut self, out: &mut Outbox<K, M>) -> bool {
        let expired = self
            .deadlines
            .first()
            .filter(|(deadline, _)| *deadline <= self.time.now())
            .copied();
        expired
            .map(|(_, handle)| self.remove(handle, RemovalCause::Expired, out))
            .is_some()
    }

    /// The entry that `band`'s policy would evict. The band must track one.
    #[inline]
    pub(super) fn victim(&mut self, band: usize) -> Handle {
        let id = self.budget[band].warden.victim(self.now);
        Handle::new(band, id)
    }
}

/// An entry that had expired left for that reason, whatever removes it.
#[inline]
fn why<K: Key, M>(slot: &Slot<K, M>, cause: RemovalCause, time: &Time) -> RemovalCause {
    if slot.is_live(time) {
        cause
    } else {
        RemovalCause::Expired
    }
}

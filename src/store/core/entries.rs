//! Adds and removes entries, keeping index, directory, budget and policy in step.

use bytes::Bytes;

use super::{Ask, Core, all_slots};
use crate::clock::nanos;
use crate::policy::Entry;
use crate::store::handle::Handle;
use crate::store::index::{Extras, Hashed, Location, Slot};
use crate::store::outbox::Outbox;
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
            .find(hashed.hash, &slot.key)
            .map(|old| old.handle);
        let room = match old {
            Some(old) if self.can_overwrite(old, &entry) => {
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
    fn can_overwrite(&self, old: Handle, entry: &Entry) -> bool {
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
        let ((shard, place), deadline) = (self.whereabouts(handle), slot.deadline());
        slot.handle = handle;
        self.index.write(shard, |shard| {
            shard
                .get_mut(place)
                .map(|old| std::mem::swap(old, &mut slot))
        });
        if let Some(deadline) = slot.deadline() {
            self.deadlines.remove(&(deadline, handle));
        }
        self.deadlines
            .extend(deadline.map(|deadline| (deadline, handle)));
        self.budget.refund(handle.band(), before.size);
        self.budget.charge(handle.band(), entry.size);
        let band = &mut self.budget.bands[handle.band()];
        band.evictable = band.evictable - before.size + entry.size;
        band.warden.replace(handle.id(), &before, entry, self.now);
        let cause = self.cause(&slot, RemovalCause::Replaced);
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
        let shard = self.index.get(hashed.shard);
        let table = shard.roomier_table(&self.hasher);
        let location = self.hasher.location(hashed.shard, shard.next_place());
        let held = self.holds.take(entry.segment, slot.payload());
        let deadline = slot.deadline();
        slot.handle = self
            .directory
            .next_handle(self.budget.band_of(entry.segment));
        // Writing the index waits for all earlier stores, so it comes before the scattered ones.
        self.index
            .write(hashed.shard, |shard| shard.insert(hashed.hash, slot, table));
        self.enrol(location, entry, deadline, held);
        self.spread_videos();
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
        let handle = self
            .directory
            .add(band, location, entry.segment.map(Segment::video));
        if let Some(deadline) = deadline {
            self.deadlines.insert((deadline, handle));
        }
        self.entries += 1;
        self.budget.charge(band, entry.size);
        self.budget.bands[band].stats.entries += 1;
        if !held {
            self.track(handle, entry);
        }
        handle
    }

    #[inline]
    pub(super) fn spread_videos(&mut self) {
        while self.directory.is_crowded() {
            let videos = all_slots(&self.index)
                .filter_map(|slot| Some((slot.handle, slot.key.segment()?.video())));
            self.directory.spread(videos);
        }
    }

    /// Hands an entry to its band's policy.
    #[inline]
    pub(super) fn track(&mut self, handle: Handle, entry: &Entry) {
        let band = &mut self.budget.bands[handle.band()];
        band.evictable += entry.size;
        band.tracked += 1;
        band.warden.insert(handle.id(), entry, self.now);
    }

    /// Takes an entry from its band's policy.
    #[inline]
    pub(super) fn untrack(&mut self, handle: Handle, entry: &Entry, evicted: bool) {
        let band = &mut self.budget.bands[handle.band()];
        band.evictable -= entry.size;
        band.tracked -= 1;
        band.warden.remove(handle.id(), entry, evicted);
    }

    #[inline]
    pub(super) fn remove(&mut self, handle: Handle, cause: RemovalCause, out: &mut Outbox<K, M>) {
        // The key's own code runs first: should it panic, nothing has changed.
        let (slot, (shard, place)) = (self.slot(handle), self.whereabouts(handle));
        let (entry, hash) = (slot.entry(self.overhead), self.hasher.hash(&slot.key).hash);
        let cause = self.cause(slot, cause);

        let bucket = self.index.get(shard).bucket(hash, place);
        let slot = self.index.write(shard, |shard| shard.remove(bucket, place));
        let evicted = cause == RemovalCause::Evicted;
        if self.is_held(handle) {
            self.holds.give_back(entry.segment, slot.payload());
        } else {
            self.untrack(handle, &entry, evicted);
        }
        if let Some(deadline) = slot.deadline() {
            self.deadlines.remove(&(deadline, handle));
        }
        self.directory
            .remove(handle, entry.segment.map(Segment::video));
        self.entries -= 1;
        self.counts.evictions += u64::from(evicted);
        self.budget.refund(handle.band(), entry.size);
        let stats = &mut self.budget.bands[handle.band()].stats;
        stats.entries -= 1;
        stats.evictions += u64::from(evicted);
        out.push(slot, Some(cause));
    }

    /// An entry that had expired left for that reason, whatever removes it.
    #[inline]
    fn cause(&self, slot: &Slot<K, M>, cause: RemovalCause) -> RemovalCause {
        if slot.is_live(&self.time) {
            cause
        } else {
            RemovalCause::Expired
        }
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
            .find(hashed.hash, key)
            .filter(|slot| condition(&slot.meta))?;
        let bytes = slot.is_live(&self.time).then(|| slot.bytes.clone());
        self.remove(slot.handle, RemovalCause::Removed, out);
        bytes
    }

    pub(in crate::store) fn purge(&mut self, video: u64, out: &mut Outbox<K, M>) -> usize {
        let entries: Vec<_> = self.of_video(video).collect();
        for &(_, handle) in &entries {
            self.remove(handle, RemovalCause::Purged, out);
        }
        entries.len()
    }

    pub(in crate::store) fn clear(&mut self, out: &mut Outbox<K, M>) {
        for handle in self.directory.handles().collect::<Vec<_>>() {
            self.remove(handle, RemovalCause::Cleared, out);
        }
        self.tidy();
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

    pub(in crate::store) fn expire_all(&mut self, out: &mut Outbox<K, M>) {
        while self.expire_one(out) {}
    }

    /// The entry that `band`'s policy would evict. The band must track one.
    #[inline]
    pub(super) fn victim(&mut self, band: usize) -> Handle {
        let id = self.budget.bands[band].warden.victim(self.now);
        Handle::new(band, id)
    }
}

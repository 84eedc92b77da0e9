//! Adds and removes entries, keeping index, directory, budget and policy in step.

use bytes::Bytes;

use super::Core;
use super::reservation::Ask;
use super::room::Need;
use crate::policy::Entry;
use crate::store::handle::Handle;
use crate::store::index::{Extras, Hashed, Location, NEVER, Slot};
use crate::store::outbox::Outbox;
use crate::store::time::Time;
use crate::store::trim::Value;
use crate::store::{InsertOptions, Refused, RemovalCause};
use crate::{AsKey, Key, Segment};

impl<K: Key, M> Core<K, M> {
    /// Stores a value under `key`. `admitted` says that the admission policy has agreed already.
    #[inline]
    pub(in crate::store) fn insert(
        &mut self,
        (key, hashed): (K, Hashed),
        Value { bytes, is_trim }: Value,
        options: InsertOptions<M>,
        admitted: bool,
        out: &mut Outbox<K, M>,
    ) -> Result<(), Refused> {
        let InsertOptions {
            meta,
            ttl,
            meta_bytes,
            hops,
            pinned,
            provenance,
            elsewhere,
        } = options;
        let start = (!is_trim).then(|| bytes.as_ptr().addr());
        let (limit, idle_until) = self.ends(ttl);
        let is_special = meta_bytes > 0 || elsewhere > 0 || pinned;
        let extras = (limit.min(idle_until) != NEVER || is_special).then(|| {
            let mut extras = Box::<Extras>::default();
            extras.live_until(limit, idle_until);
            (extras.meta_bytes, extras.elsewhere, extras.pinned) = (meta_bytes, elsewhere, pinned);
            extras
        });
        let mut slot = Slot {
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
        if let Some(watcher) = &self.watcher {
            watcher.storing(slot.watched(&self.time), provenance);
        }

        let band = self.budget.band_of(entry.segment);
        let old = self
            .index
            .get(hashed.shard)
            .find(hashed.location, &slot.key);
        if old.is_some_and(|old| old.is_pinned() && old.is_live(&self.time)) {
            slot.extras.get_or_insert_default().pinned = true;
        }
        let old = old.map(|old| old.handle);
        if self.is_stillborn(ttl) {
            old.inspect(|&old| self.remove(old, RemovalCause::Replaced, out));
            self.note_leaver(&slot, RemovalCause::Expired);
            out.push(slot, Some(RemovalCause::Expired));
            return Ok(());
        }
        let room = match old {
            Some(old)
                if old.band() == band && !slot.is_pinned() && self.can_overwrite(old, &entry) =>
            {
                self.overwrite(old, slot, &entry, out);
                self.note_value(old, start, out);
                return Ok(());
            }
            Some(old) => self.displace(old, band, &entry, out),
            None => {
                let held = self
                    .holds
                    .with_room(entry.segment, slot.payload())
                    .is_some();
                let ask = if admitted || held || pinned {
                    Ask::Never
                } else {
                    Ask::Always(hops)
                };
                self.make_room(band, &entry, Need::Entry, ask, out)
                    .map(drop)
            }
        };
        match room {
            Ok(()) => {
                let handle = self.add(hashed, slot, &entry);
                self.note_value(handle, start, out);
            }
            Err(_) => {
                self.counts.refusals += 1;
                // The watcher may keep the newcomer, which an older value must not hide.
                if let Some(old) = old.filter(|&old| self.watcher.is_some() && self.is_stored(old))
                {
                    self.remove(old, RemovalCause::Replaced, out);
                }
                self.note_leaver(&slot, RemovalCause::Evicted);
                out.push(slot, None);
            }
        }
        room
    }

    /// Whether the entry can keep its handle, and so its standing with the policy.
    fn can_overwrite(&mut self, old: Handle, entry: &Entry) -> bool {
        let before = self.slot(old).entry(self.overhead);
        before.segment == entry.segment
            && !self.is_held(old)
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
        let ((shard, location), deadline) = (self.whereabouts(handle), slot.filed());
        slot.handle = handle;
        self.with_extras += usize::from(slot.extras.is_some());
        self.index.write(shard, |shard| {
            shard
                .get_mut(location, handle)
                .map(|old| std::mem::swap(old, &mut slot))
        });
        let slot = self.let_go(slot);
        if let Some(deadline) = slot.filed() {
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
        self.note_leaver(&slot, cause);
        out.push(slot, Some(cause));
    }

    fn is_stored(&self, handle: Handle) -> bool {
        (self.budget[handle.band()].directory.location(handle.id())).is_some()
    }

    #[inline]
    pub(super) fn note_leaver(&self, slot: &Slot<K, M>, cause: RemovalCause) {
        if let Some(watcher) = &self.watcher {
            watcher.left(slot.watched(&self.time), cause);
        }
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
        self.make_room(band, entry, Need::Entry, Ask::Never, out)
            .map(drop)
    }

    #[inline]
    fn add(&mut self, hashed: Hashed, mut slot: Slot<K, M>, entry: &Entry) -> Handle {
        let (payload, deadline) = (slot.payload(), slot.filed());
        let (pinned, has_extras) = (slot.is_pinned(), slot.extras.is_some());
        let band = self.budget.band_of(entry.segment);
        slot.handle = Handle::new(band, self.budget[band].directory.next_id());
        // Writing the index waits for all earlier stores, so it comes before the scattered ones.
        self.index.write(hashed.shard, |shard| {
            shard.insert(hashed.location, slot, &self.hasher)
        });
        self.with_extras += usize::from(has_extras);
        let held = pinned || self.holds.take(entry.segment, payload);
        let handle = self.enrol(hashed.location, entry, deadline, held);
        self.prefetch_victim();
        handle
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
        self.with_extras -= usize::from(slot.extras.is_some());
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
        if self.is_held(handle) && !slot.is_pinned() {
            self.holds.give_back(entry.segment, slot.payload());
        }
        self.strike(handle, &entry, slot.filed(), cause == RemovalCause::Evicted);
        self.note_leaver(&slot, cause);
        out.push(slot, Some(cause));
    }

    /// Removes `key` if `condition` holds for its metadata, and gives its value unless it had expired.
    pub(in crate::store) fn remove_key(
        &mut self,
        (key, hashed): (&(impl AsKey<K> + ?Sized), Hashed),
        condition: impl FnOnce(&M) -> bool,
        out: &mut Outbox<K, M>,
    ) -> Option<Bytes> {
        let slot = self.index.get(hashed.shard).find(hashed.location, key);
        if slot.is_some_and(|slot| !condition(&slot.meta)) {
            return None;
        }
        if let Some(watcher) = &self.watcher {
            watcher.removing(&key.to_key());
        }
        let slot = slot?;
        let bytes = slot.is_live(&self.time).then(|| slot.bytes.clone());
        self.remove(slot.handle, RemovalCause::Removed, out);
        bytes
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

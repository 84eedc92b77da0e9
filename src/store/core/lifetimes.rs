//! How long entries stay: their expiry, and pins.

use std::time::Duration;

use super::Core;
use crate::clock::nanos;
use crate::store::RemovalCause;
use crate::store::handle::Handle;
use crate::store::index::{Extras, Hashed, NEVER, Slot};
use crate::store::outbox::Outbox;
use crate::{AsKey, Key};

impl<K: Key, M> Core<K, M> {
    /// The end of a time to live of `ttl` and of the time to idle, if both start now.
    #[inline]
    pub(super) fn ends(&self, ttl: Option<Duration>) -> (u64, u64) {
        let (ttl, idle) = (ttl.map_or(self.ttl, nanos), self.idle);
        if ttl.min(idle) == NEVER {
            return (NEVER, NEVER);
        }
        let now = self.time.now();
        (now.saturating_add(ttl), now.saturating_add(idle))
    }

    /// Whether a value with that `ttl` could never be served.
    #[inline]
    pub(super) fn is_stillborn(&self, ttl: Option<Duration>) -> bool {
        ttl.map_or(self.ttl, nanos).min(self.idle) == 0
    }

    /// Removes the entry that expired first, or files it anew if it has been used since; and says
    /// whether there was one.
    #[inline]
    pub(super) fn expire_one(&mut self, out: &mut Outbox<K, M>) -> bool {
        let first = self.deadlines.first();
        let Some(&(_, handle)) = first.filter(|(filed, _)| *filed <= self.time.now()) else {
            return false;
        };
        if self.slot(handle).is_live(&self.time) {
            self.amend(handle, |extras| extras.filed = extras.deadline());
        } else {
            self.remove(handle, RemovalCause::Expired, out);
        }
        true
    }

    pub(in crate::store) fn set_ttl(
        &mut self,
        key: (&(impl AsKey<K> + ?Sized), Hashed),
        ttl: Duration,
    ) -> bool {
        let (limit, idle_until) = self.ends(Some(ttl));
        let handle = self.live(key).map(|slot| slot.handle);
        handle
            .map(|handle| self.amend(handle, |extras| extras.live_until(limit, idle_until)))
            .is_some()
    }

    pub(in crate::store) fn set_pinned(
        &mut self,
        key: (&(impl AsKey<K> + ?Sized), Hashed),
        pinned: bool,
    ) -> bool {
        let Some(slot) = self.live(key) else {
            return false;
        };
        if slot.is_pinned() != pinned {
            let (handle, entry, payload) = (slot.handle, slot.entry(self.overhead), slot.payload());
            self.amend(handle, |extras| extras.pinned = pinned);
            match (pinned, self.is_held(handle)) {
                (true, true) => self.holds.give_back(entry.segment, payload),
                (true, false) => self.untrack(handle, &entry, false),
                _ if self.holds.take(entry.segment, payload) => {}
                _ => self.track(handle, &entry),
            }
        }
        true
    }

    pub(super) fn live(
        &self,
        (key, hashed): (&(impl AsKey<K> + ?Sized), Hashed),
    ) -> Option<&Slot<K, M>> {
        let slot = self.index.get(hashed.shard).find(hashed.location, key);
        slot.filter(|slot| slot.is_live(&self.time))
    }

    /// Changes an entry's extras, and keeps it filed under its deadline.
    fn amend(&mut self, handle: Handle, change: impl FnOnce(&mut Extras)) {
        let (shard, location) = self.whereabouts(handle);
        let (before, after) = self.index.write(shard, |shard| {
            let slot = shard
                .get_mut(location, handle)
                .expect("the handle is in use");
            self.with_extras += usize::from(slot.extras.is_none());
            let extras = slot.extras.get_or_insert_default();
            let before = extras.filed;
            change(extras);
            (before, extras.filed)
        });
        self.deadlines.remove(&(before, handle));
        if after != NEVER {
            self.deadlines.insert((after, handle));
        }
    }
}

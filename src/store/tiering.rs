//! What a second tier may do with a cache beyond its public surface: with the one above it, and with
//! the one that it keeps its books in.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::index::{Slot, entry_for};
use super::tiers::{Prospect, Provenance, Watcher};
use super::trim::Value;
use super::{Cache, Fill, InsertOptions, Item, Refused, bulk};
use crate::{Key, Meta};

impl<M> InsertOptions<M> {
    pub(crate) fn provenance(mut self, provenance: Provenance) -> Self {
        self.provenance = provenance;
        self
    }

    /// Counts the entry as a value of `len` more bytes, which are kept elsewhere.
    pub(crate) fn standing_for(mut self, len: u64) -> Self {
        self.elsewhere = len;
        self
    }
}

impl<K: Key, M: Meta> Cache<K, M> {
    pub(crate) fn watch(&self, watcher: Arc<dyn Watcher<K, M>>) {
        self.shared.change(|core, _| core.watcher = Some(watcher));
    }

    /// For a value of `len` bytes under `key`, which is charged `extra` bytes more.
    pub(crate) fn prospect(&self, key: &K, len: u64, extra: u64) -> Prospect {
        let entry = entry_for(key, len.saturating_add(extra));
        self.shared.change(|core, _| core.prospect(&entry, len))
    }

    /// The entry of `key` as it is stored, with what is left of its time to live.
    pub(crate) fn peek_entry(&self, key: &K) -> Option<(K, Item<M>, Duration)> {
        let copy = |slot: &Slot<K, M>| Some(self.copy(slot));
        self.shared.peek(key, self.shared.hasher.hash(key), copy)
    }

    /// [`iter`](Self::iter), with what is left of each time to live.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (K, Item<M>, Duration)> {
        bulk::copies(&self.shared, |slot| self.copy(slot))
    }

    fn copy(&self, slot: &Slot<K, M>) -> (K, Item<M>, Duration) {
        let ttl = slot.watched(&self.shared.time).ttl;
        (slot.key.clone(), slot.item(), ttl)
    }

    /// Whether `key` has an entry, even one that has expired.
    pub(crate) fn has_entry(&self, key: &K) -> bool {
        self.shared.has_entry(key)
    }

    pub(crate) fn keys_of(&self, video: u64) -> Vec<K> {
        bulk::Bulk::new(&self.shared).keys_of(video)
    }

    /// Shows the watcher the entry of `key` as if it were evicted. It stays.
    pub(crate) fn hand_down(&self, key: &K) {
        let hashed = self.shared.hasher.hash(key);
        self.shared.change(|core, _| core.hand_down((key, hashed)));
    }

    /// An insert that counts as a [refresh](Provenance::Refreshed) if `key` still has the very
    /// buffer `same`.
    pub(crate) fn insert_over(
        &self,
        key: K,
        bytes: Bytes,
        mut options: InsertOptions<M>,
        same: Option<&Bytes>,
    ) -> Result<(), Refused> {
        let (hashed, value) = (self.shared.hasher.hash(&key), Value::new(bytes));
        self.shared.change(|core, out| {
            let _loads = self.shared.pending.supersede((&key, hashed), core, out);
            if same.is_some_and(|same| core.has_buffer((&key, hashed), same)) {
                options.provenance = Provenance::Refreshed;
            }
            core.insert((key, hashed), value, options, false, out)
        })
    }

    /// The time on the cache's clock.
    pub(crate) fn now(&self) -> Duration {
        Duration::from_nanos(self.shared.time.now())
    }
}

impl<K: Key, M: Meta> Fill<K, M> {
    /// Stores the value if the cache takes it, and returns it either way.
    pub(crate) fn complete_and_keep(self, bytes: Bytes, options: InsertOptions<M>) -> Item<M> {
        let value = Value::new(bytes);
        let item = Item::new(value.bytes.clone(), options.meta.clone());
        let _ = self.complete_with(value, options);
        item
    }
}

//! Changing an entry's bytes and nothing else.

use bytes::Bytes;

use super::Core;
use crate::store::index::Hashed;
use crate::store::outbox::Outbox;
use crate::store::trim::Value;
use crate::store::{Cache, InsertOptions, Refused};
use crate::{Key, Meta};

impl<K: Key, M: Meta> Cache<K, M> {
    /// Gives `key` the bytes `new` if it still has the very buffer `old`, keeping its metadata and
    /// expiry. It never brings back a key that was purged or undoes a newer insert.
    pub(crate) fn swap(&self, key: &K, old: &Bytes, new: Bytes) -> Result<(), Refused> {
        let hashed = self.shared.hasher.hash(key);
        let new = Value::new(new);
        self.shared
            .change(|core, out| core.swap((key, hashed), old, new, out))
    }
}

impl<K: Key, M: Meta> Core<K, M> {
    fn swap(
        &mut self,
        (key, hashed): (&K, Hashed),
        old: &Bytes,
        new: Value,
        out: &mut Outbox<K, M>,
    ) -> Result<(), Refused> {
        let slot = (self.index.get(hashed.shard).find(hashed.location, key))
            .filter(|slot| slot.is_live(&self.time) && std::ptr::eq(&*slot.bytes, &**old))
            .ok_or(Refused::Superseded)?;
        let options = InsertOptions {
            ttl: Some(slot.watched(&self.time).ttl),
            meta_bytes: slot.extras.as_ref().map_or(0, |extras| extras.meta_bytes),
            ..InsertOptions::new(slot.meta.clone())
        };
        let key = slot.key.clone();
        // It may get another handle, and a purge or a clear that is under way must not miss it.
        self.reshuffles += 1;
        self.insert((key, hashed), new, options, true, out)
    }
}

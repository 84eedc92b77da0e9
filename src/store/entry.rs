//! One key's place in a cache.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::index::{Hashed, Slot};
use super::shared::Shared;
use super::sync::block_on;
use super::{InsertOptions, Item, Lookup};
use crate::{AsKey, Key, Meta};

/// A key in a cache, stored or not, from [`Cache::entry`](crate::Cache::entry). It locks nothing.
///
/// ```
/// use std::time::Duration;
/// use millpond::{Bytes, Cache, InsertOptions};
///
/// let cache: Cache<String, &str> = Cache::builder(1 << 20).build()?;
/// let entry = cache.entry("/live.m3u8");
/// let item = entry.or_load(|| {
///     let options = InsertOptions::new("audio/mpegurl").ttl(Duration::from_secs(2));
///     Ok::<_, std::io::Error>((Bytes::from("#EXTM3U"), options))
/// })?;
/// assert!(item.loaded && entry.time_left() <= Some(Duration::from_secs(2)));
/// assert_eq!(entry.remove(), Some(item.bytes));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "it does nothing until one of its methods is called"]
pub struct EntryRef<'a, K, M, Q: ?Sized = K> {
    shared: &'a Arc<Shared<K, M>>,
    key: &'a Q,
    hashed: Hashed,
}

impl<K, M, Q: ?Sized> Clone for EntryRef<'_, K, M, Q> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, M, Q: ?Sized> Copy for EntryRef<'_, K, M, Q> {}

impl<'a, K: Key, M: Meta, Q: AsKey<K> + ?Sized> EntryRef<'a, K, M, Q> {
    #[inline]
    pub(super) fn new(shared: &'a Arc<Shared<K, M>>, key: &'a Q) -> Self {
        let hashed = shared.hasher.hash(key);
        Self {
            shared,
            key,
            hashed,
        }
    }

    /// As [`Cache::get_item`](crate::Cache::get_item).
    #[inline]
    pub fn get(self) -> Option<Item<M>> {
        (self.shared).request(self.key, self.hashed, |slot| Some(slot.item()))
    }

    /// As [`Cache::remove`](crate::Cache::remove).
    pub fn remove(self) -> Option<Bytes> {
        self.shared.remove(self.key, self.hashed)
    }

    /// The value, from `load` if it is not stored. [`Item::loaded`] says which.
    ///
    /// `load` gives the bytes, and how to store them. Of the threads and tasks that miss at once, one
    /// loads, and all get its value or its error. An error is not stored: the next caller loads again.
    /// So does one of those who wait, if the loader panics or its error is of another type.
    ///
    /// # Panics
    ///
    /// If `load` waits for its own key, which could never end.
    pub fn or_load<E: Send + Sync + 'static>(
        self,
        load: impl FnOnce() -> Result<(Bytes, InsertOptions<M>), E>,
    ) -> Result<Item<M>, Arc<E>> {
        block_on(self.or_load_async(async { load() }))
    }

    /// [`or_load`](Self::or_load) for tasks on any runtime. `load` is polled only if this caller is to
    /// load. If it is cancelled, one of those who wait takes over.
    pub async fn or_load_async<E: Send + Sync + 'static>(
        self,
        load: impl Future<Output = Result<(Bytes, InsertOptions<M>), E>>,
    ) -> Result<Item<M>, Arc<E>> {
        if let Some(hit) = self.get() {
            return Ok(hit);
        }
        let key = self.key.to_key();
        let lookup = Lookup::new(self.shared, &key, self.hashed);
        lookup.load_sharing(load).await
    }

    /// How much longer the value is served if nobody asks for it: [`Duration::MAX`] for good, and
    /// `None` if there is none.
    pub fn time_left(self) -> Option<Duration> {
        let left = |slot: &Slot<K, M>| Some(slot.time_left(&self.shared.time));
        self.shared.peek(self.key, self.hashed, left)
    }

    /// Serves the value for `ttl` from now, which may be [`Duration::MAX`], and says whether there is
    /// one. The cache's time to idle still applies, and starts again.
    pub fn set_ttl(self, ttl: Duration) -> bool {
        (self.shared).change(|core, _| core.set_ttl((self.key, self.hashed), ttl))
    }

    /// [Pins](InsertOptions::pinned) the value or hands it back to the eviction policy, and says
    /// whether there is one.
    pub fn set_pinned(self, pinned: bool) -> bool {
        (self.shared).change(|core, _| core.set_pinned((self.key, self.hashed), pinned))
    }
}

impl<K, M, Q: ?Sized> fmt::Debug for EntryRef<'_, K, M, Q> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EntryRef").finish_non_exhaustive()
    }
}

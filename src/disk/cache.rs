//! The public face of a cache with two tiers.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::builder::Disk;
use super::codec::Plain;
use super::deferred::Deferred;
use super::error::Unrecorded;
use super::persist::{Persist, encoded};
use super::reader::{Content, Recalled};
use super::stats::DiskStats;
use super::tier::{Chosen, PURGE_PATIENCE, Tier, WRITE_PATIENCE};
use super::value::Value;
use crate::plan::{Demand, Plan, PlanError};
use crate::store::block_on;
use crate::store::tiers::Provenance;
use crate::{BuildError, Builder, Fill, Found, InsertOptions, Item, Key, Meta, Segment, Stats};

/// A [`Cache`](crate::Cache) in memory with a [`Disk`] below it. The [module](super) has an example.
///
/// Clones share one cache. A hit in memory never waits for the disk. Dropping the last clone lets
/// the folder go; call [`flush`](Self::flush) first to keep what is only in memory.
pub struct TieredCache<K: Key + Persist = Segment, M: Meta + Persist = ()> {
    pub(super) tier: Arc<Tier<K, M>>,
}

impl<K: Key + Persist, M: Meta + Persist> TieredCache<K, M> {
    /// Builds the cache that `memory` describes, and starts the disk's threads. It waits for up to
    /// half a second for the objects of an earlier run, and reads in the rest while it serves.
    pub fn new(memory: Builder<K, M>, disk: Disk) -> Result<Self, BuildError> {
        let tier = Arc::new(Tier::new(memory, disk, Box::new(Plain), &[])?);
        Ok(Self { tier })
    }

    /// The value of `key` and its metadata, from either tier. Those who miss in memory at once
    /// share one read, which brings the value back there.
    #[inline]
    pub fn get<'a>(&'a self, key: &'a K) -> Deferred<'a, Option<Item<M>>> {
        match self.hit(key) {
            None => self.get_from_disk(key),
            hit => Deferred::ready(hit),
        }
    }

    #[inline(never)]
    fn get_from_disk<'a>(&'a self, key: &'a K) -> Deferred<'a, Option<Item<M>>> {
        Deferred::new(async move {
            self.tier.note_request(key);
            // A load from the origin is not waited for.
            match self.tier.find(key) {
                Some(_) => self.find(key).await.ok(),
                None => {
                    self.tier.count_miss();
                    self.tier.memory.peek_item(key)
                }
            }
        })
    }

    /// The value of `key`, to be read in pieces. One on disk stays there, so this is the way to
    /// serve a range, or a value that is larger than memory.
    ///
    /// ```
    /// use millpond::disk::{Disk, TieredCache};
    /// use millpond::{Bytes, Cache};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let disk = Disk::open(folder.path(), 64 << 20)?;
    /// let cache: TieredCache<String> = TieredCache::new(Cache::builder(1 << 20), disk)?;
    /// cache.insert("film.mp4".into(), Bytes::from(vec![7; 5 << 20])).wait()?;
    ///
    /// let film = cache.open(&"film.mp4".into()).wait().unwrap();
    /// assert_eq!(film.read(4_000_000..4_000_003).wait()?, [7, 7, 7][..]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open<'a>(&'a self, key: &'a K) -> Deferred<'a, Option<Value<M>>> {
        if let Some(Item { bytes, meta, .. }) = self.hit(key) {
            let content = Content::Whole(bytes);
            return Deferred::ready(Some(Value { meta, content }));
        }
        Deferred::new(async move {
            self.tier.note_request(key);
            let Recalled { meta, content, .. } = self.tier.recall(key, 0).await?;
            Some(Value { meta, content })
        })
    }

    /// The value of `key`: from memory, from the disk, or else from `load`, which also says how to
    /// store it. Of those who miss at once one loads. If it fails, it alone sees that, and one of
    /// the others loads. `load` must not ask for `key`.
    #[inline]
    pub fn get_or_load<E>(
        &self,
        key: &K,
        load: impl FnOnce() -> Result<(Bytes, InsertOptions<M>), E>,
    ) -> Result<Item<M>, E> {
        (self.hit(key)).map_or_else(|| block_on(self.load(key, async { load() })), Ok)
    }

    /// [`get_or_load`](Self::get_or_load) for tasks on any runtime. `load` is polled only if this
    /// caller is to load.
    pub async fn get_or_load_async<E>(
        &self,
        key: &K,
        load: impl Future<Output = Result<(Bytes, InsertOptions<M>), E>>,
    ) -> Result<Item<M>, E> {
        match self.hit(key) {
            Some(item) => Ok(item),
            None => self.load(key, load).await,
        }
    }

    /// Stores `bytes` under `key`, in place of any value in either tier. What memory refuses is
    /// offered to the disk.
    ///
    /// Once it has ended well, no crash brings the older value back. The same bytes again, as after
    /// a revalidation, are not written again if memory has them.
    pub fn insert_with(
        &self,
        key: K,
        bytes: Bytes,
        options: InsertOptions<M>,
    ) -> Deferred<'_, Result<(), Unrecorded>> {
        Deferred::new(async move {
            let memory = &self.tier.memory;
            self.tier.keep_pace().await;
            let same = memory.peek(&key).filter(|stored| *stored == bytes);
            // A refusal is the disk's turn.
            let _ = memory.insert_over(key.clone(), bytes, options, same.as_ref());
            self.tier.recorded(Some(&key), WRITE_PATIENCE).await
        })
    }

    /// Removes `key` from both tiers. Once it has ended well, no crash brings the value back.
    pub fn remove<'a>(&'a self, key: &'a K) -> Deferred<'a, Result<(), Unrecorded>> {
        Deferred::new(async move {
            self.tier.memory.remove(key);
            self.tier.recorded(Some(key), PURGE_PATIENCE).await
        })
    }

    /// As [`remove`](Self::remove), for every entry of `video`. It gives the number of keys.
    pub fn purge_video(&self, video: u64) -> Deferred<'_, Result<usize, Unrecorded>> {
        Deferred::new(async move {
            let count = self.tier.purge(Chosen::Video(video));
            self.recorded().await.map(|()| count)
        })
    }

    /// As [`remove`](Self::remove), for every key that is `chosen`. It gives their number. It looks
    /// at every entry, so after a start it waits until those on disk are read in.
    ///
    /// `chosen` must not call into the cache.
    pub fn purge_where<'a>(
        &'a self,
        chosen: impl Fn(&K) -> bool + Send + 'a,
    ) -> Deferred<'a, Result<usize, Unrecorded>> {
        Deferred::new(async move {
            self.tier.loaded().await;
            let count = self.tier.purge(Chosen::Where(&chosen));
            self.recorded().await.map(|()| count)
        })
    }

    /// As [`remove`](Self::remove), for every key.
    pub fn clear(&self) -> Deferred<'_, Result<(), Unrecorded>> {
        Deferred::new(async move {
            self.tier.purge(Chosen::All);
            self.recorded().await
        })
    }

    /// Writes what is only in memory, as far as the write budget allows, so that the next start
    /// finds it. It gives up after `time`, and the cache serves on.
    pub fn flush(&self, time: Duration) -> Deferred<'_, Result<(), Unrecorded>> {
        Deferred::new(self.tier.flush(time))
    }

    /// As [`Cache::apply`](crate::Cache::apply). A plan that fits memory governs both tiers, with
    /// the same shares on each. One that fits only the disk governs that alone.
    pub fn apply(&self, plan: &Plan) -> Result<Vec<Segment>, PlanError> {
        self.tier.apply(plan)
    }

    /// As [`Cache::demand`](crate::Cache::demand). Its hits are those in memory.
    pub fn demand(&self) -> Demand {
        self.tier.memory.demand()
    }

    /// The state and counts of the tier in memory.
    pub fn memory_stats(&self) -> Stats {
        self.tier.memory.stats()
    }

    /// The state and counts of the disk.
    pub fn disk_stats(&self) -> DiskStats {
        self.tier.stats()
    }

    #[inline]
    fn hit(&self, key: &K) -> Option<Item<M>> {
        let item = self.tier.memory.get_item(key)?;
        self.tier.note_hit(key);
        Some(item)
    }

    async fn recorded(&self) -> Result<(), Unrecorded> {
        self.tier.recorded(None, PURGE_PATIENCE).await
    }

    /// The value from the disk or from another's load, or else the duty to load it.
    async fn find(&self, key: &K) -> Result<Item<M>, Fill<K, M>> {
        // A key that has lost its position, or has a new one, is filed under the better.
        let stored = self.tier.find(key);
        let key = match &stored {
            Some(stored) if key.segment().is_none() => stored,
            _ => key,
        };
        let provenance = match stored.as_ref().is_none_or(|it| encoded(it) == encoded(key)) {
            true => Provenance::Tier,
            false => Provenance::Refreshed,
        };
        let fill = match self.tier.memory.lookup(key).quietly().await {
            Found::Hit(item) | Found::Loaded(item) => return Ok(item),
            Found::Follow(_) => unreachable!("nothing streams into this cache"),
            Found::Lead(fill) => fill,
        };
        let Some(Recalled {
            meta,
            ttl,
            content: Content::Whole(bytes),
        }) = self.tier.recall(key, u64::MAX).await
        else {
            return Err(fill);
        };
        self.tier.keep_pace().await;
        let options = (InsertOptions::new(meta).ttl(ttl)).provenance(provenance);
        Ok(fill.complete_and_keep(bytes, options))
    }

    async fn load<E>(
        &self,
        key: &K,
        load: impl Future<Output = Result<(Bytes, InsertOptions<M>), E>>,
    ) -> Result<Item<M>, E> {
        self.tier.note_request(key);
        let fill = match self.find(key).await {
            Ok(item) => return Ok(item),
            Err(fill) => fill,
        };
        let (bytes, options) = load.await?;
        self.tier.keep_pace().await;
        let mut item = fill.complete_and_keep(bytes, options);
        item.loaded = true;
        // The value is the caller's whether or not the disk is well.
        let _ = self.tier.recorded(Some(key), WRITE_PATIENCE).await;
        Ok(item)
    }
}

impl<K: Key + Persist, M: Meta + Persist + Default> TieredCache<K, M> {
    /// [`insert_with`](Self::insert_with) the default options.
    pub fn insert(&self, key: K, bytes: Bytes) -> Deferred<'_, Result<(), Unrecorded>> {
        self.insert_with(key, bytes, InsertOptions::default())
    }
}

impl<K: Key + Persist, M: Meta + Persist> Clone for TieredCache<K, M> {
    fn clone(&self) -> Self {
        let tier = self.tier.clone();
        Self { tier }
    }
}

impl<K: Key + Persist, M: Meta + Persist> fmt::Debug for TieredCache<K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TieredCache").finish_non_exhaustive()
    }
}

//! The cache's public face.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use bytes::Bytes;

use super::bulk::{self, Bulk};
use super::index::Slot;
use super::shared::Shared;
use super::trim::Value;
use super::{EntryRef, InsertOptions, Item, Lookup, Refused, RemovalCause, Stats};
use crate::plan::{Demand, Hold, Plan, PlanError};
use crate::{AsKey, Key, Meta, Segment};

/// A concurrent cache of [`Bytes`] under one strict byte budget, keyed by `K`, with the host's
/// metadata `M` beside each value.
///
/// Clones share one cache. It serves threads and tasks on any runtime, does no I/O and starts no
/// thread. Hits take no shared lock; changes take one mutex, never while host code loads or listens.
/// Calls that visit many entries, such as [`clear`](Self::clear) and [`resize`](Self::resize), let
/// other threads go on meanwhile, and those see the work partly done.
///
/// ```
/// use millpond::{Bytes, Cache, Segment};
///
/// let cache: Cache = Cache::builder(256 << 20).build()?;
/// let key = Segment::new(7, 2500, 41);
/// cache.insert(key, Bytes::from_static(b"moof"))?;
/// assert_eq!(cache.get(&key).unwrap(), "moof");
/// assert_eq!(cache.stats().hits, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Cache<K = Segment, M = ()> {
    pub(super) shared: Arc<Shared<K, M>>,
}

#[inline]
fn bytes_of<K, M>(slot: &Slot<K, M>) -> Option<Bytes> {
    Some(slot.bytes.clone())
}

#[inline]
fn item_of<K: Key, M: Meta>(slot: &Slot<K, M>) -> Option<Item<M>> {
    Some(slot.item())
}

impl<K: Key, M: Meta> Cache<K, M> {
    /// The value of `key`, without a copy. It counts as a request, hit or miss.
    #[inline]
    pub fn get(&self, key: &K) -> Option<Bytes> {
        self.shared
            .request(key, self.shared.hasher.hash(key), bytes_of)
    }

    /// [`get`](Self::get), with the metadata.
    #[inline]
    pub fn get_item(&self, key: &K) -> Option<Item<M>> {
        self.shared
            .request(key, self.shared.hasher.hash(key), item_of)
    }

    /// What `read` makes of the value of `key`. It counts as a request, as [`get`](Self::get) does,
    /// and is faster, since it only borrows the bytes.
    ///
    /// `read` runs under no lock: it may take long, and may use the cache.
    ///
    /// ```
    /// use millpond::{Bytes, Cache, Segment};
    ///
    /// let cache: Cache = Cache::builder(1 << 20).build()?;
    /// let key = Segment::new(7, 2500, 41);
    /// cache.insert(key, Bytes::from_static(b"moof"))?;
    /// let mut packet = Vec::new();
    /// cache.with_bytes(&key, |bytes| packet.extend_from_slice(&bytes[2..]));
    /// assert_eq!(packet, b"of");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn with_bytes<R>(&self, key: &K, read: impl FnOnce(&[u8]) -> R) -> Option<R> {
        let borrowed = self.shared.borrow(key, self.shared.hasher.hash(key))?;
        Some(read(borrowed.bytes()))
    }

    /// The value of `key`, unseen by statistics, demand and policies.
    pub fn peek(&self, key: &K) -> Option<Bytes> {
        self.shared
            .peek(key, self.shared.hasher.hash(key), bytes_of)
    }

    /// [`peek`](Self::peek), with the metadata.
    pub fn peek_item(&self, key: &K) -> Option<Item<M>> {
        self.shared.peek(key, self.shared.hasher.hash(key), item_of)
    }

    /// [`insert`](Self::insert), with metadata, a time to live or a hop count.
    pub fn insert_with(
        &self,
        key: K,
        bytes: Bytes,
        options: InsertOptions<M>,
    ) -> Result<(), Refused> {
        let hashed = self.shared.hasher.hash(&key);
        let value = Value::new(bytes);
        self.shared.change(|core, out| {
            let _loads = self.shared.pending.supersede((&key, hashed), core, out);
            core.insert((key, hashed), value, options, false, out)
        })
    }

    /// The place of `key`, which may be a borrowed form such as `&str`: to get, load or remove its
    /// value without making a key first, and to change how long it stays.
    #[inline]
    pub fn entry<'a, Q: AsKey<K> + ?Sized>(&'a self, key: &'a Q) -> EntryRef<'a, K, M, Q> {
        EntryRef::new(&self.shared, key)
    }

    /// Whether `key` has a value. Statistics, demand and policies do not hear of it.
    pub fn contains_key(&self, key: &(impl AsKey<K> + ?Sized)) -> bool {
        let hashed = self.shared.hasher.hash(key);
        self.shared.peek(key, hashed, |_| Some(())).is_some()
    }

    /// Requests `key`, and on a miss either leads its load or shares the one under way.
    ///
    /// This is [`get_or_load`](Self::get_or_load) in steps, for hosts that stream, set options or
    /// revalidate.
    ///
    /// ```
    /// use millpond::{Bytes, Cache, Found, InsertOptions, Segment};
    ///
    /// let cache: Cache = Cache::builder(1 << 20).build()?;
    /// let bytes = match cache.lookup(&Segment::new(7, 2500, 41)).wait() {
    ///     Found::Hit(item) | Found::Loaded(item) => item.bytes,
    ///     Found::Follow(reader) => reader.read_to_end()?,
    ///     Found::Lead(fill) => {
    ///         let fetched = Bytes::from_static(b"moof");
    ///         // If the cache refuses the value, those who wait get it all the same.
    ///         let _ = fill.complete(fetched.clone(), InsertOptions::default());
    ///         fetched
    ///     }
    /// };
    /// assert_eq!(bytes, "moof");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lookup<'a>(&'a self, key: &'a K) -> Lookup<'a, K, M> {
        Lookup::new(&self.shared, key, self.shared.hasher.hash(key))
    }

    /// Removes `key` and returns its value. A load of it that is under way will not be stored.
    pub fn remove(&self, key: &K) -> Option<Bytes> {
        self.shared.remove(key, self.shared.hasher.hash(key))
    }

    /// Removes `key` if `condition` holds for its metadata, and returns its value. Loads go on.
    ///
    /// `condition` runs under the cache's mutex, and must not call into the cache.
    pub fn remove_if(&self, key: &K, condition: impl FnOnce(&M) -> bool) -> Option<Bytes> {
        let hashed = self.shared.hasher.hash(key);
        self.shared
            .change(|core, out| core.remove_key((key, hashed), condition, out))
    }

    /// Removes every entry of `video`, at every bitrate, and returns how many there were. Its loads
    /// that are under way will not be stored. The cost follows the video's entries, not the cache's.
    pub fn purge_video(&self, video: u64) -> usize {
        Bulk::new(&self.shared).purge(video)
    }

    /// Removes every key that is `chosen`, and returns how many were stored. Such keys' loads that are
    /// under way will not be stored. It looks at every entry.
    ///
    /// `chosen` runs under the cache's mutex, and must not call into the cache.
    ///
    /// ```
    /// use millpond::{Bytes, Cache};
    ///
    /// let cache: Cache<String> = Cache::builder(1 << 20).build()?;
    /// cache.insert("/live/news/7.ts".into(), Bytes::from("moof"))?;
    /// assert_eq!(cache.purge_where(|url| url.starts_with("/live/news/")), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn purge_where(&self, chosen: impl Fn(&K) -> bool) -> usize {
        Bulk::new(&self.shared).remove_where(chosen, RemovalCause::Purged)
    }

    /// Frees the entries that have expired. Inserts do so too, a few each.
    pub fn remove_expired(&self) {
        self.stats();
    }

    /// The number of entries, those that have expired left out.
    pub fn len(&self) -> usize {
        self.stats().entries as usize
    }

    /// Whether there is no entry.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The entries in no order, unseen by statistics, demand and policies. It holds no lock between
    /// items. Each key comes at most once, and one that is stored throughout does come.
    pub fn iter(&self) -> impl Iterator<Item = (K, Item<M>)> {
        bulk::copies(&self.shared, |slot| (slot.key.clone(), slot.item()))
    }

    /// Keeps the loads under way of the keys that are `chosen` from being stored.
    #[cfg(feature = "http")]
    pub(crate) fn void_loads(&self, chosen: impl Fn(&K) -> bool) {
        Bulk::new(&self.shared).void_loads(chosen);
    }

    /// Removes every entry. No load that is under way will be stored. The statistics are not reset,
    /// and an applied plan stays in force.
    pub fn clear(&self) {
        Bulk::new(&self.shared).remove_where(|_| true, RemovalCause::Cleared);
    }

    /// Sets the capacity, and evicts down to it before returning. Partitions scale with it. Held
    /// entries go last.
    pub fn resize(&self, capacity: u64) {
        Bulk::new(&self.shared).resize(capacity);
    }

    /// The cache's state and counts. It clears away expired entries, and helps to finish a
    /// [`resize`](Self::resize) or an [`apply`](Self::apply) that is under way.
    pub fn stats(&self) -> Stats {
        Bulk::new(&self.shared).stats()
    }

    /// The stored keys, in no order. One that comes or goes during the call may be left out.
    pub fn keys(&self) -> Vec<K> {
        bulk::copies(&self.shared, |slot| slot.key.clone()).collect()
    }

    /// The requests since the last call, which starts a new period. Without
    /// [`demand_rows`](crate::Builder::demand_rows) they are all [untracked](Demand::untracked).
    ///
    /// ```
    /// use millpond::{Cache, Segment};
    ///
    /// let cache: Cache = Cache::builder(1 << 20).demand_rows(10_000).build()?;
    /// cache.get(&Segment::new(7, 2500, 41));
    /// assert_eq!(cache.demand().segments[0].requests, 1);
    /// assert!(cache.demand().segments.is_empty());
    /// # Ok::<(), millpond::BuildError>(())
    /// ```
    pub fn demand(&self) -> Demand {
        Bulk::new(&self.shared).demand()
    }

    /// Carries out `plan`, and returns those of its segments to fetch that are not stored.
    ///
    /// Entries stay unless a new ceiling leaves no room for them; those that are no longer held go
    /// back to the eviction policy. A plan that does not fit changes nothing.
    pub fn apply(&self, plan: &Plan) -> Result<Vec<Segment>, PlanError> {
        Bulk::new(&self.shared).apply(plan)
    }

    /// The [`Hold`] of the last [applied](Self::apply) plan that keeps `segment` from eviction, if
    /// any does. The segment need not be stored yet.
    pub fn hold(&self, segment: Segment) -> Option<Hold> {
        self.shared.change(|core, _| core.hold(segment))
    }
}

impl<K: Key, M: Meta + Default> Cache<K, M> {
    /// Stores `bytes` under `key`, evicting what it must, or says why not. A load of `key` that is
    /// under way will not be stored.
    ///
    /// The entry is charged `bytes.len()`. So that it keeps no larger buffer alive, the cache may
    /// copy them, now or later. It cannot see the buffer of more than 64 KiB that others share.
    #[inline]
    pub fn insert(&self, key: K, bytes: Bytes) -> Result<(), Refused> {
        self.insert_with(key, bytes, InsertOptions::default())
    }

    /// The value of `key`, from `load` if it is not stored.
    ///
    /// Of the threads and tasks that miss one key at once, one loads and the others wait. If its
    /// `load` fails or panics, it alone sees that, and one of the others loads. A value that the
    /// cache refuses is returned all the same. `load` may use the cache, but a wait for `key`
    /// itself panics. [`EntryRef::or_load`] also shares errors, and sets lifetime and metadata.
    ///
    /// ```
    /// use millpond::{Bytes, Cache, Segment};
    ///
    /// let cache: Cache = Cache::builder(1 << 20).build()?;
    /// let key = Segment::new(7, 2500, 41);
    /// assert_eq!(cache.get_or_load(&key, || Err("origin down")), Err("origin down"));
    /// assert_eq!(cache.get_or_load(&key, || Ok::<_, &str>(Bytes::from("moof")))?, "moof");
    /// assert_eq!(cache.get_or_load(&key, || Err("not asked"))?, "moof");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn get_or_load<E>(
        &self,
        key: &K,
        load: impl FnOnce() -> Result<Bytes, E>,
    ) -> Result<Bytes, E> {
        let hashed = self.shared.hasher.hash(key);
        match self.shared.request(key, hashed, bytes_of) {
            Some(bytes) => Ok(bytes),
            None => Lookup::new(&self.shared, key, hashed).load(load),
        }
    }

    /// [`get_or_load`](Self::get_or_load) for tasks on any runtime. If the task that loads is
    /// cancelled, one of those that wait takes over.
    pub async fn get_or_load_async<E, F>(
        &self,
        key: &K,
        load: impl FnOnce() -> F,
    ) -> Result<Bytes, E>
    where
        F: Future<Output = Result<Bytes, E>>,
    {
        let hashed = self.shared.hasher.hash(key);
        match self.shared.request(key, hashed, bytes_of) {
            Some(bytes) => Ok(bytes),
            None => {
                Lookup::new(&self.shared, key, hashed)
                    .load_async(async { load().await })
                    .await
            }
        }
    }
}

impl<K, M> Clone for Cache<K, M> {
    fn clone(&self) -> Self {
        Self {
            shared: self.shared.clone(),
        }
    }
}

impl<K, M> fmt::Debug for Cache<K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cache").finish_non_exhaustive()
    }
}

// A panic in a loader, listener or policy leaves the cache whole.
impl<K, M> UnwindSafe for Cache<K, M> {}
impl<K, M> RefUnwindSafe for Cache<K, M> {}

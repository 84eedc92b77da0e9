//! What goes into a cache beside the bytes, and what comes out.

use std::time::Duration;

use bytes::Bytes;

use crate::Segment;
use crate::policy::Hops;

/// A value with the host's metadata.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item<M = ()> {
    /// The value.
    pub bytes: Bytes,
    /// What the host stored beside it.
    pub meta: M,
    /// Whether this very call ran its loader, in [`EntryRef::or_load`](crate::EntryRef::or_load).
    pub loaded: bool,
}

impl<M> Item<M> {
    #[inline]
    pub(crate) fn new(bytes: Bytes, meta: M) -> Self {
        Self {
            bytes,
            meta,
            loaded: false,
        }
    }
}

/// How a value is to be stored.
///
/// ```
/// use std::time::Duration;
/// use millpond::{Bytes, Cache, InsertOptions};
///
/// let cache: Cache<&str, &str> = Cache::builder(1 << 20).build()?;
/// let options = InsertOptions::new("video/mp4").ttl(Duration::from_secs(60));
/// cache.insert_with("/init.mp4", Bytes::from_static(b"moov"), options)?;
/// assert_eq!(cache.get_item(&"/init.mp4").unwrap().meta, "video/mp4");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct InsertOptions<M = ()> {
    pub(super) meta: M,
    pub(super) ttl: Option<Duration>,
    pub(super) meta_bytes: u64,
    pub(super) hops: Option<Hops>,
    pub(super) pinned: bool,
    pub(super) provenance: Provenance,
    /// The bytes of the value that are kept outside the cache.
    pub(super) elsewhere: u64,
}

/// How a value that is stored relates to what a lower tier has of its key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "disk"), allow(dead_code))]
pub(crate) enum Provenance {
    /// It is a new version.
    #[default]
    New,
    /// The tier gave it, or has been told of it.
    Tier,
    /// It has the same bytes, with new metadata or a new lifetime.
    Refreshed,
}

impl<M> InsertOptions<M> {
    /// Stores `meta` beside the value. Each hit clones it, so a large one belongs
    /// in an `Arc`; its `clone` must not call into the cache.
    pub fn new(meta: M) -> Self {
        Self {
            meta,
            ttl: None,
            meta_bytes: 0,
            hops: None,
            pinned: false,
            provenance: Provenance::New,
            elsewhere: 0,
        }
    }

    /// Serves the value for only `ttl` from when it is stored, in place of the cache's
    /// [time to live](crate::Builder::time_to_live). [`Duration::MAX`] is for good.
    pub fn ttl(mut self, ttl: Duration) -> Self {
        self.ttl = Some(ttl);
        self
    }

    /// Charges the budget `bytes` more, for memory that the metadata owns. The default is 0.
    pub fn meta_bytes(mut self, bytes: usize) -> Self {
        self.meta_bytes = bytes as u64;
        self
    }

    /// Keeps the value from eviction and from the admission policy. The pin passes to the key's next
    /// value, and ends when the key expires, is removed or is [unpinned](crate::EntryRef::set_pinned).
    ///
    /// It is charged as any other. It is evicted only if the cache shrinks below what is pinned.
    pub fn pinned(mut self) -> Self {
        self.pinned = true;
        self
    }

    /// Tells the admission policy how far the value has come.
    pub fn hops(mut self, hops: Hops) -> Self {
        self.hops = Some(hops);
        self
    }
}

/// An entry that has left the cache, as given to the [listener](crate::Builder::on_removal).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Removal<K = Segment, M = ()> {
    /// Its key.
    pub key: K,
    /// Its value.
    pub bytes: Bytes,
    /// What the host stored beside it.
    pub meta: M,
    /// Why it left.
    pub cause: RemovalCause,
}

/// Why an entry left the cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RemovalCause {
    /// Its room was needed, or the cache or its partition shrank.
    Evicted,
    /// Its time to live or to idle ran out.
    Expired,
    /// Its key was given a new value.
    Replaced,
    /// The host removed its key.
    Removed,
    /// The host purged its video, or removed all keys of some kind.
    Purged,
    /// The host cleared the cache.
    Cleared,
}

/// What a host can keep beside a value. Every type that meets the bounds is one.
pub trait Meta: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Meta for T {}

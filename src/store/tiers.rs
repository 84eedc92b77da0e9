//! How a second tier follows the changes of a cache.

use std::time::Duration;

use bytes::Bytes;

use super::RemovalCause;
pub(crate) use super::item::Provenance;

/// An entry as a [`Watcher`] sees it.
#[cfg_attr(not(feature = "disk"), allow(dead_code))]
pub(crate) struct Watched<'a, K, M> {
    pub(crate) key: &'a K,
    pub(crate) bytes: &'a Bytes,
    pub(crate) meta: &'a M,
    /// What is left of its time to live.
    pub(crate) ttl: Duration,
}

/// Follows a cache's changes under its mutex, and so in their true order. It must be quick, and
/// must not call into that cache.
pub(crate) trait Watcher<K, M>: Send + Sync {
    /// `entry` is about to take the place of any value of its key.
    fn storing(&self, entry: Watched<'_, K, M>, provenance: Provenance) {
        let _ = (entry, provenance);
    }

    /// `entry` has left. One that is refused counts as evicted at once.
    fn left(&self, entry: Watched<'_, K, M>, cause: RemovalCause);

    /// The host removes `key`, which need not be stored.
    fn removing(&self, key: &K) {
        let _ = key;
    }
}

/// What a newcomer would meet in a cache.
#[cfg(feature = "disk")]
pub(crate) struct Prospect {
    /// Whether the plan would hold it.
    pub(crate) is_held: bool,
    /// Whether it would have to evict, or the cache has done so and has hardly any room since.
    pub(crate) is_full: bool,
    /// By [`Eviction::expected_hits`](crate::policy::Eviction::expected_hits).
    pub(crate) expected_hits: Option<f32>,
}

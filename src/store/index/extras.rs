//! What few entries have, kept apart so that the others fit one cache line.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A time that never comes.
pub(in crate::store) const NEVER: u64 = u64::MAX;

/// Times are the cache's, in nanoseconds.
pub(in crate::store) struct Extras {
    /// The end of its time to live.
    limit: u64,
    /// When it expires. A hit puts that off, up to the limit, if the cache has a time to idle.
    deadline: AtomicU64,
    /// The deadline under which the core has filed it, which may be an earlier one.
    pub(in crate::store) filed: u64,
    pub(in crate::store) meta_bytes: u64,
    /// The bytes of its value that are kept outside the cache.
    pub(in crate::store) elsewhere: u64,
    pub(in crate::store) pinned: bool,
}

impl Default for Extras {
    fn default() -> Self {
        Self {
            limit: NEVER,
            deadline: NEVER.into(),
            filed: NEVER,
            meta_bytes: 0,
            elsewhere: 0,
            pinned: false,
        }
    }
}

impl Extras {
    #[inline]
    pub(in crate::store) fn deadline(&self) -> u64 {
        self.deadline.load(Relaxed)
    }

    pub(in crate::store) fn limit(&self) -> u64 {
        self.limit
    }

    /// Lets it live until `limit`, or `idle_until` if nobody asks for it.
    pub(in crate::store) fn live_until(&mut self, limit: u64, idle_until: u64) {
        (self.limit, self.filed) = (limit, limit.min(idle_until));
        self.deadline = self.filed.into();
    }

    /// It was asked for, and may be idle until then.
    #[inline]
    pub(in crate::store) fn put_off(&self, idle_until: u64) {
        self.deadline.fetch_max(self.limit.min(idle_until), Relaxed);
    }
}

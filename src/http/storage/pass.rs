//! Remembers briefly which URLs gave answers that cannot be shared.
//!
//! Without it, viewers who wait for such a URL would take turns at the origin one by one.

use std::hash::BuildHasher;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

const SLOTS: usize = 1024;
/// How long newcomers do not queue for a URL whose answers are private.
const PRIVATE_FOR: Duration = Duration::from_secs(10);

/// The hash of a URL, and the time up to which requests for it do not queue.
type Mark = (u64, Instant);

/// A table of fixed size. A mark that is overwritten costs one more turn in the queue.
pub(in crate::http) struct HitForPass {
    hasher: foldhash::fast::RandomState,
    slots: Box<[Mutex<Option<Mark>>]>,
}

impl Default for HitForPass {
    fn default() -> Self {
        Self {
            hasher: Default::default(),
            slots: (0..SLOTS).map(|_| Mutex::new(None)).collect(),
        }
    }
}

impl HitForPass {
    /// Lets those go who wait now. After an error the next answer may well be one to share.
    pub(in crate::http) fn release_waiters(&self, url: &str) {
        self.set(url, Some(Instant::now()));
    }

    /// Lets those go who wait now or come soon.
    pub(in crate::http) fn mark_private(&self, url: &str) {
        self.set(url, Some(Instant::now() + PRIVATE_FOR));
    }

    pub(in crate::http) fn mark_shared(&self, url: &str) {
        self.set(url, None);
    }

    /// Whether a request that began at `since` should go to the origin by itself.
    pub(in crate::http) fn lets_pass(&self, url: &str, since: Instant) -> bool {
        let hash = self.hasher.hash_one(url);
        let mark = *self.slots[hash as usize % SLOTS].lock();
        mark.is_some_and(|(marked, until)| marked == hash && since <= until)
    }

    pub(in crate::http) fn is_private(&self, url: &str) -> bool {
        self.lets_pass(url, Instant::now() + Duration::from_nanos(1))
    }

    fn set(&self, url: &str, until: Option<Instant>) {
        let hash = self.hasher.hash_one(url);
        let mut slot = self.slots[hash as usize % SLOTS].lock();
        if until.is_some() || slot.is_some_and(|(marked, _)| marked == hash) {
            *slot = until.map(|until| (hash, until));
        }
    }
}

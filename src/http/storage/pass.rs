//! Remembers briefly which URLs gave answers that cannot be shared.
//!
//! Without it, viewers who wait for such a URL would take turns at the origin one by one.

use std::hash::BuildHasher;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::http::rules::freshness::Identity;

const SLOTS: usize = 1024;
/// How long newcomers do not queue for a URL whose answers are private.
const PRIVATE_FOR: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
struct Mark {
    /// The hash of the URL.
    url: u64,
    /// Requests that began up to this time do not queue.
    until: Instant,
    is_for_anonymous: bool,
}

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
        self.set(url, Some(Instant::now()), true);
    }

    /// Lets those go who wait now with cookies or credentials.
    pub(in crate::http) fn release_identified(&self, url: &str) {
        if !self.is_private(url) {
            self.set(url, Some(Instant::now()), false);
        }
    }

    /// Lets those go who wait now or come soon.
    pub(in crate::http) fn mark_private(&self, url: &str) {
        self.set(url, Some(Instant::now() + PRIVATE_FOR), true);
    }

    pub(in crate::http) fn mark_shared(&self, url: &str) {
        self.set(url, None, true);
    }

    /// Whether a request that began at `since` should go to the origin by itself.
    pub(in crate::http) fn lets_pass(&self, url: &str, since: Instant, viewer: Identity) -> bool {
        let url = self.hasher.hash_one(url);
        let mark = *self.slots[url as usize % SLOTS].lock();
        mark.is_some_and(|mark| {
            mark.url == url
                && since <= mark.until
                && (mark.is_for_anonymous || !viewer.is_anonymous())
        })
    }

    pub(in crate::http) fn is_private(&self, url: &str) -> bool {
        let soon = Instant::now() + Duration::from_nanos(1);
        self.lets_pass(url, soon, Identity::default())
    }

    fn set(&self, url: &str, until: Option<Instant>, is_for_anonymous: bool) {
        let url = self.hasher.hash_one(url);
        let mut slot = self.slots[url as usize % SLOTS].lock();
        if until.is_some() || slot.is_some_and(|mark| mark.url == url) {
            *slot = until.map(|until| Mark {
                url,
                until,
                is_for_anonymous,
            });
        }
    }
}

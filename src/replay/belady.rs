//! Belady's oracle as an ordinary policy.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use parking_lot::Mutex;

use super::access::digest;
use super::{Access, TraceError};
use crate::paged::Paged;
use crate::policy::{Admission, Candidate, Entry, EntryId, Eviction, Request};

const NEVER: u32 = u32::MAX;
const MAX_REQUESTS: usize = 1 << 30;

/// The future of one trace, from which come policies that evict what is needed last.
///
/// They ignore size, so they are a yardstick and not quite the optimum. They are right only in a
/// cache without partitions or plans that is asked exactly the requests seen here. Memory is 4
/// bytes a request, and about 30 an object.
///
/// ```
/// use millpond::replay::{Belady, Kind, Replay, Workload};
///
/// let trace = || Workload::new(Kind::Live).requests().take(1000);
/// let mut belady = Belady::default();
/// trace().try_for_each(|access| belady.observe(&access))?;
/// let mut replay = Replay::new(50 << 20, |cache| cache.eviction(belady.eviction()))?;
/// assert!(trace().filter(|access| replay.request(access)).count() > 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
pub struct Belady {
    /// For each request, the number of the next one for the same key.
    next: Arc<Vec<u32>>,
    latest: HashMap<u64, u32, RandomState>,
}

impl Belady {
    /// Notes the next request of the trace.
    ///
    /// # Errors
    ///
    /// Past 2^30 requests, or when memory runs out.
    pub fn observe(&mut self, access: &Access) -> Result<(), TraceError> {
        let next = Arc::make_mut(&mut self.next);
        let requests = next.len();
        let room = next.try_reserve(1).is_ok() && self.latest.try_reserve(1).is_ok();
        if !room || requests == MAX_REQUESTS {
            return Err(TraceError::TooLongForBelady { requests });
        }
        if let Some(before) = self.latest.insert(digest(access.key), requests as u32) {
            next[before as usize] = requests as u32;
        }
        next.push(NEVER);
        Ok(())
    }

    /// What to give one cache's `eviction`. Alone it admits everything, as libCacheSim's does.
    pub fn eviction(&self) -> impl Fn() -> Farthest + Send + use<> {
        // The cache may replace its policy midway, and the new one must know where the trace is.
        let future = Arc::new(Mutex::new(self.future()));
        move || Farthest {
            future: Arc::clone(&future),
            entries: Paged::default(),
            order: BTreeSet::new(),
        }
    }

    /// What to give that cache's `admission`, to refuse a newcomer needed later than its victim.
    pub fn admission(&self) -> impl Admission + use<> {
        self.future()
    }

    fn future(&self) -> Future {
        Future {
            next: Arc::clone(&self.next),
            played: 0,
            next_of: HashMap::default(),
        }
    }
}

impl fmt::Debug for Belady {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Belady"))
            .field("requests", &self.next.len())
            .finish_non_exhaustive()
    }
}

/// Follows a replay by counting its requests.
struct Future {
    next: Arc<Vec<u32>>,
    played: usize,
    /// By fingerprint, for the keys that will be asked for again.
    next_of: HashMap<u64, u32, RandomState>,
}

impl Future {
    fn step(&mut self, fingerprint: u64) {
        match self.next.get(self.played) {
            None | Some(&NEVER) => self.next_of.remove(&fingerprint),
            Some(&next) => self.next_of.insert(fingerprint, next),
        };
        self.played += 1;
    }

    fn next_use(&self, fingerprint: u64) -> u32 {
        self.next_of.get(&fingerprint).copied().unwrap_or(NEVER)
    }
}

impl Admission for Future {
    fn on_request(&mut self, request: &Request, _: Duration) {
        self.step(request.fingerprint);
    }

    fn admit(&mut self, candidate: &Candidate, _: Duration) -> bool {
        let next = self.next_use(candidate.entry.fingerprint);
        (candidate.victim).is_none_or(|victim| next < self.next_use(victim.fingerprint))
    }
}

/// Evicts the entry that is needed last, from [`Belady::eviction`].
pub struct Farthest {
    future: Arc<Mutex<Future>>,
    /// By id: the fingerprint, and the next use.
    entries: Paged<(u64, u32)>,
    order: BTreeSet<(u32, EntryId)>,
}

impl Farthest {
    fn file(&mut self, id: EntryId, fingerprint: u64) {
        let next = self.future.lock().next_use(fingerprint);
        *self.entries.row(id.index()) = (fingerprint, next);
        self.order.insert((next, id));
    }
}

impl fmt::Debug for Farthest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Farthest"))
            .field("entries", &self.order.len())
            .finish_non_exhaustive()
    }
}

impl Eviction for Farthest {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, _: Duration) {
        self.file(id, entry.fingerprint);
    }

    fn on_hit(&mut self, id: EntryId, _: Duration) {
        let (fingerprint, next) = self.entries[id.index()];
        self.order.remove(&(next, id));
        self.future.lock().step(fingerprint);
        self.file(id, fingerprint);
    }

    fn on_miss(&mut self, request: &Request, _: Duration) {
        self.future.lock().step(request.fingerprint);
    }

    fn on_remove(&mut self, id: EntryId, _: &Entry) {
        self.order.remove(&(self.entries[id.index()].1, id));
    }

    fn victim(&mut self, _: Duration) -> Option<EntryId> {
        self.order.last().map(|&(_, id)| id)
    }
}

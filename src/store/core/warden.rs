//! Runs an eviction policy without trusting it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use crate::policy::{Entry, EntryId, Eviction, Lru, MakeEviction, Request};

/// `f`'s result, unless it panics.
#[inline]
pub(super) fn guarded<R>(f: impl FnOnce() -> R) -> Option<R> {
    catch_unwind(AssertUnwindSafe(f)).ok()
}

/// One band's policy, and the store's own record of the ids that it tracks.
pub(super) struct Warden {
    policy: Box<dyn Eviction>,
    /// One bit per id.
    tracked: Vec<u64>,
    /// The word of `tracked` from which the store picks a victim when the policy fails to.
    hand: usize,
    pub(super) faults: u64,
    /// What the policy says that its tables take.
    pub(super) bytes_per_entry: u64,
}

impl Warden {
    pub(super) fn new(make: &MakeEviction) -> Self {
        let policy = guarded(make);
        let bytes = (policy.as_ref()).and_then(|policy| guarded(|| policy.bytes_per_entry()));
        Self {
            faults: policy.is_none().into(),
            policy: policy.unwrap_or_else(|| Box::new(Lru::new())),
            tracked: Vec::new(),
            hand: 0,
            bytes_per_entry: bytes.unwrap_or(0) as u64,
        }
    }

    /// Takes the successor of the policy of `old`, if it has one, before `entries` are inserted.
    pub(super) fn succeed(&mut self, old: &Self, entries: usize, ceiling: u64) {
        match guarded(|| old.policy.successor(entries)) {
            Some(Some(successor)) => {
                let unused = std::mem::replace(&mut self.policy, successor);
                guarded(|| drop(unused));
                self.resize(ceiling);
            }
            answer => self.faults += u64::from(answer.is_none()),
        }
    }

    #[inline]
    pub(super) fn tracks(&self, id: EntryId) -> bool {
        self.tracked
            .get(id.index() / 64)
            .is_some_and(|word| word & bit(id) != 0)
    }

    /// About a thousand of the tracked ids, from all over; all of them where there are fewer.
    pub(super) fn sample(&self) -> impl Iterator<Item = EntryId> {
        let words = (0..self.tracked.len() as u32).filter(|&word| self.tracked[word as usize] != 0);
        let tracked: u32 = self.tracked.iter().map(|word| word.count_ones()).sum();
        (words.step_by(1 + tracked as usize / 1024))
            .flat_map(|word| (64 * word..64 * (word + 1)).map(EntryId::new))
            .filter(|&id| self.tracks(id))
    }

    #[inline]
    pub(super) fn deferred_work(&mut self) -> Option<Box<dyn FnOnce() + Send>> {
        self.call(|policy| policy.deferred_work())?
    }

    #[inline]
    pub(super) fn insert(&mut self, id: EntryId, entry: &Entry, now: Duration) {
        if self.tracked.len() <= id.index() / 64 {
            self.tracked.resize(id.index() / 64 + 1, 0);
        }
        self.tracked[id.index() / 64] |= bit(id);
        self.call(|policy| policy.on_insert(id, entry, now));
    }

    #[inline]
    pub(super) fn remove(&mut self, id: EntryId, entry: &Entry, evicted: bool) {
        self.tracked[id.index() / 64] &= !bit(id);
        self.call(|policy| {
            if evicted {
                policy.on_evict(id, entry)
            } else {
                policy.on_remove(id, entry)
            }
        });
    }

    pub(super) fn replace(&mut self, id: EntryId, old: &Entry, entry: &Entry, now: Duration) {
        self.call(|policy| policy.on_replace(id, old, entry, now));
    }

    #[inline]
    pub(super) fn hits(&mut self, ids: &[EntryId], now: Duration) {
        self.call(|policy| policy.on_hits(ids, now));
    }

    #[inline]
    pub(super) fn likely_victim(&mut self) -> Option<EntryId> {
        self.call(|policy| policy.likely_victim())?
            .filter(|&id| self.tracks(id))
    }

    #[inline]
    pub(super) fn miss(&mut self, request: &Request, now: Duration) {
        self.call(|policy| policy.on_miss(request, now));
    }

    #[cfg(feature = "disk")]
    pub(super) fn expected_hits(&mut self, entry: &Entry, now: Duration) -> Option<f32> {
        self.call(|policy| policy.expected_hits(entry, now))?
            .filter(|hits| !hits.is_nan())
    }

    pub(super) fn follows_viewers(&self) -> bool {
        guarded(|| self.policy.follows_viewers()).unwrap_or(false)
    }

    pub(super) fn resize(&mut self, bytes: u64) {
        self.call(|policy| policy.on_resize(bytes));
    }

    /// A tracked id. There must be one.
    #[inline]
    pub(super) fn victim(&mut self, now: Duration) -> EntryId {
        match self.call(|policy| policy.victim(now)) {
            Some(Some(id)) if self.tracks(id) => id,
            answer => {
                self.faults += u64::from(answer.is_some());
                self.any_victim()
            }
        }
    }

    #[cold]
    fn any_victim(&mut self) -> EntryId {
        let words = self.tracked.len();
        let mut round = (1..=words).map(|step| (self.hand + step) % words);
        self.hand = round
            .find(|&word| self.tracked[word] != 0)
            .expect("an entry is tracked");
        EntryId::new(self.hand as u32 * 64 + self.tracked[self.hand].trailing_zeros())
    }

    #[inline]
    fn call<R>(&mut self, f: impl FnOnce(&mut dyn Eviction) -> R) -> Option<R> {
        let result = guarded(|| f(&mut *self.policy));
        if result.is_none() {
            self.fall_back();
        }
        result
    }

    #[cold]
    fn fall_back(&mut self) {
        self.faults += 1;
        let mut lru = Lru::new();
        for id in (0..self.tracked.len() as u32 * 64)
            .map(EntryId::new)
            .filter(|&id| self.tracks(id))
        {
            lru.on_insert(id, &Entry::new(0, None, 0), Duration::ZERO);
        }
        let broken = std::mem::replace(&mut self.policy, Box::new(lru));
        guarded(|| drop(broken));
    }
}

#[inline]
fn bit(id: EntryId) -> u64 {
    1 << (id.index() % 64)
}

//! The disk's books, and the choice of what is written. They are a cache whose values are elsewhere,
//! so the disk has the same budget, partitions, holds, expiry and policies as memory.

use std::hash::BuildHasher;
use std::time::Duration;

use bytes::Bytes;
use foldhash::quality::FixedState;
use parking_lot::Mutex;

use super::budget::WriteBudget;
use crate::plan::Partition;
use crate::{BuildError, Builder, Cache, InsertOptions, Key, Meta};

/// What a write to a full disk must be expected to earn, however much may be written.
const LEAST_HITS: f32 = 0.25;
/// Requests are counted in one place for so many bytes of the disk, within these bounds.
const BYTES_PER_COUNT: u64 = 64 << 10;
const COUNTS: (u64, u64) = (1 << 16, 1 << 26);

/// Has an `R` for each object on disk.
pub(crate) struct Ledger<K, R> {
    pub(crate) entries: Cache<K, R>,
    pub(super) limit: Option<Mutex<Limit>>,
}

pub(super) struct Limit {
    pub(super) budget: WriteBudget,
    /// For policies that make no forecast: recent requests, by a hash of the key.
    counts: Vec<u8>,
    hand: usize,
}

/// What is offered to the disk.
#[derive(Clone, Copy)]
pub(crate) struct Newcomer {
    pub(super) len: u64,
    /// What its file takes beyond that.
    pub(super) extra: u64,
    pub(super) ttl: Duration,
    /// Whether it is written whatever policies think of it, and pinned.
    pub(super) is_urgent: bool,
}

impl Newcomer {
    pub(crate) fn new(len: u64) -> Self {
        Self {
            len,
            extra: 0,
            ttl: Duration::MAX,
            is_urgent: false,
        }
    }
}

/// `partitions` of `from` bytes, as the same shares of `to` bytes.
pub(super) fn scaled(partitions: &[Partition], from: u64, to: u64) -> Vec<Partition> {
    let scale = |bytes: u64| {
        let scaled = u128::from(bytes) * u128::from(to) / u128::from(from.max(1));
        u64::try_from(scaled).unwrap_or(u64::MAX)
    };
    let mut partitions = partitions.to_vec();
    for partition in &mut partitions {
        partition.share = scale(partition.share);
        partition.ceiling = partition.ceiling.map(scale);
    }
    partitions
}

impl<K: Key, R: Meta> Ledger<K, R> {
    /// Unless `policies` has partitions of its own, it has the same shares as `memory`.
    pub(crate) fn below<M: Meta>(
        memory: &Builder<K, M>,
        capacity: u64,
        policies: Builder,
        budget: Option<WriteBudget>,
    ) -> Result<Self, BuildError> {
        let partitions = match policies.division().1 {
            [] => scaled(memory.division().1, memory.capacity(), capacity),
            own => own.to_vec(),
        };
        let counts = (capacity / BYTES_PER_COUNT).clamp(COUNTS.0, COUNTS.1);
        let limit = |budget| Limit {
            budget,
            counts: vec![0; counts as usize],
            hand: 0,
        };
        Ok(Self {
            entries: (memory.lower(capacity, policies).partitions(partitions)).build()?,
            limit: budget.map(limit).map(Mutex::new),
        })
    }

    /// Tells the policies of a request, whichever tier serves it, and says whether this one could.
    pub(crate) fn request(&self, key: &K) -> bool {
        if let Some(limit) = &self.limit {
            limit.lock().count(key);
        }
        self.entries.with_bytes(key, |_| ()).is_some()
    }

    #[cfg(feature = "replay")]
    pub(crate) fn earn(&self, bytes: f64) {
        if let Some(limit) = &self.limit {
            let budget = &mut limit.lock().budget;
            budget.advance(self.entries.now());
            budget.earn(bytes);
        }
    }

    /// Enters `row` if it is worth its write, which evicts what it must, and says whether it was.
    pub(crate) fn offer(&self, key: &K, row: R, newcomer: Newcomer) -> bool {
        let size = newcomer.len.saturating_add(newcomer.extra);
        if !(newcomer.is_urgent || self.is_worth_it(key, newcomer)) || !self.spend(size) {
            return false;
        }
        let is_entered = self.enter(key.clone(), row, newcomer);
        if let Some(limit) = self.limit.as_ref().filter(|_| !is_entered) {
            limit.lock().budget.earn(size as f64);
        }
        is_entered
    }

    /// Enters `row` for what is written already.
    pub(super) fn enter(&self, key: K, row: R, newcomer: Newcomer) -> bool {
        let mut options = (InsertOptions::new(row).standing_for(newcomer.len))
            .meta_bytes(newcomer.extra as usize)
            .ttl(newcomer.ttl);
        if newcomer.is_urgent {
            options = options.pinned();
        }
        self.entries.insert_with(key, Bytes::new(), options).is_ok()
    }

    /// Takes `bytes` from the write budget, if they are there.
    pub(super) fn spend(&self, bytes: u64) -> bool {
        self.limit.as_ref().is_none_or(|limit| {
            let budget = &mut limit.lock().budget;
            budget.advance(self.entries.now());
            budget.spend(bytes)
        })
    }

    fn is_worth_it(&self, key: &K, newcomer: Newcomer) -> bool {
        let prospect = self.entries.prospect(key, newcomer.len, newcomer.extra);
        let (bar, repeats) = self.limit.as_ref().map_or((0.0, 0), |limit| {
            let mut limit = limit.lock();
            limit.budget.advance(self.entries.now());
            (limit.budget.bar(), limit.counter(key).saturating_sub(1))
        });
        prospect.is_held
            || match prospect.expected_hits {
                Some(hits) if prospect.is_full => hits >= bar.max(LEAST_HITS),
                Some(hits) => hits >= bar,
                None => f32::from(repeats) >= bar,
            }
    }
}

impl Limit {
    fn counter(&mut self, key: &impl Key) -> &mut u8 {
        let at = FixedState::default().hash_one(key) as usize % self.counts.len();
        &mut self.counts[at]
    }

    /// A hand halves four counts for each request, so that three in four stay free.
    fn count(&mut self, key: &impl Key) {
        let counter = self.counter(key);
        *counter = counter.saturating_add(1);
        for _ in 0..4 {
            self.hand = (self.hand + 1) % self.counts.len();
            self.counts[self.hand] /= 2;
        }
    }
}

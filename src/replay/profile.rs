//! A trace's distinct bytes and reuse distances, in bounded memory.

use std::fmt;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::Access;
use super::access::digest;

/// The most keys followed: what a table of 2^20 slots takes without growing.
const MAX_KEYS: usize = 900_000;
const BUCKETS_PER_DOUBLING: f64 = 256.0;

/// What one pass tells of a trace: its distinct bytes, and what LRU would miss at every capacity.
///
/// It is exact up to 900,000 objects. Past them it follows a sample of that size, chosen by hash,
/// and so never takes more than about 80 MB.
///
/// ```
/// use std::time::Duration;
/// use millpond::replay::{Access, Profile};
///
/// let mut profile = Profile::default();
/// for id in [1, 2, 1, 2] {
///     profile.observe(&Access::new(Duration::ZERO, id, 512));
/// }
/// assert_eq!(profile.distinct_bytes(), 1024);
/// assert_eq!(profile.lru_capacity(0.5), Some(1024));
/// ```
#[derive(Default)]
pub struct Profile {
    /// A key is followed if its hash starts with this many zeros.
    sample_bits: u32,
    /// By hash: the key's slot in `recency`, and its size.
    keys: HashMap<u64, (u32, u32), RandomState>,
    recency: Recency,
    /// Requested bytes by the logarithm of their reuse distance.
    reused: Vec<f64>,
    /// Requested bytes on a key's first sight.
    cold: f64,
    bytes: f64,
}

impl fmt::Debug for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Profile"))
            .field("distinct_bytes", &self.distinct_bytes())
            .finish_non_exhaustive()
    }
}

impl Profile {
    /// Notes the next request of the trace.
    pub fn observe(&mut self, access: &Access) {
        self.bytes += access.bytes as f64;
        let hash = digest(access.key);
        if hash.leading_zeros() < self.sample_bits {
            return;
        }
        if self.recency.is_full() || self.keys.len() >= MAX_KEYS {
            self.compact();
            if hash.leading_zeros() < self.sample_bits {
                return;
            }
        }
        let scale = f64::from(self.sample_bits).exp2();
        let size = access.bytes.min(Access::MAX_BYTES) as u32;
        let weight = access.bytes as f64 * scale;
        match self.keys.get_mut(&hash) {
            Some((slot, size)) => {
                let between = self.recency.take(*slot, *size);
                let distance = between as f64 * scale + f64::from(*size);
                let bucket = (distance.max(1.0).log2() * BUCKETS_PER_DOUBLING).ceil() as usize;
                self.reused.resize(self.reused.len().max(bucket + 1), 0.0);
                self.reused[bucket] += weight;
                *slot = self.recency.push(*size);
            }
            None => {
                self.cold += weight;
                self.keys.insert(hash, (self.recency.push(size), size));
            }
        }
    }

    /// The sum of the sizes of all objects, each as it was first seen.
    pub fn distinct_bytes(&self) -> u64 {
        self.cold.min(self.bytes) as u64
    }

    /// The least capacity, to 0.3%, at which LRU's byte miss ratio is at most `ratio`.
    ///
    /// It is `None` if even an endless cache misses more.
    pub fn lru_capacity(&self, ratio: f64) -> Option<u64> {
        let allowed = ratio * self.bytes * (1.0 + 1e-12);
        let mut missed = self.cold;
        if missed > allowed {
            return None;
        }
        let needed = self.reused.iter().rposition(|bytes| {
            missed += bytes;
            missed > allowed
        });
        Some(needed.map_or(0, |bucket| {
            (bucket as f64 / BUCKETS_PER_DOUBLING).exp2() as u64
        }))
    }

    /// Halves the sample if it is too large, and closes the gaps in `recency`.
    fn compact(&mut self) {
        let mut kept: Vec<_> = self.keys.drain().collect();
        if kept.len() >= MAX_KEYS {
            self.sample_bits += 1;
            kept.retain(|(hash, _)| hash.leading_zeros() >= self.sample_bits);
        }
        kept.sort_unstable_by_key(|&(_, (slot, _))| slot);
        self.recency = Recency::with_slots(2 * kept.len() + 1024);
        for (hash, (_, size)) in kept {
            self.keys.insert(hash, (self.recency.push(size), size));
        }
    }
}

/// The sizes of the keys in order of last use, as a Fenwick tree.
#[derive(Default)]
struct Recency {
    tree: Vec<u64>,
    used: usize,
    total: u64,
}

impl Recency {
    fn with_slots(slots: usize) -> Self {
        Self {
            tree: vec![0; slots],
            ..Self::default()
        }
    }

    fn is_full(&self) -> bool {
        self.used == self.tree.len()
    }

    /// Makes `size` the most recent, and gives its slot.
    fn push(&mut self, size: u32) -> u32 {
        self.add(self.used, size.into());
        self.used += 1;
        self.used as u32 - 1
    }

    /// Empties `slot`, and gives the bytes used since it was filled.
    fn take(&mut self, slot: u32, size: u32) -> u64 {
        self.add(slot as usize, u64::from(size).wrapping_neg());
        let (mut end, mut since) = (slot as usize, self.total);
        while end > 0 {
            since -= self.tree[end - 1];
            end &= end - 1;
        }
        since
    }

    fn add(&mut self, mut slot: usize, change: u64) {
        self.total = self.total.wrapping_add(change);
        while let Some(sum) = self.tree.get_mut(slot) {
            *sum = sum.wrapping_add(change);
            slot |= slot + 1;
        }
    }
}

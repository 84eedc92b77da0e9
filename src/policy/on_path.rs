//! Admission for caches in a row, by how far a segment has come.

use std::time::Duration;

use super::{Admission, Candidate, Hops};

/// Stores a passing segment by chance, so that the caches of a path hold different ones.
///
/// Cache number `x` of `c` below the node that served stores with probability
/// `capacity_ahead / window * x / c`, where the host passes the [`Hops`] to
/// [`InsertOptions::hops`](crate::InsertOptions::hops). An insert without them is always admitted.
///
/// ```
/// use millpond::Cache;
/// use millpond::policy::{Hops, Lru, ProbCache};
///
/// let admission = ProbCache::new().seed(7);
/// assert_eq!(admission.probability(Hops::new(3, 3)), 0.1);
/// let cache: Cache = Cache::builder(64 << 20).eviction(Lru::new).admission(admission).build()?;
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProbCache {
    window: f64,
    state: u64,
}

impl ProbCache {
    /// The policy with a window of 10.
    pub fn new() -> Self {
        Self {
            window: 10.0,
            state: 0,
        }
    }

    /// Divides every probability by `window`, 10 by default. At 0 or below, all is admitted.
    #[must_use]
    pub fn window(mut self, window: f64) -> Self {
        self.window = window;
        self
    }

    /// Seeds the draws, with 0 by default. Equal seeds and inserts give equal decisions.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.state = scramble(seed);
        self
    }

    /// The probability that a segment which has come `hops` is stored.
    pub fn probability(&self, hops: Hops) -> f64 {
        let progress = f64::from(hops.travelled) / f64::from(hops.total.max(hops.travelled));
        let chance = hops.capacity_ahead / self.window * progress;
        // Whatever is no probability, such as that of a path without caches, admits.
        if (0.0..1.0).contains(&chance) {
            chance
        } else {
            1.0
        }
    }
}

impl Default for ProbCache {
    fn default() -> Self {
        Self::new()
    }
}

impl Admission for ProbCache {
    fn admit(&mut self, candidate: &Candidate, _now: Duration) -> bool {
        let Some(hops) = candidate.hops else {
            return true;
        };
        // With the hop mixed in, the caches of a path draw apart even if they share a seed.
        self.state = scramble(self.state ^ u64::from(hops.travelled));
        let draw = (self.state >> 11) as f64 / (1u64 << 53) as f64;
        draw < self.probability(hops)
    }
}

/// One step of SplitMix64.
pub(super) fn scramble(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Stores a segment only in the cache just below the node that served it.
///
/// Each hit thus moves a copy one hop closer to the viewers. The host passes the [`Hops`] to
/// [`InsertOptions::hops`](crate::InsertOptions::hops); an insert without them is always admitted.
///
/// ```
/// use millpond::policy::{Hops, LeaveCopyDown};
/// use millpond::{Bytes, Cache, InsertOptions, Segment};
///
/// let cache: Cache = Cache::builder(64 << 20).admission(LeaveCopyDown::new()).build()?;
/// let insert = |travelled| {
///     let options = InsertOptions::new(()).hops(Hops::new(travelled, 3));
///     cache.insert_with(Segment::new(7, 2500, 0), Bytes::from_static(b"moof"), options)
/// };
/// assert!(insert(2).is_err());
/// assert!(insert(1).is_ok());
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LeaveCopyDown;

impl LeaveCopyDown {
    /// The policy, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl Admission for LeaveCopyDown {
    fn admit(&mut self, candidate: &Candidate, _now: Duration) -> bool {
        candidate.hops.is_none_or(|hops| hops.travelled <= 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Entry;

    fn decisions(mut policy: impl Admission, hops: Option<Hops>) -> Vec<bool> {
        let mut candidate = Candidate::new(Entry::new(1, None, 100), None);
        candidate.hops = hops;
        (0..20_000)
            .map(|_| policy.admit(&candidate, Duration::ZERO))
            .collect()
    }

    fn rate(policy: impl Admission, hops: Option<Hops>) -> f64 {
        let all = decisions(policy, hops);
        all.iter().filter(|&&admitted| admitted).count() as f64 / all.len() as f64
    }

    #[test]
    fn probcache_admits_at_its_probability() {
        for (travelled, expected) in [(1, 0.1), (3, 0.2), (6, 0.1)] {
            let measured = rate(ProbCache::new(), Some(Hops::new(travelled, 6)));
            assert!((measured - expected).abs() < 0.01, "{measured}");
        }
    }

    #[test]
    fn probcache_draws_depend_on_seed_and_hop_alone() {
        let run = |seed, hop| decisions(ProbCache::new().seed(seed), Some(Hops::new(hop, 3)));
        assert_eq!(run(1, 1), run(1, 1));
        assert_ne!(run(1, 1), run(2, 1));
        assert_ne!(run(1, 1), run(1, 3));
    }

    #[test]
    fn probcache_admits_what_it_cannot_judge() {
        assert_eq!(rate(ProbCache::new(), None), 1.0);
        assert_eq!(rate(ProbCache::new(), Some(Hops::new(0, 0))), 1.0);
        for window in [0.0, -1.0, f64::NAN] {
            let policy = ProbCache::new().window(window);
            assert_eq!(rate(policy, Some(Hops::new(1, 3))), 1.0);
        }
    }

    #[test]
    fn a_copy_is_left_one_hop_down() {
        assert_eq!(rate(LeaveCopyDown, Some(Hops::new(1, 3))), 1.0);
        assert_eq!(rate(LeaveCopyDown, Some(Hops::new(2, 3))), 0.0);
        assert_eq!(rate(LeaveCopyDown, None), 1.0);
    }
}

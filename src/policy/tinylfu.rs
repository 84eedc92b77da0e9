//! TinyLFU, after "TinyLFU: A Highly Efficient Cache Admission Policy" by Einziger, Friedman and
//! Manes.

use std::time::Duration;

use super::{Admission, Candidate, Request};

/// 128 counters of four bits. A key's four counters share one block, and so one cache line.
type Block = [u64; 8];

const FEWEST_BLOCKS: usize = 64;
const ENTRIES_PER_BLOCK: usize = 8;
/// Counts halve after this many requests per entry that the sketch is sized for.
const SAMPLE: usize = 10;

/// Admits a newcomer only if it was asked for more often of late than the entry it would evict,
/// or if that entry was not asked for at all. Its sketch costs 8 to 16 bytes per entry.
///
/// ```
/// use millpond::Cache;
/// use millpond::policy::{S3Fifo, TinyLfu};
///
/// let cache: Cache = Cache::builder(1 << 20)
///     .admission(TinyLfu::new())
///     .eviction(S3Fifo::new)
///     .build()?;
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Debug)]
pub struct TinyLfu {
    blocks: Vec<Block>,
    counted: usize,
}

impl Default for TinyLfu {
    fn default() -> Self {
        Self {
            blocks: vec![Block::default(); FEWEST_BLOCKS],
            counted: 0,
        }
    }
}

impl TinyLfu {
    /// A policy that has counted nothing yet. The sketch grows with the cache's entries.
    pub fn new() -> Self {
        Self::default()
    }

    /// A key's block, and the word and shift of each of its counters.
    fn counters(&self, fingerprint: u64) -> (usize, [(usize, u32); 4]) {
        let hash = fingerprint.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let counter = |row: usize| {
            let bits = (hash >> (44 + 5 * row)) as u32;
            (2 * row + (bits & 1) as usize, (bits >> 1 & 15) * 4)
        };
        (
            (hash >> 16) as usize & (self.blocks.len() - 1),
            std::array::from_fn(counter),
        )
    }

    fn estimate(&self, fingerprint: u64) -> u64 {
        let (block, counters) = self.counters(fingerprint);
        let counts = counters.map(|(word, shift)| self.blocks[block][word] >> shift & 15);
        counts.into_iter().fold(15, u64::min)
    }
}

impl Admission for TinyLfu {
    fn on_request(&mut self, request: &Request, _: Duration) {
        let (block, counters) = self.counters(request.fingerprint);
        for (word, shift) in counters {
            let word = &mut self.blocks[block][word];
            *word += u64::from(*word >> shift & 15 != 15) << shift;
        }
        self.counted += 1;
        if self.counted >= self.blocks.len() * ENTRIES_PER_BLOCK * SAMPLE {
            self.counted /= 2;
            for word in self.blocks.as_flattened_mut() {
                *word = *word >> 1 & 0x7777_7777_7777_7777;
            }
        }
    }

    fn admit(&mut self, candidate: &Candidate, _: Duration) -> bool {
        while self.blocks.len() * ENTRIES_PER_BLOCK < candidate.residents {
            // Either copy of a block holds the counts of the keys that now fall to it.
            self.blocks.extend_from_within(..);
        }
        let defence = candidate
            .victim
            .map_or(0, |victim| self.estimate(victim.fingerprint));
        defence == 0 || self.estimate(candidate.entry.fingerprint) > defence
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Entry;

    fn ask(policy: &mut TinyLfu, key: u64, times: usize) {
        (0..times).for_each(|_| policy.on_request(&Request::new(key, None), Duration::ZERO));
    }

    fn admits(policy: &mut TinyLfu, key: u64, victim: u64) -> bool {
        let entry = |key| Entry::new(key, None, 1);
        let mut candidate = Candidate::new(entry(key), Some(entry(victim)));
        candidate.residents = 600;
        policy.admit(&candidate, Duration::ZERO)
    }

    #[test]
    fn the_more_popular_wins_until_it_is_forgotten() {
        let mut policy = TinyLfu::new();
        ask(&mut policy, 1, 9);
        ask(&mut policy, 2, 3);
        assert!(admits(&mut policy, 1, 2));
        assert!(!admits(&mut policy, 2, 1));
        ask(&mut policy, 3, 30_000);
        ask(&mut policy, 2, 1);
        assert!(admits(&mut policy, 2, 1));
    }
}

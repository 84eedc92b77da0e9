//! Fading request counts that outlive the entries, in a table of bounded size.

use std::ops::Range;

use super::math::{decay, faded};
use super::now::Now;
use crate::paged::{Paged, bucket, parent};
use crate::prefetch::prefetch_all;

/// The mean lifetime of a count, in horizons.
pub(super) const LIFETIME: f32 = 16.0;
const WAYS: usize = 4;
const MIN_SETS: usize = 64;
/// The sets that one request adds while the table doubles.
const GROWTH_STEP: usize = 16;

#[derive(Clone, Copy, Default)]
struct Set {
    tags: [u32; WAYS],
    /// The ticks of the last changes, which may wrap: a slot that old has long been reused.
    changed: [u32; WAYS],
    counts: [f32; WAYS],
}

impl Set {
    #[inline]
    fn ages(&self, now: Now) -> [f32; WAYS] {
        // Without the highest bit, all four convert in one instruction.
        (self.changed).map(|tick| ((now.tick as u32).wrapping_sub(tick) << 1 >> 1) as i32 as f32)
    }

    #[inline]
    fn counts(&self, now: Now) -> [f32; WAYS] {
        let (ages, fading) = (self.ages(now), 1.0 / (LIFETIME * now.horizon));
        faded(self.counts, ages.map(|age| age * fading))
    }

    /// The way that has `tag`, or else the one with the lowest of `counts`.
    #[inline]
    fn way(&self, tag: u32, counts: [f32; WAYS]) -> usize {
        // The bits of numbers that are not negative are in the order of the numbers.
        let rank = |way: usize| {
            let rank = u32::from(self.tags[way] != tag) * (counts[way].to_bits() + WAYS as u32);
            rank & !(WAYS as u32 - 1) | way as u32
        };
        (0..WAYS).map(rank).fold(u32::MAX, u32::min) as usize % WAYS
    }
}

/// A set-associative table in which a new hash takes the place of the lowest count.
pub(super) struct History {
    sets: Paged<Set>,
}

impl History {
    pub(super) fn new() -> Self {
        let mut sets = Paged::default();
        sets.row(MIN_SETS - 1);
        Self { sets }
    }

    /// One that must [`inherit`](Self::inherit) before all else.
    pub(super) fn empty() -> Self {
        Self {
            sets: Paged::default(),
        }
    }

    /// Goes on doubling the table, or begins to if it has fewer than `slots`. Nothing is forgotten.
    #[inline]
    pub(super) fn grow_towards(&mut self, slots: usize) {
        if self.sets.len() * WAYS < slots || !self.sets.len().is_power_of_two() {
            (0..GROWTH_STEP).for_each(|_| self.sets.push(self.sets[parent(self.sets.len())]));
        }
    }

    /// Takes the highest counts in the next `sets` of `old`, in no more room than `slots` need, and
    /// says whether they were the last.
    pub(super) fn inherit(
        &mut self,
        old: &Self,
        sets: Range<usize>,
        slots: usize,
        now: Now,
    ) -> bool {
        for (at, set) in sets.clone().map_while(|at| Some((at, old.sets.get(at)?))) {
            if at == self.sets.len() && at < (slots / WAYS).next_power_of_two() {
                self.sets.push(*set);
                continue;
            }
            let at = bucket(at, self.sets.len());
            let kept = &mut self.sets[at];
            for (from, count) in set.counts(now).into_iter().enumerate() {
                let counts = kept.counts(now);
                let way = kept.way(set.tags[from], counts);
                if count > counts[way] {
                    kept.tags[way] = set.tags[from];
                    (kept.changed[way], kept.counts[way]) = (set.changed[from], set.counts[from]);
                }
            }
        }
        sets.end >= old.sets.len()
    }

    /// Adds to the count of `hash`, and returns the ticks since it was last added to.
    #[inline]
    pub(super) fn add(&mut self, hash: u64, weight: f32, now: Now) -> Option<f32> {
        let (at, tag) = self.locate(hash);
        let set = &mut self.sets[at];
        let (ages, counts) = (set.ages(now), set.counts(now));
        let way = set.way(tag, counts);
        let is_known = std::mem::replace(&mut set.tags[way], tag) == tag;
        set.changed[way] = now.tick as u32;
        set.counts[way] = f32::from(is_known) * counts[way] + weight;
        is_known.then_some(ages[way])
    }

    #[inline]
    pub(super) fn count(&self, hash: u64, now: Now) -> f32 {
        let (at, tag) = self.locate(hash);
        let set = &self.sets[at];
        let ways = (0..WAYS).fold(0, |ways, way| ways | u32::from(set.tags[way] == tag) << way);
        let way = ways.trailing_zeros() as usize % WAYS;
        let age = (now.tick as u32).wrapping_sub(set.changed[way]) as f32;
        f32::from(ways != 0) * set.counts[way] * decay(age / (LIFETIME * now.horizon))
    }

    /// The ticks since `hash` was last added to.
    pub(super) fn idle(&self, hash: u64, now: Now) -> Option<u64> {
        let (at, tag) = self.locate(hash);
        let way = self.sets[at].tags.iter().position(|&it| it == tag)?;
        Some(self.sets[at].ages(now)[way] as u64)
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u64) {
        prefetch_all(self.sets.get(self.locate(hash).0));
    }

    #[inline]
    fn locate(&self, hash: u64) -> (usize, u32) {
        (bucket(hash as usize, self.sets.len()), (hash >> 32) as u32)
    }
}

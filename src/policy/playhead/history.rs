//! Fading request counts that outlive the entries, in a table of bounded size.

use super::math::decay;
use super::now::Now;

/// The mean lifetime of a count, in horizons.
pub(super) const LIFETIME: f32 = 16.0;
const WAYS: usize = 4;
const MIN_SETS: usize = 64;

#[derive(Clone, Copy, Default)]
struct Slot {
    tag: u32,
    /// The tick of the last change, which may wrap: a slot that old has long been reused.
    changed: u32,
    count: f32,
}

impl Slot {
    fn count(self, now: Now) -> f32 {
        self.count
            * decay((now.tick as u32).wrapping_sub(self.changed) as f32 / (LIFETIME * now.horizon))
    }
}

/// A set-associative table in which a new hash takes the place of the lowest count.
pub(super) struct History {
    sets: Vec<[Slot; WAYS]>,
}

impl History {
    pub(super) fn new() -> Self {
        Self {
            sets: vec![[Slot::default(); WAYS]; MIN_SETS],
        }
    }

    /// Doubles the table if it has fewer than `slots`. Nothing is forgotten.
    pub(super) fn grow_to(&mut self, slots: usize) {
        if self.sets.len() * WAYS < slots {
            self.sets.extend_from_within(..);
        }
    }

    pub(super) fn add(&mut self, hash: u64, weight: f32, now: Now) {
        let (at, tag) = self.locate(hash);
        let set = &mut self.sets[at];
        let (way, count) = match set.iter().position(|slot| slot.tag == tag) {
            Some(way) => (way, set[way].count(now)),
            None => {
                let counts = set.map(|slot| slot.count(now));
                let lower = |a: usize, b: usize| if counts[b] < counts[a] { b } else { a };
                ((1..WAYS).fold(0, lower), 0.0)
            }
        };
        set[way] = Slot {
            tag,
            changed: now.tick as u32,
            count: count + weight,
        };
    }

    pub(super) fn count(&self, hash: u64, now: Now) -> f32 {
        let (at, tag) = self.locate(hash);
        let slot = self.sets[at].iter().find(|slot| slot.tag == tag);
        slot.map_or(0.0, |slot| slot.count(now))
    }

    fn locate(&self, hash: u64) -> (usize, u32) {
        (hash as usize & (self.sets.len() - 1), (hash >> 32) as u32)
    }
}

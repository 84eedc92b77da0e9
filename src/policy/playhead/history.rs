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

fn lowest(set: &[Slot; WAYS], now: Now) -> usize {
    let counts = set.map(|slot| slot.count(now));
    (1..WAYS).fold(0, |a, b| if counts[b] < counts[a] { b } else { a })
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

    /// A copy with no more room than `slots` need, which keeps the highest counts.
    pub(super) fn folded(&self, slots: usize, now: Now) -> Self {
        let len = (slots / WAYS).next_power_of_two().min(self.sets.len());
        let mut sets = self.sets[..len].to_vec();
        for (at, set) in self.sets.iter().enumerate().skip(len) {
            let kept = &mut sets[at % len];
            for &slot in set {
                let way = (kept.iter().position(|kept| kept.tag == slot.tag))
                    .unwrap_or_else(|| lowest(kept, now));
                if slot.count(now) > kept[way].count(now) {
                    kept[way] = slot;
                }
            }
        }
        Self { sets }
    }

    /// Adds to the count of `hash`, and returns the ticks since it was last added to.
    pub(super) fn add(&mut self, hash: u64, weight: f32, now: Now) -> Option<f32> {
        let (at, tag) = self.locate(hash);
        let set = &mut self.sets[at];
        let (way, count) = match set.iter().position(|slot| slot.tag == tag) {
            Some(way) => (way, set[way].count(now)),
            None => (lowest(set, now), 0.0),
        };
        let last = set[way];
        set[way] = Slot {
            tag,
            changed: now.tick as u32,
            count: count + weight,
        };
        (last.tag == tag).then(|| (now.tick as u32).wrapping_sub(last.changed) as f32)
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

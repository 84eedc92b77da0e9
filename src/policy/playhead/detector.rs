//! Tells whether the traffic plays forward, at the cost of one cache line a miss.

use super::math::mix;
use crate::Segment;

/// Votes fade over this many misses.
const MEMORY_MISSES: f32 = 2048.0;
/// They also halve over this many hits: where nothing misses, there is nothing to choose.
const HALF_LIFE_HITS: u32 = 8192;
const MIN_MARKS: usize = 1 << 13;
const MAX_MARKS: usize = 1 << 18;

#[derive(Clone, Copy, Default)]
struct Mark {
    tag: u32,
    miss: u32,
}

/// Each miss votes on which of its two neighbours missed last: the segment before it or the one
/// after. Independent requests split evenly however skewed they are; viewers do not.
#[derive(Default)]
pub(super) struct Detector {
    marks: Vec<Mark>,
    misses: u32,
    hits: u32,
    /// Votes for forward less votes for backward.
    lead: f32,
    votes: f32,
    voters: f32,
    playing: bool,
}

impl Detector {
    #[inline]
    pub(super) fn playing(&self) -> bool {
        self.playing
    }

    /// Need only be called while [`playing`](Self::playing).
    pub(super) fn on_hit(&mut self) {
        self.hits = (self.hits + 1) % HALF_LIFE_HITS;
        if self.hits == 0 {
            self.fade(0.5);
            self.decide();
        }
    }

    /// Takes a miss of part 0 of a key in a cache of `entries`, and returns its vote.
    #[inline]
    pub(super) fn on_miss(&mut self, segment: Option<Segment>, entries: usize) -> Option<f32> {
        let vote = segment.map_or(Some(0.0), |segment| self.vote(segment, entries))?;
        self.fade(1.0 - 1.0 / MEMORY_MISSES);
        self.lead += vote;
        self.votes += vote.abs();
        self.voters += 1.0;
        self.decide();
        Some(vote)
    }

    fn fade(&mut self, keep: f32) {
        // The constant keeps long silences out of the slow subnormal numbers.
        for sum in [&mut self.lead, &mut self.votes, &mut self.voters] {
            *sum = *sum * keep + 1e-9;
        }
    }

    /// Play is a lead that is neither chance nor a trifle. It takes more to begin than to go on.
    fn decide(&mut self) {
        let (deviations, share) = if self.playing {
            (2.0, 0.02)
        } else {
            (4.0, 0.04)
        };
        self.playing = self.lead > share * self.voters
            && self.lead * self.lead > deviations * deviations * self.votes;
    }

    /// 1 for forward, -1 for backward, 0 for neither, or `None` for a repeat of the last miss.
    fn vote(&mut self, segment: Segment, entries: usize) -> Option<f32> {
        let wanted = (entries / 4).clamp(MIN_MARKS, MAX_MARKS);
        if self.marks.len() < wanted {
            self.marks = vec![Mark::default(); wanted.next_power_of_two()];
        }
        self.misses = self.misses.wrapping_add(1);
        let here = mix(segment.video()).wrapping_add(segment.index());
        let mask = self.marks.len() - 1;
        let tag = |place: u64| (place ^ (place >> 32)) as u32;
        let [before, same, after] = [here.wrapping_sub(1), here, here.wrapping_add(1)].map(|at| {
            let mark = self.marks[at as usize & mask];
            if mark.tag == tag(at) {
                self.misses.wrapping_sub(mark.miss)
            } else {
                u32::MAX
            }
        });
        self.marks[here as usize & mask] = Mark {
            tag: tag(here),
            miss: self.misses,
        };
        (same >= before.min(after)).then(|| f32::from(after.cmp(&before) as i8))
    }
}

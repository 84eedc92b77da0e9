//! Tells whether the traffic plays forward, whatever its indices count in.

use super::math::{gcd, mix};

/// Votes fade over this many misses.
const MEMORY_MISSES: f32 = 2048.0;
/// They also halve over this many hits: where nothing misses, there is nothing to choose.
const HALF_LIFE_HITS: u32 = 8192;
const MIN_MARKS: usize = 1 << 13;
const MAX_MARKS: usize = 1 << 15;
/// The segments in a block. A cache that sees few of a viewer's requests still sees some in each.
const BLOCK: u64 = 32;
/// The last misses in a block that a miss is compared with.
const RECALLED: u32 = 6;

/// A cache turns over more slowly the larger it is, and can wait longer for a verdict. So the videos
/// take turns to vote, in one class for so many entries, and a turn is so many misses.
const ENTRIES_PER_CLASS: usize = 8192;
const MOST_CLASSES: usize = 8;
const TURN_MISSES: u32 = 8192;

/// A tag, and what is noted of the last miss at a position, in a block or in a video. As a pair of
/// numbers, a new table of them costs nothing until it is used.
type Mark = (u32, u32);

/// Each miss votes on whether it lies after or before the last misses near it. Independent requests
/// split evenly however skewed they are; viewers do not. There are three votes, from near to far:
/// the nearest sees through a crowd, and the others through gaps and disorder.
#[derive(Default)]
pub(super) struct Detector {
    marks: Vec<Mark>,
    misses: u32,
    hits: u32,
    /// For each kind of vote, those for forward less those for backward.
    leads: [f32; 3],
    /// The sums of their squares.
    votes: [f32; 3],
    voters: f32,
    playing: bool,
}

impl Detector {
    #[inline]
    pub(super) fn playing(&self) -> bool {
        self.playing
    }

    /// One with the same verdict and no table.
    pub(super) fn successor(&self) -> Self {
        Self {
            marks: Vec::new(),
            ..*self
        }
    }

    /// Need only be called while [`playing`](Self::playing).
    pub(super) fn on_hit(&mut self) {
        self.hits = (self.hits + 1) % HALF_LIFE_HITS;
        if self.hits == 0 {
            self.fade(0.5);
            self.decide();
        }
    }

    /// Takes a miss of part 0 of a key in a cache of `entries`.
    #[inline]
    pub(super) fn on_miss(&mut self, position: Option<(u64, u64)>, entries: usize) {
        self.misses = self.misses.wrapping_add(1);
        let classes = 1 << (entries / ENTRIES_PER_CLASS).clamp(1, MOST_CLASSES).ilog2();
        let class = position.map_or(self.misses, |(video, _)| (mix(video) >> 32) as u32);
        if class.wrapping_sub(self.misses / TURN_MISSES) & (classes - 1) != 0 {
            return;
        }
        let votes = position.map_or([0.0; 3], |position| self.vote(position, entries));
        self.fade(1.0 - 1.0 / MEMORY_MISSES);
        for (kind, vote) in votes.into_iter().enumerate() {
            self.leads[kind] += vote;
            self.votes[kind] += vote * vote;
        }
        self.voters += 1.0;
        self.decide();
    }

    fn fade(&mut self, keep: f32) {
        // The constant keeps long silences out of the slow subnormal numbers.
        for sum in self
            .leads
            .iter_mut()
            .chain(&mut self.votes)
            .chain([&mut self.voters])
        {
            *sum = *sum * keep + 1e-9;
        }
    }

    /// Play is a lead that is neither chance nor a trifle. It takes more to begin than to go on.
    fn decide(&mut self) {
        // The majority rules out the drift of a cold cache, in which popular keys miss first.
        let (deviations, share, majority) = if self.playing {
            (1.5, 0.02, 0.0)
        } else {
            (4.0, 0.04, 0.22)
        };
        self.playing = self.leads.iter().zip(self.votes).any(|(&lead, votes)| {
            lead > (share * self.voters).max(majority * votes)
                && lead * lead > deviations * deviations * votes
        });
    }

    /// 1 for forward, -1 for backward or 0 for neither: by which neighbour missed last, by the last
    /// misses in the block, and by the last in the video.
    fn vote(&mut self, (video, index): (u64, u64), entries: usize) -> [f32; 3] {
        let wanted = (entries / 16).clamp(MIN_MARKS, MAX_MARKS);
        if self.marks.len() < wanted {
            self.marks = vec![Mark::default(); wanted.next_power_of_two()];
        }
        let video = mix(video);
        let last = self.swap(video, index as u32);
        let gap = last.map_or(0, |last| (index as u32).wrapping_sub(last) as i32);
        // The length of a segment divides all gaps between misses. Where segments differ in length
        // it does not, but it is near the least of them.
        let [exact, rough] = [(1, gcd as fn(_, _) -> _), (2, least)].map(|(at, combine)| {
            let place = video.wrapping_add(at);
            let stride = combine(self.read(place).unwrap_or(0), gap.unsigned_abs());
            self.swap(place, stride);
            if stride > 1 {
                index / u64::from(stride)
            } else {
                index
            }
        });

        let here = mix(video).wrapping_add(exact);
        let [before, after] = [here.wrapping_sub(1), here.wrapping_add(1)].map(|at| {
            self.read(at)
                .map_or(u32::MAX, |miss| self.misses.wrapping_sub(miss))
        });
        self.swap(here, self.misses);
        let in_block = self.vote_in_block(mix(video ^ (rough / BLOCK + 1)), rough);
        [
            f32::from(after.cmp(&before) as i8),
            in_block,
            gap.signum() as f32,
        ]
    }

    /// The mean direction from the last misses in `block`, whose places its mark holds.
    #[inline]
    fn vote_in_block(&mut self, block: u64, position: u64) -> f32 {
        let place = (position % BLOCK) as u32;
        let shifts = (0..RECALLED).map(|age| age * BLOCK.ilog2());
        let last = self.read(block);
        let last = last.unwrap_or_else(|| shifts.clone().map(|shift| place << shift).sum());
        self.swap(block, last << BLOCK.ilog2() | place);
        let votes = shifts.map(|shift| place.cmp(&((last >> shift) % BLOCK as u32)) as i32);
        votes.sum::<i32>() as f32 / RECALLED as f32
    }

    #[inline]
    fn read(&self, place: u64) -> Option<u32> {
        let (tag, value) = self.marks[place as usize & (self.marks.len() - 1)];
        (tag == (place ^ (place >> 32)) as u32).then_some(value)
    }

    #[inline]
    fn swap(&mut self, place: u64, value: u32) -> Option<u32> {
        let (last, at) = (self.read(place), place as usize & (self.marks.len() - 1));
        let tag = (place ^ (place >> 32)) as u32;
        self.marks[at] = (tag, value);
        last
    }
}

/// The lesser of two gaps, where 0 stands for none.
fn least(a: u32, b: u32) -> u32 {
    a.wrapping_sub(1).min(b.wrapping_sub(1)).wrapping_add(1)
}

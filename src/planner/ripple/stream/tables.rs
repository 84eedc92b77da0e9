//! What one cache does in StreamCache.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// What a cache hands to its parent.
#[derive(Clone, Debug, Default)]
pub struct Tables {
    /// Requests by video.
    pub videos: BTreeMap<u64, f64>,
    /// Requests by bitrate.
    pub bitrates: BTreeMap<u32, f64>,
    /// By video and bitrate, how many segments from the first on are held here or below.
    pub held: BTreeMap<(u64, u32), u64>,
}

/// One video at one bitrate, as one cache sees it.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub video: u64,
    pub kbps: u32,
    pub segments: u64,
    /// The time that a miss takes, divided by the size of a segment.
    pub miss_cost: f64,
}

impl Tables {
    /// Adds the tables of a child.
    pub fn absorb(&mut self, child: &Self) {
        for (&video, requests) in &child.videos {
            *self.videos.entry(video).or_default() += requests;
        }
        for (&kbps, requests) in &child.bitrates {
            *self.bitrates.entry(kbps).or_default() += requests;
        }
        for (&run, &segments) in &child.held {
            let held = self.held.entry(run).or_default();
            *held = segments.max(*held);
        }
    }

    /// Equation 3.25 for the segment at `offset` from the first, with counts in place of shares.
    pub fn utility(&self, run: &Run, offset: u64, continuation: f64) -> f64 {
        let video = self.videos.get(&run.video).unwrap_or(&0.0);
        let bitrate = self.bitrates.get(&run.kbps).unwrap_or(&0.0);
        video * continuation.powf(offset as f64) * bitrate * run.miss_cost
    }

    /// Algorithm 2: offers `take` each segment that no child holds, by falling utility. A run ends
    /// at the first segment that is not taken.
    pub fn select(
        &mut self,
        runs: &[Run],
        continuation: f64,
        mut take: impl FnMut(&Run, u64) -> bool,
    ) {
        // The bits of positive floats order as the floats do.
        let next = |tables: &Self, number: usize| {
            let run = &runs[number];
            let offset = *tables.held.get(&(run.video, run.kbps)).unwrap_or(&0);
            let utility = tables.utility(run, offset, continuation);
            let order = Reverse((run.video, offset, run.kbps));
            (offset < run.segments && utility > 0.0).then_some((utility.to_bits(), order, number))
        };
        let mut heap: BinaryHeap<_> = (0..runs.len()).filter_map(|n| next(self, n)).collect();
        while let Some((_, Reverse((video, offset, kbps)), number)) = heap.pop() {
            if take(&runs[number], offset) {
                self.held.insert((video, kbps), offset + 1);
                heap.extend(next(self, number));
            }
        }
    }
}

//! Sizes and bitrates, looked up in the titles.

use crate::Segment;
use crate::plan::SegmentDemand;
use crate::planner::Title;

/// The videos of an input, and the one ladder that their bitrates make together.
pub(super) struct Titles {
    /// By rising id.
    titles: Vec<Title>,
    /// Every bitrate above 0, rising. It is never empty.
    pub(super) ladder: Vec<u32>,
    /// The median playing time of a segment.
    pub(super) segment_seconds: f64,
}

impl Titles {
    pub(super) fn new(titles: Vec<Title>) -> Self {
        let renditions = titles.iter().flat_map(|title| &title.renditions);
        let mut ladder: Vec<u32> = renditions.map(|r| r.kbps).filter(|&k| k > 0).collect();
        ladder.sort_unstable();
        ladder.dedup();
        if ladder.is_empty() {
            ladder.push(1);
        }
        let mut seconds: Vec<f64> = titles.iter().map(|title| title.segment_seconds).collect();
        seconds.sort_by(f64::total_cmp);
        Self {
            segment_seconds: seconds.get(seconds.len() / 2).copied().unwrap_or(1.0),
            titles,
            ladder,
        }
    }

    pub(super) fn get(&self, video: u64) -> Option<&Title> {
        let found = self.titles.binary_search_by_key(&video, |title| title.id);
        found.ok().map(|index| &self.titles[index])
    }

    /// The mean size of the segments of the same video and bitrate. At least 1.
    pub(super) fn usual_bytes(&self, segment: Segment) -> u64 {
        let renditions = self.get(segment.video()).map_or(&[][..], |t| &t.renditions);
        let found = renditions.binary_search_by_key(&segment.kbps(), |r| r.kbps);
        found.map_or(1, |index| renditions[index].segment_bytes)
    }

    /// Those of `rows` that had a request, each with a size.
    pub(super) fn sized(&self, rows: &[SegmentDemand]) -> impl Iterator<Item = SegmentDemand> {
        rows.iter().filter(|row| row.requests > 0).map(|row| {
            let bytes = match row.bytes {
                0 => self.usual_bytes(row.segment),
                bytes => bytes,
            };
            SegmentDemand::new(row.segment, row.requests, bytes)
        })
    }
}

/// The place in `ladder`, from 0, of the first bitrate at or above `kbps`, or else of the last.
pub(super) fn rung(ladder: &[u32], kbps: u32) -> usize {
    ladder.partition_point(|&k| k < kbps).min(ladder.len() - 1)
}

//! What a planner tells one cache to do.

use std::ops::RangeInclusive;

use super::{Partition, Version};
use crate::Segment;

/// What one cache is to hold and fetch until the next plan.
///
/// ```
/// use millpond::plan::{Hold, Plan};
/// use millpond::{Cache, Segment};
///
/// let mut plan = Plan::default();
/// plan.holds.push(Hold::new(7, 2500, 0..=2, 4 << 20));
/// plan.fetch.extend((0..=2).map(|index| Segment::new(7, 2500, index)));
///
/// let cache: Cache = Cache::builder(64 << 20).build()?;
/// assert_eq!(cache.apply(&plan)?.len(), 3); // for the host to fetch and insert
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Plan {
    version: Version<1>,
    /// The budget per band of bitrates. If empty, the cache keeps the partitions that it has.
    #[cfg_attr(feature = "serde", serde(default))]
    pub partitions: Vec<Partition>,
    /// Runs of segments to keep whatever else churns. They replace those of the plan before.
    #[cfg_attr(feature = "serde", serde(default))]
    pub holds: Vec<Hold>,
    /// Segments to fetch before anyone asks for them, the most urgent first.
    #[cfg_attr(feature = "serde", serde(default))]
    pub fetch: Vec<Segment>,
}

/// A run of segments of one video at one bitrate that a cache keeps from eviction.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Hold {
    /// The video.
    pub video: u64,
    /// The bitrate in kbit/s.
    pub kbps: u32,
    /// The index of the first segment.
    pub first: u64,
    /// The index of the last segment.
    pub last: u64,
    /// The payload bytes set aside for the run. Segments past them are cached like any other.
    pub bytes: u64,
    /// The share of each segment to hold as coded fractions, above 0 and at most 1, or `None` for
    /// whole segments. The host does the coding; `bytes` is the size after it.
    #[cfg_attr(feature = "serde", serde(default))]
    pub coded: Option<f64>,
}

impl Hold {
    /// Holds whole `segments` of `video` at `kbps`, in at most `bytes` bytes.
    pub fn new(video: u64, kbps: u32, segments: RangeInclusive<u64>, bytes: u64) -> Self {
        let (first, last) = segments.into_inner();
        Self {
            video,
            kbps,
            first,
            last,
            bytes,
            coded: None,
        }
    }

    /// Holds only `share` of each segment, as coded fractions.
    #[must_use]
    pub fn coded(mut self, share: f64) -> Self {
        self.coded = Some(share);
        self
    }

    /// Whether `segment` is in the run.
    pub fn contains(&self, segment: Segment) -> bool {
        (self.video, self.kbps) == (segment.video(), segment.kbps())
            && (self.first..=self.last).contains(&segment.index())
    }
}

//! What one cache was asked for.

use super::Version;
use crate::Segment;

/// The requests that one cache saw in one period, from [`Cache::demand`](crate::Cache::demand).
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, SegmentDemand};
///
/// let row = SegmentDemand::new(Segment::new(7, 2500, 41), 12, 1_250_000);
/// assert_eq!(Demand::new(10.0, vec![row]).segments[0].requests, 12);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Demand {
    version: Version<1>,
    /// The length of the period.
    pub seconds: f64,
    /// One row for each segment that was asked for. A cache reports them in segment order.
    pub segments: Vec<SegmentDemand>,
    /// Requests that are in no row: keys without a position, and those past the row limit.
    #[cfg_attr(feature = "serde", serde(default))]
    pub untracked: u64,
}

impl Demand {
    /// The demand of a period that lasted `seconds`.
    pub fn new(seconds: f64, segments: Vec<SegmentDemand>) -> Self {
        Self {
            seconds,
            segments,
            ..Self::default()
        }
    }
}

/// The requests for one segment in one period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct SegmentDemand {
    /// What was asked for.
    pub segment: Segment,
    /// Hits and misses together. Of a segment stored in parts, only part 0 counts.
    pub requests: u64,
    /// The requests that were served from the cache.
    #[cfg_attr(feature = "serde", serde(default))]
    pub hits: u64,
    /// The size of the segment, or 0 if the cache never saw its bytes. For a segment stored in
    /// parts it is estimated from the largest part and the highest part number.
    #[cfg_attr(feature = "serde", serde(default))]
    pub bytes: u64,
}

impl SegmentDemand {
    /// `requests` requests, none of them a hit, for a segment of `bytes` bytes.
    pub fn new(segment: Segment, requests: u64, bytes: u64) -> Self {
        Self {
            segment,
            requests,
            hits: 0,
            bytes,
        }
    }
}

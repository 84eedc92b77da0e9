//! The budget of one band of bitrates.

use super::error::{MAX_PARTITIONS, PlanError};

/// One band of bitrates and its part of a cache's budget.
///
/// A band takes the bitrates above the band before it, up to `max_kbps`. The last band also takes
/// every higher bitrate, and the first takes keys without a position. Room that a band leaves idle
/// is lent to the others and taken back when the band needs it.
///
/// ```
/// use millpond::Cache;
/// use millpond::plan::Partition;
///
/// let cache: Cache = Cache::builder(100 << 20)
///     .partitions([
///         Partition::new(1000, 20 << 20).ceiling(40 << 20),
///         Partition::new(8000, 60 << 20),
///     ])
///     .build()?;
/// assert_eq!(cache.stats().partitions[0].ceiling, 40 << 20);
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Partition {
    /// The highest bitrate of the band, in kbit/s.
    pub max_kbps: u32,
    /// The bytes that the band is guaranteed.
    pub share: u64,
    /// The bytes that the band may never exceed, if fewer than the whole cache.
    #[cfg_attr(feature = "serde", serde(default))]
    pub ceiling: Option<u64>,
}

impl Partition {
    /// The most bands that a cache can have.
    pub const MAX: usize = MAX_PARTITIONS;

    /// A band up to `max_kbps` that is guaranteed `share` bytes and may borrow any idle room.
    pub fn new(max_kbps: u32, share: u64) -> Self {
        Self {
            max_kbps,
            share,
            ceiling: None,
        }
    }

    /// Limits the band to `bytes`, borrowed room included.
    #[must_use]
    pub fn ceiling(mut self, bytes: u64) -> Self {
        self.ceiling = Some(bytes);
        self
    }

    /// `partitions` by rising bitrate, if they can divide `capacity`.
    pub(crate) fn checked(partitions: &[Self], capacity: u64) -> Result<Vec<Self>, PlanError> {
        if partitions.len() > Self::MAX {
            return Err(PlanError::TooManyPartitions {
                count: partitions.len(),
            });
        }
        let mut sorted = partitions.to_vec();
        sorted.sort_by_key(|band| band.max_kbps);
        if let Some(pair) = sorted
            .windows(2)
            .find(|pair| pair[0].max_kbps == pair[1].max_kbps)
        {
            return Err(PlanError::RepeatedPartition {
                max_kbps: pair[0].max_kbps,
            });
        }
        if let Some(band) = sorted
            .iter()
            .find(|band| band.ceiling.is_some_and(|c| c < band.share))
        {
            return Err(PlanError::CeilingBelowShare {
                max_kbps: band.max_kbps,
            });
        }
        match sorted
            .iter()
            .try_fold(0u64, |sum, band| sum.checked_add(band.share))
        {
            Some(shares) if shares <= capacity => Ok(sorted),
            shares => Err(PlanError::SharesExceedCapacity {
                shares: shares.unwrap_or(u64::MAX),
                capacity,
            }),
        }
    }
}

//! Why a plan is refused.

use std::fmt;

use crate::Segment;

pub(super) const MAX_PARTITIONS: usize = 32;

/// Why a cache refused a plan or a set of partitions. Nothing was changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlanError {
    /// There are more than [`Partition::MAX`](super::Partition::MAX) bands.
    TooManyPartitions {
        /// How many there are.
        count: usize,
    },
    /// Two bands end at one bitrate.
    RepeatedPartition {
        /// That bitrate.
        max_kbps: u32,
    },
    /// A band is guaranteed more than it may hold.
    CeilingBelowShare {
        /// The band's highest bitrate.
        max_kbps: u32,
    },
    /// The guaranteed shares add up to more than the cache.
    SharesExceedCapacity {
        /// Their sum in bytes.
        shares: u64,
        /// The cache's capacity in bytes.
        capacity: u64,
    },
    /// The held runs of one band exceed its ceiling, or the room that the other bands' shares and
    /// held runs leave it.
    HoldsExceedRoom {
        /// The band's highest bitrate.
        max_kbps: u32,
        /// The bytes to hold.
        held: u64,
        /// The bytes that there is room for.
        room: u64,
    },
    /// A run ends before it starts.
    BackwardHold {
        /// The run's first segment.
        first: Segment,
    },
    /// A run starts inside another.
    OverlappingHolds {
        /// The later run's first segment.
        first: Segment,
    },
    /// A run's coded share is not above 0 and at most 1.
    BadCodedShare {
        /// The run's first segment.
        first: Segment,
    },
}

impl fmt::Display for PlanError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooManyPartitions { count } => write!(
                f,
                "{count} partitions are more than the {MAX_PARTITIONS} allowed; merge neighbouring bitrates"
            ),
            Self::RepeatedPartition { max_kbps } => {
                write!(f, "two partitions end at {max_kbps} kbit/s")
            }
            Self::CeilingBelowShare { max_kbps } => {
                write!(
                    f,
                    "the partition up to {max_kbps} kbit/s has a ceiling below its share"
                )
            }
            Self::SharesExceedCapacity { shares, capacity } => write!(
                f,
                "the partitions' shares add up to {shares} bytes, but the capacity is {capacity}"
            ),
            Self::HoldsExceedRoom {
                max_kbps,
                held,
                room,
            } => write!(
                f,
                "the held runs up to {max_kbps} kbit/s need {held} bytes, but there is room for {room}"
            ),
            Self::BackwardHold { first } => {
                write!(f, "the held run from {first} ends before it starts")
            }
            Self::OverlappingHolds { first } => {
                write!(f, "the held run from {first} overlaps another")
            }
            Self::BadCodedShare { first } => write!(
                f,
                "the held run from {first} has a coded share that is not above 0 and at most 1"
            ),
        }
    }
}

impl std::error::Error for PlanError {}

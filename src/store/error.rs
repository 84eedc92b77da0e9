//! Why the store says no.

use std::error::Error;
use std::fmt;

use crate::plan::PlanError;

/// Why a value was not stored. Nothing was evicted for it, and an older value of its key stays.
///
/// Sizes are what the entry would be charged, overhead included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refused {
    /// It is larger than the whole cache.
    TooLarge {
        /// Its size in bytes.
        size: u64,
        /// The cache's capacity in bytes.
        capacity: u64,
    },
    /// It is larger than its bitrate's partition may grow.
    AboveCeiling {
        /// Its size in bytes.
        size: u64,
        /// The partition's ceiling in bytes.
        ceiling: u64,
    },
    /// Fills under way, held runs and other partitions' shares leave too little room.
    NoRoom {
        /// Its size in bytes.
        size: u64,
        /// The bytes that are free or could be evicted for it.
        available: u64,
    },
    /// The admission policy turned it down.
    NotAdmitted,
    /// Its key was inserted, removed, purged or cleared while it was being loaded.
    Superseded,
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge { size, capacity } => {
                write!(
                    f,
                    "an entry of {size} bytes is larger than the cache's {capacity}"
                )
            }
            Self::AboveCeiling { size, ceiling } => {
                write!(
                    f,
                    "an entry of {size} bytes is above its partition's ceiling of {ceiling}"
                )
            }
            Self::NoRoom { size, available } => write!(
                f,
                "an entry needs {size} bytes, but fills, held runs and other partitions leave {available}"
            ),
            Self::NotAdmitted => f.write_str("the admission policy turned the entry down"),
            Self::Superseded => {
                f.write_str("the key was written or removed while it was being loaded")
            }
        }
    }
}

impl Error for Refused {}

/// Why a cache could not be built.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BuildError {
    /// The number of shards is not from 1 to 1,024.
    Shards {
        /// The number asked for.
        count: usize,
    },
    /// The partitions cannot divide the capacity.
    Partitions(PlanError),
}

impl fmt::Display for BuildError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shards { count } => write!(f, "a cache has 1 to 1024 shards, not {count}"),
            Self::Partitions(error) => error.fmt(f),
        }
    }
}

impl Error for BuildError {}

/// Why a streamed value broke off. Nothing of it is stored, unless only this reader was cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StreamError {
    /// The writer was dropped before it finished.
    Abandoned,
    /// The writer wrote more, or finished with less, than it had announced.
    WrongLength {
        /// The bytes announced.
        announced: u64,
        /// The bytes written.
        written: u64,
    },
    /// The reader fell too far behind a stream that is not being cached, and was cut.
    TooSlow,
}

impl fmt::Display for StreamError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Abandoned => f.write_str("the stream's writer stopped before the end"),
            Self::WrongLength { announced, written } => {
                write!(
                    f,
                    "the stream announced {announced} bytes, but {written} were written"
                )
            }
            Self::TooSlow => f.write_str("the reader fell too far behind an uncached stream"),
        }
    }
}

impl Error for StreamError {}

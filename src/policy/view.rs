//! What a policy is shown: ids, sizes and positions.

use crate::Segment;

/// Names one stored entry to its eviction policy.
///
/// Ids count from 0 and are given out again after a removal, so they index a `Vec` that is as long
/// as the most entries that the partition ever held at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryId(u32);

impl EntryId {
    /// The id whose [`index`](Self::index) is `index`.
    #[inline]
    pub const fn new(index: u32) -> Self {
        Self(index)
    }

    /// The id as an index. It is below 2^26.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// An entry that is stored, or about to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// A hash of the key that is the same in every run. Two keys may share one.
    pub fingerprint: u64,
    /// The key's position, if it has one.
    pub segment: Option<Segment>,
    /// Which [part](crate::Key::part) of the segment it is.
    pub part: u32,
    /// The bytes that it is charged, overhead included.
    pub size: u64,
}

impl Entry {
    /// Part 0 of `segment`, for testing a policy without a cache.
    pub fn new(fingerprint: u64, segment: Option<Segment>, size: u64) -> Self {
        Self {
            fingerprint,
            segment,
            part: 0,
            size,
        }
    }
}

/// One request for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The key's [fingerprint](Entry::fingerprint).
    pub fingerprint: u64,
    /// The key's position, if it has one.
    pub segment: Option<Segment>,
    /// Which [part](crate::Key::part) of the segment was asked for.
    pub part: u32,
    /// The [size](Entry::size) of the entry that it hit, or `None` if it missed.
    pub hit: Option<u64>,
}

impl Request {
    /// A miss of part 0 of `segment`, for testing a policy without a cache.
    pub fn new(fingerprint: u64, segment: Option<Segment>) -> Self {
        Self {
            fingerprint,
            segment,
            part: 0,
            hit: None,
        }
    }
}

/// Where a cache lies on the path from the node that served a segment down to its viewer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hops {
    /// This cache's place on the path: 1 just below the node that served.
    pub travelled: u32,
    /// The number of caches on the path, this one included.
    pub total: u32,
    /// The capacity of this cache and those below it, as a multiple of this one's.
    pub capacity_ahead: f64,
}

impl Hops {
    /// Cache number `travelled` on a path of `total` caches of equal capacity.
    pub fn new(travelled: u32, total: u32) -> Self {
        let capacity_ahead = f64::from(total.saturating_sub(travelled)) + 1.0;
        Self {
            travelled,
            total,
            capacity_ahead,
        }
    }
}

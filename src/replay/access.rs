//! One request of a trace.

use std::hash::{BuildHasher, Hash, Hasher};
use std::time::Duration;

use foldhash::quality::FixedState;

use crate::{Key, Segment};

/// One request: when, for what, and how large the answer was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The time since any fixed start.
    pub time: Duration,
    /// What was asked for.
    pub key: TraceKey,
    /// The size of the answer.
    pub bytes: u64,
}

impl Access {
    /// The largest object that a trace may name, and that a replay stores.
    pub(super) const MAX_BYTES: u64 = u32::MAX as u64;

    /// A request for `key`, which is a [`Segment`] or a plain `u64` id.
    pub fn new(time: Duration, key: impl Into<TraceKey>, bytes: u64) -> Self {
        let key = key.into();
        Self { time, key, bytes }
    }
}

/// What a trace asks for: a segment, an object without a position, or a URL that has one.
///
/// Two keys for one URL are equal even if they were given different positions.
#[derive(Clone, Copy, Debug, Eq)]
pub struct TraceKey {
    pub(super) id: u64,
    pub(super) segment: Option<Segment>,
}

impl From<Segment> for TraceKey {
    fn from(segment: Segment) -> Self {
        let segment = Some(segment);
        Self { id: 0, segment }
    }
}

impl From<u64> for TraceKey {
    fn from(id: u64) -> Self {
        Self { id, segment: None }
    }
}

impl PartialEq for TraceKey {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && (self.id != 0 || self.segment == other.segment)
    }
}

// Hashes as the `Segment` or `u64` would, so that a replay matches a cache keyed by those.
impl Hash for TraceKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.segment {
            Some(segment) if self.id == 0 => segment.hash(state),
            _ => self.id.hash(state),
        }
    }
}

impl Key for TraceKey {
    #[inline]
    fn segment(&self) -> Option<Segment> {
        self.segment
    }
}

/// A well-mixed hash that is the same in every run.
pub(super) fn digest(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

//! What one row of a trace holds.

use std::time::Duration;

use crate::Segment;
use crate::replay::Access;

pub(super) enum Row {
    Request(Request),
    /// A blank line, a header, or a row that was left out and counted.
    Skipped,
    End,
}

pub(super) enum Request {
    /// By a position or an id.
    Keyed(Access),
    /// By an id alone, with no time and no size.
    Untimed(u64),
    Logged(Box<Logged>),
}

impl Request {
    pub(super) fn time(&self) -> Duration {
        match self {
            Self::Keyed(access) => access.time,
            Self::Untimed(_) => Duration::ZERO,
            Self::Logged(logged) => logged.time,
        }
    }
}

impl From<Access> for Row {
    #[inline]
    fn from(access: Access) -> Self {
        Self::Request(Request::Keyed(access))
    }
}

/// A successful GET for a URL.
pub(super) struct Logged {
    /// Its line in its file, which the reader fills in.
    pub(super) line: u64,
    pub(super) time: Duration,
    /// The URL as the viewer sent it: absolute, or from the path on.
    pub(super) target: String,
    /// The host that is logged beside it, or nothing.
    pub(super) host: String,
    pub(super) part: Part,
    pub(super) bytes: u64,
    /// A hash of the viewer's address.
    pub(super) client: u64,
    /// The position that the server wrote down itself.
    pub(super) position: Option<Segment>,
}

/// How much of an object was asked for.
#[derive(Clone, Copy, PartialEq, Hash)]
pub(super) enum Part {
    Whole,
    /// The first byte and the last, as in a `Range` header, where either may be missing.
    Range(Option<u64>, Option<u64>),
    UnknownRange,
}

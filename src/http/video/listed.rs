//! What the newest manifest says about the bytes of a URL, which outranks a stored response.

use tokio::time::Instant;

use super::run::{Fit, Layout};
use super::shelf::Match;

/// Whether a manifest has published a URL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    #[default]
    Unknown,
    /// It has the name of a live segment to come, which may be missing or half written.
    Ahead,
    Published,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Listed {
    pub(crate) stage: Stage,
    pub(crate) is_live: bool,
    /// The length that the file has at least.
    pub(crate) len: u64,
    /// The last byte of the listed range that starts where the request does. It is `u64::MAX` for
    /// a preload hint without an end.
    pub(crate) last_byte: Option<u64>,
    /// When the broadcast was last seen to start over.
    pub(crate) restarted: Option<Instant>,
}

impl Listed {
    pub(super) fn new(found: &Match<'_>, first_byte: u64) -> Self {
        let is_ahead = matches!(found.fit, Fit::Outside(_))
            && (found.run.indices()).is_some_and(|all| found.place.segment.index() > *all.end());
        let (mut len, mut last_byte) = (0, None);
        if let Layout::Ranges(extents) = &found.run.layout {
            let last = extents.last().map(|it| &it.bytes);
            len = last.map_or(0, |it| it.end().checked_add(1).unwrap_or(*it.start()));
            let at = extents.binary_search_by_key(&first_byte, |it| *it.bytes.start());
            last_byte = at.ok().map(|at| *extents[at].bytes.end());
        }
        Self {
            stage: if is_ahead {
                Stage::Ahead
            } else {
                Stage::Published
            },
            is_live: found.listing.live,
            restarted: found.listing.restarted,
            len,
            last_byte,
        }
    }
}

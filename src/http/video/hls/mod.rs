//! HLS playlists (RFC 8216, with the low-latency tags of its second edition).

mod line;
mod media;
mod multivariant;
mod references;

use self::line::{Lines, Variables};
pub(super) use self::media::is_live;
use self::references::References;
use super::error::ManifestError;
use super::listing::Gatherer;
use super::names::{Base, Naming};

/// Titles and comments may stand before `#EXTM3U`, up to this many lines.
const MAX_PREAMBLE_LINES: usize = 16;

/// The lines after `#EXTM3U`, if `text` is a playlist.
pub(super) fn lines_after_header(text: &str) -> Option<impl Lines<'_>> {
    let mut lines = line::lines(text);
    (lines.by_ref().take(MAX_PREAMBLE_LINES)).find_map(|line| line.value_of("EXTM3U"))?;
    Some(lines)
}

pub(super) fn is_multivariant<'a>(mut lines: impl Lines<'a>) -> bool {
    lines.any(multivariant::lists_a_playlist)
}

pub(super) fn read<'a>(
    lines: impl Lines<'a>,
    base: &Base,
    naming: &Naming,
    gatherer: &mut Gatherer,
) -> Result<(), ManifestError> {
    let mut references = References {
        base,
        variables: Variables::read(lines.clone(), base)?,
        gatherer,
    };
    if is_multivariant(lines.clone()) {
        multivariant::read(lines, naming, &mut references)
    } else {
        media::read(lines, &mut references)
    }
}

//! Finds the fields of a URL's query. They count only where the file's name has no index.

use super::rate::labelled_kbps;
use super::shape::{MAX_FIELDS, Rank, Role, Shape};
use super::words::{Meaning, meaning, names_content, number, runs};

/// Adds the parameters to `shape`. Those that name content are left as a part of its name.
pub(super) fn read(shape: &mut Shape<'_>) -> Option<()> {
    let url = shape.url;
    let has_index = shape.fields().iter().any(|it| it.rank >= Rank::File);
    for at in runs(
        url,
        (shape.path.end + 1).min(url.len())..url.len(),
        |byte| byte != b'&',
    ) {
        let (name, text) = url[at.clone()]
            .split_once('=')
            .unwrap_or((&url[at.clone()], ""));
        let said = match name {
            "n" | "i" | "index" | "idx" => Meaning::Segment,
            name => meaning(name),
        };
        let value = number(text);
        let role = match (said, value, meaning(text)) {
            _ if names_content(name) => Role::Name,
            _ if has_index => Role::Token,
            (Meaning::Segment, _, Meaning::Init) => return None,
            (Meaning::Bitrate, Some(value), _) => {
                labelled_kbps(value).map_or(Role::Name, Role::Bitrate)
            }
            (Meaning::Rendition, Some(value), _) => Role::Rendition((value % 15) as u8),
            (_, _, Meaning::Quality(level)) => Role::Rendition(level),
            (_, _, Meaning::Track(track)) => {
                shape.track = track;
                Role::Noise
            }
            _ => Role::of_rate(text).unwrap_or(Role::Token),
        };
        let rank = match said {
            _ if value.is_none() || role != Role::Token => Rank::Never,
            Meaning::Segment => Rank::LabelledParameter,
            Meaning::Name if shape.fields().len() < MAX_FIELDS / 2 => Rank::Parameter,
            _ => Rank::Never,
        };
        if role != Role::Name {
            shape.push(at.start - 1..at.end, role, rank, value.unwrap_or(0))?;
        }
    }
    Some(())
}

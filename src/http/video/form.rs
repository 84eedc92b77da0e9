//! What kind of manifest a body is, which decides who may share it.

use super::{hls, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// A multivariant playlist, or an MPD that sends the player on to another. Either may open a
    /// session.
    Entry,
    /// A media playlist without an end, or a dynamic MPD.
    Live,
    Finished,
    NoManifest,
}

impl Form {
    pub(crate) fn of(body: &[u8]) -> Self {
        let decoded = crate::input::text::decode(body);
        let text = decoded.trim_matches(text::is_padding);
        let (is_entry, is_live) = match hls::lines_after_header(text) {
            Some(lines) => (hls::is_multivariant(lines.clone()), hls::is_live(lines)),
            None => {
                let Some(attributes) = start_tag(text, "MPD") else {
                    return Self::NoManifest;
                };
                let mut values = attributes.split(['"', '\'']);
                let is_live = values.any(|value| value.eq_ignore_ascii_case("dynamic"));
                (start_tag(text, "Location").is_some(), is_live)
            }
        };
        match (is_entry, is_live) {
            (true, _) => Self::Entry,
            (_, true) => Self::Live,
            _ => Self::Finished,
        }
    }
}

/// The attributes of the first element called `name`, under any prefix.
fn start_tag<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    xml.split('<').skip(1).find_map(|rest| {
        let tag = rest.split('>').next()?;
        let (found, attributes) = tag.split_once(char::is_whitespace).unwrap_or((tag, ""));
        (found.rsplit(':').next()?.eq_ignore_ascii_case(name)).then_some(attributes)
    })
}

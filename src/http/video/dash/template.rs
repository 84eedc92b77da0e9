//! URL templates such as `$RepresentationID$/$Number%05d$.m4s`.

use std::fmt::Write;

use super::xml::Element;
use crate::http::video::error::{MAX_URL_BYTES, ManifestError};
use crate::http::video::listing::Gatherer;
use crate::http::video::names::Base;
use crate::http::video::pattern::{Hole, Pattern, Variable};

/// Stands for a variable while the template is resolved like any other reference.
const MARK: &str = "~millpond-hole~";

/// The URLs that `template` stands for. There are none if it has an identifier that we do not
/// know, for which the standard tells players to pass over the representation.
pub(super) fn pattern(
    template: &str,
    representation: &Element,
    base: &Base,
    gatherer: &mut Gatherer,
) -> Result<Option<Pattern>, ManifestError> {
    ManifestError::check(template.len(), MAX_URL_BYTES, "bytes in one URL")?;
    let mut reference = String::new();
    let mut variables = Vec::new();
    for (at, piece) in template.split('$').enumerate() {
        if at % 2 == 0 {
            reference.push_str(piece);
            continue;
        }
        let (name, format) = piece.split_once('%').unwrap_or((piece, "01d"));
        let width = format.strip_suffix(['d', 'i', 'u']);
        let Some(width) = width.and_then(|w| {
            if w.is_empty() {
                Some(1)
            } else {
                w.parse().ok()
            }
        }) else {
            return Ok(None);
        };
        match &*name.to_ascii_lowercase() {
            "" => reference.push('$'),
            "representationid" => reference.push_str(representation.attribute("id").unwrap_or("")),
            "bandwidth" => {
                let bandwidth = representation.number("bandwidth")?.unwrap_or(0);
                let _ = write!(reference, "{bandwidth:00$}", usize::from(width));
            }
            "number" => {
                variables.push((Variable::Number, width));
                reference.push_str(MARK);
            }
            "time" => {
                variables.push((Variable::Time, width));
                reference.push_str(MARK);
            }
            _ => return Ok(None),
        }
        ManifestError::check(reference.len(), MAX_URL_BYTES, "bytes in one URL")?;
    }
    let url = gatherer.resolve(base, &reference)?;
    Ok(url.key().and_then(|marked| with_holes(marked, &variables)))
}

fn with_holes(marked: &str, variables: &[(Variable, u8)]) -> Option<Pattern> {
    let mut pieces = marked.split(MARK);
    let mut text = pieces.next()?.to_owned();
    let mut holes = Vec::new();
    for &(variable, width) in variables {
        holes.push(Hole {
            at: text.len(),
            variable,
            width,
        });
        text.push_str(pieces.next()?);
    }
    (pieces.next().is_none()).then(|| Pattern::new(&text, holes))
}

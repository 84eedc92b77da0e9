//! The lines, attribute lists and variables of a playlist.

use std::borrow::Cow;

use foldhash::HashMap;

use crate::http::video::error::{MAX_URL_BYTES, ManifestError};
use crate::http::video::names::Base;
use crate::http::video::text::is_padding;

const MAX_VARIABLES: usize = 256;

#[derive(Clone, Copy, Debug)]
pub(in crate::http::video) enum Line<'a> {
    /// A tag or a comment, without its `#`, before and after the colon.
    Tag(&'a str, &'a str),
    Uri(&'a str),
}

impl<'a> Line<'a> {
    /// The value of the line if it is the tag `name`, in any letter case.
    pub(super) fn value_of(self, name: &str) -> Option<&'a str> {
        match self {
            Self::Tag(tag, value) if tag.eq_ignore_ascii_case(name) => Some(value),
            _ => None,
        }
    }
}

/// Lines that can be gone through more than once.
pub(in crate::http::video) trait Lines<'a>:
    Iterator<Item = Line<'a>> + Clone
{
}
impl<'a, T: Iterator<Item = Line<'a>> + Clone> Lines<'a> for T {}

/// The lines of `text` that are not blank.
pub(super) fn lines(text: &str) -> impl Lines<'_> {
    (text.split(['\n', '\r']))
        .map(|line| line.trim_matches(is_padding))
        .filter(|line| !line.is_empty())
        .map(|line| match line.strip_prefix('#') {
            Some(tag) => {
                let (name, value) = tag.split_once(':').unwrap_or((tag, ""));
                Line::Tag(name.trim_end(), value.trim_start())
            }
            None => Line::Uri(line),
        })
}

/// The value of `name` in an attribute list, without its quotes.
pub(super) fn attribute<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    let mut quoted = false;
    let mut attributes = list.split(|character| {
        quoted ^= character == '"';
        character == ',' && !quoted
    });
    attributes.find_map(|attribute| {
        let (key, value) = attribute.split_once('=')?;
        (key.trim().eq_ignore_ascii_case(name)).then(|| value.trim().trim_matches('"'))
    })
}

/// What `#EXT-X-DEFINE` defines by value or by a query parameter of the playlist's URL.
#[derive(Debug)]
pub(super) struct Variables<'a>(HashMap<&'a str, Cow<'a, str>>);

impl<'a> Variables<'a> {
    pub(super) fn read(lines: impl Lines<'a>, base: &Base) -> Result<Self, ManifestError> {
        let mut values = HashMap::default();
        let lists = lines.filter_map(|line| line.value_of("EXT-X-DEFINE"));
        for (before, list) in lists.enumerate() {
            ManifestError::check(before + 1, MAX_VARIABLES, "variables")?;
            if let Some((name, value)) = attribute(list, "NAME").zip(attribute(list, "VALUE")) {
                values.insert(name, value.into());
            } else if let Some(name) = attribute(list, "QUERYPARAM").or(attribute(list, "IMPORT")) {
                // An imported variable is mostly a token, which the URL then carries as well.
                values.extend(base.param(name).map(|value| (name, value.into())));
            }
        }
        Ok(Self(values))
    }

    pub(super) fn substitute<'t>(&self, mut text: &'t str) -> Result<Cow<'t, str>, ManifestError> {
        let mut done = String::new();
        while let Some((before, reference)) = text.split_once("{$")
            && let Some((name, after)) = reference.split_once('}')
        {
            let unknown = || ManifestError::value("variable", name);
            done.extend([before, self.0.get(name).ok_or_else(unknown)?]);
            ManifestError::check(done.len(), MAX_URL_BYTES, "bytes in one URL")?;
            text = after;
        }
        Ok(match done.is_empty() {
            true => text.into(),
            false => (done + text).into(),
        })
    }
}

//! Why a manifest taught us nothing, and the limits behind some of the reasons.

use std::fmt;

/// The largest manifest that is read.
pub(crate) const MAX_MANIFEST_BYTES: usize = 8 << 20;
/// The longest URL in a manifest, once resolved.
pub(super) const MAX_URL_BYTES: usize = 8 << 10;
/// The most text that all the URLs of one manifest may resolve to.
pub(super) const MAX_RESOLVED_BYTES: usize = 64 << 20;
/// The most renditions in a playlist, or in one period of an MPD.
pub(super) const MAX_RENDITIONS: usize = 1024;
/// The deepest nesting of XML elements.
pub(super) const MAX_DEPTH: usize = 64;
/// The most XML elements that describe segments.
pub(super) const MAX_ELEMENTS: usize = 250_000;

/// Why a manifest was not learned. It still passes to the viewer untouched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ManifestError {
    /// Neither a playlist nor an MPD.
    UnknownFormat,
    /// More of something than a limit allows.
    Limit { what: &'static str, limit: usize },
    /// A value that cannot be read.
    Value { name: &'static str, found: String },
    /// XML that is not well formed.
    Xml(String),
}

impl ManifestError {
    pub(super) fn value(name: &'static str, found: &str) -> Self {
        // A query may hold a viewer's token, and this is logged.
        let found = found.chars().take_while(|&it| it != '?').take(80).collect();
        Self::Value { name, found }
    }

    /// Refuses a `count` of `what` above `limit`.
    pub(super) fn check(count: usize, limit: usize, what: &'static str) -> Result<(), Self> {
        if count > limit {
            return Err(Self::Limit { what, limit });
        }
        Ok(())
    }
}

impl fmt::Display for ManifestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownFormat => f.write_str("it starts with neither #EXTM3U nor <MPD>"),
            Self::Limit { what, limit } => write!(f, "it has more than {limit} {what}"),
            Self::Value { name, found } => write!(f, "{found:?} is not a valid {name}"),
            Self::Xml(cause) => write!(f, "it is not well-formed XML: {cause}"),
        }
    }
}

impl std::error::Error for ManifestError {}

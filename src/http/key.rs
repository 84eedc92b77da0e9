//! What a response is stored under.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use http::Uri;

use super::rules::range::ByteRange;
use super::video::Place;
use crate::{Key, Segment};

/// A URL, with the variant and the slice where it has several.
///
/// The first variant that is seen of a URL or slice is stored without one, so that a URL that
/// varies only in name costs one entry.
#[derive(Clone)]
pub(super) struct ObjectKey {
    pub(super) url: Arc<str>,
    pub(super) is_https: bool,
    pub(super) variant: Option<Arc<[u8]>>,
    pub(super) slice: Option<ByteRange>,
    /// A hint that is no part of the identity: it changes as more is learned.
    pub(super) place: Option<Place>,
}

impl ObjectKey {
    pub(super) fn whole(url: Arc<str>, is_https: bool) -> Self {
        Self {
            url,
            is_https,
            variant: None,
            slice: None,
            place: None,
        }
    }

    /// Whether the URL alone leads to this key.
    pub(super) fn is_plain(&self) -> bool {
        self.variant.is_none() && self.slice.is_none()
    }

    /// Whether this key has another position than `stored`, and one that is no less certain.
    pub(super) fn corrects(&self, stored: &Self) -> bool {
        let is_known = |key: &Self| key.place.is_some_and(|place| !place.is_guessed());
        self.place.is_some()
            && self.segment() != stored.segment()
            && (is_known(self) || !is_known(stored))
    }

    fn identity(&self) -> (&str, bool, Option<&[u8]>, Option<ByteRange>) {
        (
            &self.url,
            self.is_https,
            self.variant.as_deref(),
            self.slice,
        )
    }
}

impl PartialEq for ObjectKey {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for ObjectKey {}

impl Hash for ObjectKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl Key for ObjectKey {
    fn segment(&self) -> Option<Segment> {
        self.place.map(Place::in_store)
    }

    fn part(&self) -> u32 {
        self.place.map_or(0, |place| place.part)
    }

    fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.url.len() + self.variant.as_ref().map_or(0, |text| text.len())
    }
}

/// What is left out of a request, and how its target becomes the URL of a key: `host/path?query`,
/// or `/path?query`.
#[derive(Clone, Debug, Default)]
pub(super) struct Naming {
    pub(super) ignore_host: bool,
    pub(super) ignore_viewer_control: bool,
    pub(super) ignored_params: Vec<String>,
}

impl Naming {
    pub(super) fn url(&self, host: &str, path: &str, query: Option<&str>) -> Arc<str> {
        let host = if self.ignore_host { "" } else { host };
        if host.is_empty() && query.is_none() {
            return path.into();
        }
        let mut url = host.to_ascii_lowercase() + path;
        for (position, param) in params(query).filter(|param| self.keeps(param)).enumerate() {
            url.push(if position == 0 { '?' } else { '&' });
            url.push_str(param);
        }
        url.into()
    }

    /// The URL of the keys that a purge of `uri` means.
    pub(super) fn url_of(&self, uri: &Uri) -> Arc<str> {
        let host = (uri.authority()).and_then(|host| host.as_str().rsplit('@').next());
        self.url(host.unwrap_or(""), uri.path(), uri.query())
    }

    /// The parameters of `query` that are left out of the key.
    pub(super) fn unkeyed(&self, query: Option<&str>) -> String {
        let left_out = params(query).filter(|param| !self.keeps(param));
        left_out.flat_map(|param| [param, "&"]).collect()
    }

    pub(super) fn is_cmcd(param: &str) -> bool {
        name_alone(param) == Some("CMCD")
    }

    fn keeps(&self, param: &str) -> bool {
        // The `_HLS_` parameters select the response, whatever the operator says.
        name_alone(param).is_none_or(|name| {
            name.starts_with("_HLS_")
                || (name != "CMCD" && !self.ignored_params.iter().any(|ignored| ignored == name))
        })
    }
}

fn params(query: Option<&str>) -> impl Iterator<Item = &str> {
    query.into_iter().flat_map(|query| query.split('&'))
}

/// The name of a parameter, unless an origin that also splits at `;` would find a second in it.
fn name_alone(param: &str) -> Option<&str> {
    let hides_another = (param.split_once(';')).is_some_and(|(_, rest)| rest.contains('='));
    param.split('=').next().filter(|_| !hides_another)
}

/// The host of a key's URL, which may be empty, and its path and query.
pub(crate) fn split(url: &str) -> (&str, &str) {
    url.split_at(url.find('/').unwrap_or(url.len()))
}

/// What of `url` is compared with a prefix that names a host, or with one that does not.
pub(crate) fn compared(url: &str, has_host: bool) -> &str {
    if has_host { url } else { split(url).1 }
}

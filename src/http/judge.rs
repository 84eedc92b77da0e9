//! The fourth step: whether a response is shared with those who wait, whether it is stored, and
//! for how long. It reads no clock and changes nothing.

use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use super::read::CacheRequest;
use super::rules::fields;
use super::rules::freshness::{Arrival, Freshness, Nature};
use super::rules::media::{Kind, has_media_extension};
use super::rules::vary::Vary;
use super::video::{self, Role};

/// A response with more header bytes than this is passed on and not stored.
const MAX_STORED_HEADER_BYTES: usize = 64 << 10;

const COOKIES: [HeaderName; 2] = [header::SET_COOKIE, HeaderName::from_static("set-cookie2")];

pub(super) struct Verdict {
    /// Also says whether it may be stored.
    pub(super) freshness: Freshness,
    pub(super) vary: Vary,
    pub(super) waiters: Waiters,
    /// Whether what is stored of its key is out of date, even if this cannot take its place.
    pub(super) outdates: bool,
    /// The fields for every viewer, and those only for the one whose request caused the response.
    pub(super) shared: HeaderMap,
    pub(super) personal: HeaderMap,
}

/// What becomes of the viewers who wait for the same key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Waiters {
    Share,
    /// Each asks the origin, and the next answer may well be one to share.
    Release,
    /// Each asks the origin, and so do those who come soon.
    Pass,
}

/// Judges the answer to `request`, whose body has `len` bytes if that is known.
pub(super) fn judge(
    request: &CacheRequest,
    arrival: Arrival<'_>,
    len: Option<u64>,
    media_lifetime: Duration,
) -> Verdict {
    let (status, headers) = (arrival.status, arrival.headers);
    let kind = Kind::of(fields::content_type(headers));
    let nature = nature(request, arrival, kind, len, media_lifetime);
    // Links may repeat the parameters that the key leaves out, or be signed for them.
    let has_links = status.is_redirection()
        || match nature {
            Nature::Manifest | Nature::NotTheMedia => true,
            Nature::Media(_) => false,
            Nature::Other => matches!(kind, Kind::Document | Kind::Text),
        };
    let vary = Vary::read(headers, has_links, request.selectors());
    let (shared, personal) = sort_fields(headers, request.selectors().params, has_links);

    let mut freshness = Freshness::new(arrival, request.identity, nature);
    freshness.storable &= vary.is_some()
        && !request.control.no_store
        && fields::text_bytes(&shared) <= MAX_STORED_HEADER_BYTES;
    // What one viewer's request rules out says nothing about the others'.
    let is_personal = request.control.no_store || !request.identity.is_anonymous();
    Verdict {
        waiters: if freshness.is_collapsible() {
            Waiters::Share
        } else if status.is_success() && !is_personal && nature != Nature::NotTheMedia {
            Waiters::Pass
        } else {
            Waiters::Release
        },
        outdates: !is_personal && matches!(status.as_u16(), 200..400 | 404 | 410),
        vary: vary.unwrap_or_default(),
        freshness,
        shared,
        personal,
    }
}

fn nature(
    request: &CacheRequest,
    arrival: Arrival<'_>,
    kind: Kind,
    len: Option<u64>,
    media_lifetime: Duration,
) -> Nature {
    let role = request.place.map(|place| place.role);
    let content_type = fields::content_type(arrival.headers);
    if role == Some(Role::Manifest) || video::is_manifest(&request.url, content_type) {
        return Nature::Manifest;
    }
    if !request.is_listed && !has_media_extension(&request.url) && kind != Kind::AudioOrVideo {
        return Nature::Other;
    }
    let is_empty = len == Some(0) || arrival.status == StatusCode::NO_CONTENT;
    if arrival.status.is_success() && (is_empty || kind == Kind::Document) {
        Nature::NotTheMedia
    } else {
        Nature::Media(media_lifetime)
    }
}

/// Divides the fields into those for every viewer and those for the first.
fn sort_fields(headers: &HeaderMap, unkeyed: &str, has_links: bool) -> (HeaderMap, HeaderMap) {
    let repeats_unkeyed = |value: &HeaderValue| {
        let text = value.to_str().unwrap_or("");
        (unkeyed.split('&')).any(|param| param.contains('=') && text.contains(param))
    };
    let mut shared = HeaderMap::with_capacity(headers.keys_len());
    let mut personal = HeaderMap::new();
    for (name, value) in headers {
        if COOKIES.contains(name) || name == header::AGE || (!has_links && repeats_unkeyed(value)) {
            personal.append(name, value.clone());
        } else if name != header::CONTENT_LENGTH && name != header::TRAILER {
            shared.append(name, fields::owned(value));
        }
    }
    (shared, personal)
}

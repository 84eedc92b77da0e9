//! The fourth step: whether a response is shared with those who wait, whether it is stored, and
//! for how long. It reads no clock and changes nothing.

use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::read::CacheRequest;
use super::rules::fields;
use super::rules::freshness::{Arrival, Freshness, Nature, Sharing};
use super::rules::media::{Kind, has_media_extension};
use super::rules::vary::Vary;
use super::settings::Settings;
use super::video::{self, Form, MAX_MANIFEST_BYTES, Role};

/// A response with more header bytes than this is passed on and not stored.
const MAX_STORED_HEADER_BYTES: usize = 64 << 10;
/// The most that is read of a body to judge it, unless it is called a manifest.
const MAX_INSPECTED_BYTES: u64 = 256 << 10;
/// The length of an AES-128 key, whatever it is called.
const KEY_BYTES: u64 = 16;

/// What is known of the body of a response.
#[derive(Clone, Copy)]
pub(super) struct Payload<'a> {
    pub(super) len: Option<u64>,
    pub(super) is_part: bool,
    /// All of it without its coding, once it has been read.
    pub(super) text: Option<&'a [u8]>,
}

pub(super) struct Verdict {
    /// Also says whether it may be stored, and which waiters share it.
    pub(super) freshness: Freshness,
    pub(super) vary: Vary,
    pub(super) waiters: Waiters,
    /// If it might be shared once its text is known: how much of that to read at most.
    pub(super) inspect: Option<u64>,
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
    /// Those with cookies or credentials each ask the origin. One of the others asks for the rest.
    Regroup,
    /// Each asks the origin, and the next answer may well be one to share.
    Release,
    /// Each asks the origin, and so do those who come soon.
    Pass,
}

/// Judges the answer to `request`.
pub(super) fn judge(
    request: &CacheRequest,
    arrival: Arrival<'_>,
    body: Payload<'_>,
    settings: &Settings,
) -> Verdict {
    let (status, headers) = (arrival.status, arrival.headers);
    let (kind, unkeyed) = (
        Kind::of(fields::content_type(headers)),
        request.selectors().params,
    );
    let form = body.text.filter(|_| status.is_success()).map(Form::of);
    let nature = match form {
        None | Some(Form::NoManifest) => nature(request, arrival, kind, body.len, settings),
        Some(_) => Nature::Manifest,
    };
    // Links may repeat the parameters that the key leaves out, or be signed for them.
    let has_links = status.is_redirection()
        || body.text.is_some_and(|text| repeats(text, unkeyed))
        || match nature {
            Nature::Manifest | Nature::NotTheMedia => true,
            Nature::Media { .. } => false,
            Nature::Other => matches!(kind, Kind::Document | Kind::Text),
        };
    let vary = Vary::read(headers, has_links, request.selectors());
    let (shared, personal) = sort_fields(headers, unkeyed, has_links);

    let (mut freshness, mut inspect) = (Freshness::new(arrival, request.identity, nature), None);
    if vary.is_none()
        || request.control.no_store
        || fields::text_bytes(&shared) > MAX_STORED_HEADER_BYTES
    {
        (freshness.storable, freshness.sharing) = (false, Sharing::Nobody);
    } else if freshness.sharing == Sharing::Nobody && freshness.is_impersonal {
        // A crowd that waits together costs one request, even for what is not kept or is stale.
        let control = freshness.control;
        let is_plain = !control.no_store && !control.no_cache;
        let is_common = match (status.as_u16(), nature, form) {
            (404 | 410 | 500..600, ..) if has_links || unkeyed.is_empty() => true,
            (404 | 410 | 500..600, ..) => {
                inspect = Some(MAX_INSPECTED_BYTES);
                body.text.is_some()
            }
            (200 | 203 | 204, Nature::Media { .. } | Nature::NotTheMedia, _) => {
                !control.no_store && body.len <= Some(settings.segment_bytes(request.is_listed))
            }
            (200, _, Some(Form::Live)) => {
                freshness.impose(settings.playlist_lifetime);
                true
            }
            (200, _, Some(Form::Finished)) => !control.no_store,
            (200, _, Some(Form::NoManifest)) => is_plain,
            (200, Nature::Manifest, None) => {
                inspect = Some(MAX_MANIFEST_BYTES as u64);
                false
            }
            // Without a length it may be a stream of events, which cannot wait to be read.
            (200, Nature::Other, None) if is_plain && body.len.is_some() => {
                inspect = Some(MAX_INSPECTED_BYTES);
                false
            }
            _ => false,
        };
        if is_common {
            freshness.sharing = Sharing::Anonymous;
        }
    }
    // What one viewer's request rules out says nothing about the others'.
    let is_personal = request.control.no_store || !request.identity.is_anonymous();
    Verdict {
        waiters: if freshness.sharing != Sharing::Nobody {
            Waiters::Share
        } else if is_personal {
            Waiters::Regroup
        } else if status.is_success() && nature != Nature::NotTheMedia {
            Waiters::Pass
        } else {
            Waiters::Release
        },
        inspect: inspect.filter(|&limit| !body.is_part && body.len <= Some(limit)),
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
    settings: &Settings,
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
        return Nature::NotTheMedia;
    }
    let may_be_key = arrival.status.is_success() && len == Some(KEY_BYTES);
    Nature::Media {
        lifetime: settings.media_lifetime,
        ignores_cookies: settings.ignores_cookies && !may_be_key,
    }
}

/// Whether `text` has one of the parameters that the key leaves out.
fn repeats(text: &[u8], unkeyed: &str) -> bool {
    let mut params = unkeyed.split('&').filter(|it| it.contains('=')).peekable();
    params.peek().is_some() && {
        let text = String::from_utf8_lossy(text);
        params.any(|param| text.contains(param))
    }
}

/// Divides the fields into those for every viewer and those for the first.
fn sort_fields(headers: &HeaderMap, unkeyed: &str, has_links: bool) -> (HeaderMap, HeaderMap) {
    let repeats_unkeyed = |value: &HeaderValue| repeats(value.as_bytes(), unkeyed);
    let mut shared = HeaderMap::with_capacity(headers.keys_len());
    let mut personal = HeaderMap::new();
    for (name, value) in headers {
        if fields::COOKIES.contains(name)
            || name == header::AGE
            || (!has_links && repeats_unkeyed(value))
        {
            personal.append(name, value.clone());
        } else if name != header::CONTENT_LENGTH && name != header::TRAILER {
            shared.append(name, fields::owned(value));
        }
    }
    (shared, personal)
}

//! A viewer's request, read once.

use std::sync::Arc;

use http::request::Parts;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Method, Request, StatusCode, header};

use super::body::Body;
use super::key::ObjectKey;
use super::layer::Shared;
use super::rules::control::Control;
use super::rules::fields;
use super::rules::range::ByteRange;
use super::video::{self, Cmcd, Place, Role};
use crate::Segment;

const MAX_TARGET_BYTES: usize = 8 << 10;

const MEDIA_EXTENSIONS: [&str; 16] = [
    "m4s", "ts", "mp4", "m4v", "m4a", "cmfv", "cmfa", "cmft", "fmp4", "m2ts", "webm", "aac", "mp3",
    "ac3", "ec3", "mov",
];

/// Why a request is not served.
type Refusal = (StatusCode, &'static str);

/// Marks a request that is no viewer's, so that policies and demand reports do not count it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "fleet"), allow(dead_code))]
pub(crate) enum Unseen {
    Fetch,
    /// Takes what is stored or being fetched, and starts no fetch.
    Join,
}

/// The head of a request, with what the cache makes of it.
#[derive(Debug)]
pub(super) struct Ask {
    pub(super) parts: Parts,
    pub(super) url: Arc<str>,
    pub(super) control: Control,
    pub(super) range: Option<ByteRange>,
    /// Where the first byte asked for sits, by a manifest or by the viewer's word.
    pub(super) place: Option<Place>,
    /// Whether a manifest names the URL.
    pub(super) is_listed: bool,
}

impl Ask {
    pub(super) fn read(shared: &Shared, mut parts: Parts) -> Result<Self, Refusal> {
        let target = parts.uri.path_and_query();
        if target.is_some_and(|target| target.as_str().len() > MAX_TARGET_BYTES) {
            return Err((
                StatusCode::URI_TOO_LONG,
                "The path and query are longer than 8 KiB.\n",
            ));
        }
        let naming = &shared.naming;
        let url = if naming.ignore_host {
            naming.url("", &parts.uri)
        } else {
            let host = settle_host(&mut parts)?;
            naming.url(host.as_ref().map_or("", Authority::as_str), &parts.uri)
        };
        narrow_codings(&mut parts.headers, &url);
        let range = ByteRange::read(&parts.headers).filter(|_| parts.method == Method::GET);
        let listed = shared
            .catalogue
            .locate(&url, range.and_then(ByteRange::first));
        let place = listed.or_else(|| Cmcd::read(&parts.headers, parts.uri.query())?.place(&url));
        Ok(Self {
            control: Control::read(&parts.headers),
            parts,
            url,
            range,
            place,
            is_listed: listed.is_some(),
        })
    }

    pub(super) fn headers(&self) -> &HeaderMap {
        &self.parts.headers
    }

    pub(super) fn unseen(&self) -> Option<Unseen> {
        self.parts.extensions.get().copied()
    }

    pub(super) fn is_head(&self) -> bool {
        self.parts.method == Method::HEAD
    }

    /// Whether the cache may answer it. Other preconditions are the origin's business.
    pub(super) fn is_cacheable(&self) -> bool {
        let headers = self.headers();
        matches!(self.parts.method, Method::GET | Method::HEAD)
            && self.parts.uri.path().starts_with('/')
            && !self.has_body()
            && !headers.contains_key(header::IF_MATCH)
            && !headers.contains_key(header::IF_UNMODIFIED_SINCE)
    }

    pub(super) fn has_body(&self) -> bool {
        let headers = self.headers();
        headers.contains_key(header::TRANSFER_ENCODING) || fields::content_length(headers) > Some(0)
    }

    /// The media segment that is asked for, as opposed to a manifest or an initialization segment.
    pub(super) fn segment(&self) -> Option<Segment> {
        let place = self.place.filter(|place| place.role == Role::Media)?;
        Some(place.segment)
    }

    /// The key of the whole response, or of one slice of it.
    pub(super) fn key(&self, shared: &Shared, slice: Option<ByteRange>) -> ObjectKey {
        let place = match slice.and_then(ByteRange::first) {
            first if first == self.range.and_then(ByteRange::first) => self.place,
            first => shared.catalogue.locate(&self.url, first),
        };
        ObjectKey {
            slice,
            ..ObjectKey::whole(self.url.clone(), place)
        }
    }

    /// The request as the viewer made it, for the next hop.
    pub(super) fn forwarded(&self, body: Body) -> Request<Body> {
        let mut request = Request::from_parts(self.parts.clone(), body);
        fields::forward(request.headers_mut());
        if let Some(segment) = self.segment() {
            request.extensions_mut().insert(segment);
        }
        request
    }

    /// A request for `slice`, or for everything, whose answer can serve other viewers too.
    pub(super) fn for_all(&self, slice: Option<ByteRange>) -> Request<Body> {
        let mut request = self.forwarded(Body::empty());
        *request.method_mut() = Method::GET;
        let headers = request.headers_mut();
        for name in [
            header::IF_NONE_MATCH,
            header::IF_MODIFIED_SINCE,
            header::IF_RANGE,
            header::RANGE,
        ] {
            headers.remove(name);
        }
        if let Some(slice) = slice {
            headers.insert(header::RANGE, fields::value(&slice.to_string()));
        }
        request
    }
}

/// The one host that both the key and the inner service go by.
fn settle_host(parts: &mut Parts) -> Result<Option<Authority>, Refusal> {
    let has_field = parts.headers.contains_key(header::HOST);
    match parts.uri.authority() {
        Some(host) if has_field => {
            (parts.headers).insert(header::HOST, fields::value(host.as_str()));
            Ok(Some(host.clone()))
        }
        None if has_field => fields::only(&parts.headers, header::HOST)
            .and_then(|host| Authority::try_from(host.as_bytes()).ok())
            .map(Some)
            .ok_or((StatusCode::BAD_REQUEST, "The Host field is not one host.\n")),
        host => Ok(host.cloned()),
    }
}

/// Keeps `Vary: Accept-Encoding` from splitting video by browser, and manifests readable.
fn narrow_codings(headers: &mut HeaderMap, url: &str) {
    if !headers.contains_key(header::ACCEPT_ENCODING) {
        return;
    }
    let is_manifest = video::is_manifest(url, None);
    if is_manifest && fields::accepts_gzip(headers) {
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
    } else if is_manifest || has_media_extension(url) {
        headers.remove(header::ACCEPT_ENCODING);
    }
}

pub(super) fn has_media_extension(url: &str) -> bool {
    let path = url.split_once('?').map_or(url, |(path, _)| path);
    path.rsplit_once('.').is_some_and(|(_, extension)| {
        (MEDIA_EXTENSIONS.iter()).any(|known| known.eq_ignore_ascii_case(extension))
    })
}

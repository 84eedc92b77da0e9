//! The first step: makes of a viewer's request the one that the origin would be sent.
//!
//! Key, variant, position and framing all come from the result, and no later step changes what
//! selects a response. So a stored response is always the answer to the request that finds it.

pub(super) mod mount;

use std::sync::Arc;

use http::request::Parts;
use http::uri::{Authority, Scheme};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode, Uri, header};
use http_body::SizeHint;

use super::body::Body;
use super::key::{Naming, ObjectKey};
use super::rules::control::Control;
use super::rules::framing;
use super::rules::freshness::Identity;
use super::rules::media::has_media_extension;
use super::rules::range::ByteRange;
use super::rules::vary::Selectors;
use super::rules::{fields, overrides};
use super::video::{self, Catalogue, Listed, Place, Placer, Role};
use crate::Segment;

const MAX_TARGET_BYTES: usize = 8 << 10;

/// `Connection` cannot remove these, which a host in front may have set.
static KEPT: [HeaderName; 2] = [header::HOST, fields::FORWARDED_FOR];

/// Why a request is not served.
type Refusal = (StatusCode, &'static str);

const TOO_LONG: Refusal = (
    StatusCode::URI_TOO_LONG,
    "The path and query are longer than 8 KiB.\n",
);
const BAD_HOST: Refusal = (StatusCode::BAD_REQUEST, "The Host field is not one host.\n");
const BAD_LENGTH: Refusal = (
    StatusCode::BAD_REQUEST,
    "The Content-Length field is not the one length of the body.\n",
);
const BAD_CODING: Refusal = (
    StatusCode::NOT_IMPLEMENTED,
    "The only transfer coding that is taken is chunked.\n",
);

/// Marks a request that is no viewer's, so that policies and demand reports do not count it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "fleet"), allow(dead_code))]
pub(crate) enum Unseen {
    Fetch,
    /// Takes what is stored or being fetched, and starts no fetch.
    Join,
}

/// The head of a request as the origin would get it, with what the cache makes of that.
#[derive(Clone)]
pub(super) struct CacheRequest {
    pub(super) parts: Parts,
    pub(super) url: Arc<str>,
    pub(super) is_https: bool,
    /// The query parameters that the origin gets and the key leaves out.
    unkeyed: String,
    pub(super) control: Control,
    pub(super) range: Option<ByteRange>,
    pub(super) identity: Identity,
    /// The length of its body, unless that is only known at its end.
    pub(super) len: Option<u64>,
    /// Whether the cache may answer it.
    pub(super) is_cacheable: bool,
    /// Where the first byte asked for sits.
    pub(super) place: Option<Place>,
    /// Whether a manifest names the URL.
    pub(super) is_listed: bool,
    /// What that manifest says about its bytes.
    pub(super) listed: Listed,
}

impl CacheRequest {
    pub(super) fn read(
        mut parts: Parts,
        body: &SizeHint,
        naming: &Naming,
        catalogue: &Catalogue,
        placer: &Placer,
    ) -> Result<Self, Refusal> {
        // A layer in front may have acted on credentials that `Connection` keeps from the origin.
        let identity = Identity::read(&parts.headers);
        let (len, has_body) = settle_framing(&mut parts.headers, body)?;
        fields::strip_hop_by_hop(&mut parts.headers, &KEPT);
        overrides::remove(&mut parts.headers);
        join_cookies(&mut parts.headers);
        let host = settle_host(&mut parts)?;

        let (path, query) = (mount::whole_path(&parts), parts.uri.query());
        if path.len() + query.map_or(0, |query| query.len() + 1) > MAX_TARGET_BYTES {
            return Err(TOO_LONG);
        }
        let url = naming.url(host.as_ref().map_or("", Authority::as_str), &path, query);
        let range = ByteRange::read(&parts.headers).filter(|_| parts.method == Method::GET);
        let is_cacheable = !has_body && is_cacheable(&parts);
        let first_byte = range.and_then(ByteRange::first);
        let (listed, says) = catalogue.look_up(&url, first_byte).unzip();
        // A number in the name of a file that is read by ranges is no index.
        let is_whole = is_cacheable && range.is_none_or(|range| range == ByteRange::From(0));
        let place = (placer.known(&url, first_byte, listed))
            .or_else(|| is_whole.then(|| placer.guess(&url, &parts.headers, query))?);

        if is_cacheable {
            framing::forget_body(&mut parts.headers);
            // The directives of a neighbouring edge are its own.
            if naming.ignore_viewer_control && parts.extensions.get::<Unseen>().is_none() {
                parts.headers.remove(header::CACHE_CONTROL);
                parts.headers.remove(header::PRAGMA);
            }
        }
        narrow_codings(&mut parts.headers, &url);
        if place.is_some_and(|place| place.role == Role::Manifest) {
            drop_cmcd(&mut parts.uri);
        }
        Ok(Self {
            is_https: !naming.ignore_host && parts.uri.scheme() == Some(&Scheme::HTTPS),
            unkeyed: naming.unkeyed(parts.uri.query()),
            control: Control::read(&parts.headers),
            is_listed: listed.is_some(),
            listed: says.unwrap_or_default(),
            parts,
            url,
            range,
            identity,
            len,
            is_cacheable,
            place,
        })
    }

    pub(super) fn headers(&self) -> &HeaderMap {
        &self.parts.headers
    }

    pub(super) fn selectors(&self) -> Selectors<'_> {
        Selectors {
            headers: self.headers(),
            params: &self.unkeyed,
        }
    }

    pub(super) fn host(&self) -> Option<&str> {
        (self.parts.uri.authority().map(Authority::as_str))
            .or_else(|| self.headers().get(header::HOST)?.to_str().ok())
    }

    pub(super) fn unseen(&self) -> Option<Unseen> {
        self.parts.extensions.get().copied()
    }

    pub(super) fn is_head(&self) -> bool {
        self.parts.method == Method::HEAD
    }

    /// The media segment that is asked for, as opposed to a manifest or an initialization segment.
    pub(super) fn segment(&self) -> Option<Segment> {
        let place = self.place.filter(|place| place.role == Role::Media)?;
        Some(place.segment)
    }

    /// Whether `key` is a listed range of a live file. That gets a new validator with each range
    /// that is added, and keeps the others.
    pub(super) fn is_appended(&self, key: &ObjectKey) -> bool {
        self.listed.is_live && key.slice == self.range && self.listed.last_byte.is_some()
    }

    /// The key of the whole response, or of one slice of it.
    pub(super) fn key(
        &self,
        catalogue: &Catalogue,
        placer: &Placer,
        slice: Option<ByteRange>,
    ) -> ObjectKey {
        let place = match slice.and_then(ByteRange::first) {
            _ if self.place.is_some_and(Place::is_guessed) => {
                self.place.filter(|_| slice.is_none())
            }
            first if first == self.range.and_then(ByteRange::first) => self.place,
            first => placer.known(&self.url, first, catalogue.locate(&self.url, first)),
        };
        ObjectKey {
            slice,
            place,
            ..ObjectKey::whole(self.url.clone(), self.is_https)
        }
    }

    /// The request for the next hop. It carries what it was read as, for a fleet.
    pub(super) fn forwarded(self: &Arc<Self>, body: Body) -> Request<Body> {
        let mut request = Request::from_parts(self.parts.clone(), body);
        fields::add_via(request.headers_mut());
        if let Some(segment) = self.segment() {
            request.extensions_mut().insert(segment);
        }
        request.extensions_mut().insert(self.clone());
        request
    }

    /// A request for `slice`, or for everything, whose answer can serve other viewers too.
    pub(super) fn for_all(self: &Arc<Self>, slice: Option<ByteRange>) -> Request<Body> {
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

    /// The URLs that the answer to an unsafe request outdates: its own, and those of the same host
    /// that it names (RFC 9111 §4.4).
    pub(super) fn outdated_by(
        &self,
        status: StatusCode,
        response: &HeaderMap,
        naming: &Naming,
    ) -> Vec<Arc<str>> {
        if self.parts.method.is_safe() || status.as_u16() >= 400 {
            return Vec::new();
        }
        let (host, target) = super::key::split(&self.url);
        let base = format!("http://{}{target}", self.host().unwrap_or("localhost"));
        let resolve = |name| {
            let base = url::Url::parse(&base).ok()?;
            let url = base.join(response.get(name)?.to_str().ok()?).ok()?;
            (url.authority() == base.authority()).then(|| naming.url(host, url.path(), url.query()))
        };
        let named = [header::LOCATION, header::CONTENT_LOCATION].map(resolve);
        let mut urls = vec![self.url.clone()];
        urls.extend(named.into_iter().flatten());
        urls.dedup();
        urls
    }
}

/// Other preconditions are the origin's business.
fn is_cacheable(parts: &Parts) -> bool {
    matches!(parts.method, Method::GET | Method::HEAD)
        && parts.uri.path().starts_with('/')
        && (parts.uri.scheme_str()).is_none_or(|scheme| matches!(scheme, "http" | "https"))
        && !parts.headers.contains_key(header::IF_MATCH)
        && !parts.headers.contains_key(header::IF_UNMODIFIED_SINCE)
}

/// The length of the body if it is stated, and whether there is one.
fn settle_framing(
    headers: &mut HeaderMap,
    body: &SizeHint,
) -> Result<(Option<u64>, bool), Refusal> {
    let is_chunked = |coding: &[u8]| coding.eq_ignore_ascii_case(b"chunked");
    if !fields::members(headers, header::TRANSFER_ENCODING).all(is_chunked) {
        return Err(BAD_CODING);
    }
    let len = framing::settle_length(headers).map_err(|_| BAD_LENGTH)?;
    if len
        .zip(body.exact())
        .is_some_and(|(stated, real)| stated != real)
    {
        return Err(BAD_LENGTH);
    }
    let has_body =
        len.unwrap_or(body.lower()) > 0 || headers.contains_key(header::TRANSFER_ENCODING);
    Ok((len, has_body))
}

/// The one host that both the key and the inner service go by. A request made in the same process
/// need not name any.
fn settle_host(parts: &mut Parts) -> Result<Option<Authority>, Refusal> {
    let field = parts.headers.contains_key(header::HOST).then(|| {
        let only = fields::only(&parts.headers, header::HOST).ok_or(BAD_HOST)?;
        Authority::try_from(only.as_bytes()).map_err(|_| BAD_HOST)
    });
    let field = field.transpose()?;
    let host = parts.uri.authority().or(field.as_ref()).cloned();
    match (&host, field) {
        (Some(host), _) if host.as_str().contains('@') => return Err(BAD_HOST),
        (Some(host), Some(field)) if host.as_str() != field.as_str() => {
            (parts.headers).insert(header::HOST, fields::value(host.as_str()));
        }
        _ => {}
    }
    Ok(host)
}

/// HTTP/2 sends each cookie in a field of its own, which HTTP/1.1 does not allow.
fn join_cookies(headers: &mut HeaderMap) {
    if headers.get_all(header::COOKIE).iter().nth(1).is_some()
        && let Ok(joined) = HeaderValue::from_bytes(&fields::joined(headers, header::COOKIE, b"; "))
    {
        headers.insert(header::COOKIE, joined);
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

/// A manifest is shared only among equal queries, and no two players send the same `CMCD`.
fn drop_cmcd(uri: &mut Uri) {
    let Some(query) = uri.query().filter(|query| query.contains("CMCD")) else {
        return;
    };
    let kept: Vec<_> = (query.split('&').filter(|param| !Naming::is_cmcd(param))).collect();
    let target = match kept[..] {
        [] => uri.path().to_owned(),
        _ => format!("{}?{}", uri.path(), kept.join("&")),
    };
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = target.parse().ok().or(parts.path_and_query);
    if let Ok(without) = Uri::from_parts(parts) {
        *uri = without;
    }
}

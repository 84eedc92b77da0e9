//! What edges say to each other. `neighbours` asks, and `routes` answers.

use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Uri, header};

use super::records::Position;
use crate::http::Body;
use crate::http::seam::{self, CACHE_STATUS, Reading, Unseen};

/// How far along the log of purges the edge that is asked must be.
pub(super) const PURGES: HeaderName = HeaderName::from_static("millpond-purges");
/// Marks a response that answers the request, as opposed to declining or failing to read it.
pub(super) const ANSWER: HeaderName = HeaderName::from_static("millpond-answer");
/// The target, whole path and `Host` of the viewer's request.
const TARGET: HeaderName = HeaderName::from_static("millpond-target");
const PATH: HeaderName = HeaderName::from_static("millpond-path");
const HOST: HeaderName = HeaderName::from_static("millpond-host");
/// A [`Reach`].
const REACH: HeaderName = HeaderName::from_static("millpond-reach");

pub(super) const ALIVE: &str = "/v1/alive";
pub(super) const OBJECT: &str = "/v1/object";
pub(super) const SHARE: &str = "/v1/share/";

/// Marks a request that is not for a viewer of this edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// It is never passed to a third edge.
    Neighbour,
    /// To make a share from.
    Share,
}

/// How far an edge is to go for an object that it is asked for.
#[derive(Clone, Copy)]
pub(super) enum Reach {
    /// It waits for nobody, so two edges cannot wait for each other.
    Stored,
    /// It also waits for a fetch that it has begun.
    Join,
    Fetch,
}

/// The viewer's request in the form that a neighbour takes.
pub(super) fn enclose(
    viewer: &Parts,
    reading: &Reading,
    required: Position,
    reach: Reach,
) -> Option<Request<Body>> {
    let mut request = Request::new(Body::empty());
    let headers = request.headers_mut();
    headers.clone_from(&viewer.headers);
    match headers.remove(header::HOST) {
        Some(host) => headers.insert(HOST, host),
        None => headers.remove(HOST),
    };
    let path = seam::split(reading.url()).1.split('?').next()?;
    let reach = match reach {
        Reach::Stored => "stored",
        Reach::Join => "join",
        Reach::Fetch => "fetch",
    };
    headers.insert(TARGET, viewer.uri.to_string().try_into().ok()?);
    headers.insert(PATH, path.try_into().ok()?);
    headers.insert(PURGES, required.to_string().try_into().ok()?);
    headers.insert(REACH, HeaderValue::from_static(reach));
    Some(request)
}

/// The request of a neighbour's viewer, to be answered by the same rules as one of our own.
pub(super) fn unwrap(mut headers: HeaderMap) -> Option<Request<Body>> {
    let (mut parts, body) = Request::new(Body::empty()).into_parts();
    parts.uri = Uri::try_from(headers.remove(TARGET)?.as_bytes()).ok()?;
    let path = headers.remove(PATH)?;
    seam::attach_whole_path(&mut parts, str::from_utf8(path.as_bytes()).ok()?);
    match headers.remove(HOST) {
        Some(host) => headers.insert(header::HOST, host),
        None => headers.remove(header::HOST),
    };
    // `min-fresh` leaves room for rounding the age up.
    let (control, unseen) = match headers.remove(REACH)?.as_bytes() {
        b"stored" => ("min-fresh=1, only-if-cached", Unseen::Join),
        b"join" => ("min-fresh=1", Unseen::Join),
        b"fetch" => ("min-fresh=1", Unseen::Fetch),
        _ => return None,
    };
    headers.append(header::CACHE_CONTROL, HeaderValue::from_static(control));
    parts.headers = headers;
    parts.extensions.insert(unseen);
    parts.extensions.insert(Purpose::Neighbour);
    Some(Request::from_parts(parts, body))
}

/// Takes this edge's entry off `Cache-Status`, and rounds the age of a hit up, so that no copy
/// stays fresh for longer than the first. Returns false for an error of the cache's own.
pub(super) fn hand_over(headers: &mut HeaderMap) -> bool {
    let mut entries: Vec<_> = headers.get_all(CACHE_STATUS).iter().cloned().collect();
    let Some(ours) = entries.pop() else {
        return false;
    };
    headers.remove(CACHE_STATUS);
    headers.extend(entries.into_iter().map(|entry| (CACHE_STATUS, entry)));
    let age = (headers.get(header::AGE)).and_then(|age| age.to_str().ok()?.parse::<u64>().ok());
    if let Some(age) = age.filter(|_| ours.as_bytes().starts_with(b"millpond; hit")) {
        headers.insert(header::AGE, age.saturating_add(1).into());
    }
    true
}

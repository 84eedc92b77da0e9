//! What edges say to each other. `neighbours` asks, and `routes` answers.

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Uri, header};
use http_body_util::{BodyExt, Limited};

use super::records::Position;
use crate::Segment;
use crate::http::Body;
use crate::http::seam::{self, BoxError, CACHE_STATUS, Reading, Unseen};

/// How far along the log of purges the edge that is asked must be.
pub(super) const PURGES: HeaderName = HeaderName::from_static("millpond-purges");
/// The round of the plans that the edge that is asked must have.
pub(super) const EDITION: HeaderName = HeaderName::from_static("millpond-edition");
/// Goes to the origin, which may be another edge, and tells that this is no viewer.
pub(super) const VIA_EDGE: HeaderName = HeaderName::from_static("millpond-edge");
/// Marks a response that answers the request, as opposed to declining or failing to read it.
pub(super) const ANSWER: HeaderName = HeaderName::from_static("millpond-answer");
/// The target, whole path and `Host` of the viewer's request.
const TARGET: HeaderName = HeaderName::from_static("millpond-target");
const PATH: HeaderName = HeaderName::from_static("millpond-path");
const HOST: HeaderName = HeaderName::from_static("millpond-host");
/// A [`Reach`].
const REACH: HeaderName = HeaderName::from_static("millpond-reach");

const PLANNED: &str = "planned/";

pub(super) const ALIVE: &str = "/v1/alive";
pub(super) const OBJECT: &str = "/v1/object";
/// These are followed by a segment. The last two are about making its fractions.
pub(super) const SHARE: &str = "/v1/share/";
pub(super) const MAKE: &str = "/v1/make/";
pub(super) const WANTS: &str = "/v1/wants/";

pub(super) fn path(start: &str, segment: Segment) -> String {
    let (video, kbps, index) = (segment.video(), segment.kbps(), segment.index());
    format!("{start}{video}/{kbps}/{index}")
}

/// The inverse of [`path`].
pub(super) fn segment(start: &str, path: &str) -> Option<Segment> {
    let (video, rest) = path.strip_prefix(start)?.split_once('/')?;
    let (kbps, index) = rest.split_once('/')?;
    Some(Segment::new(
        video.parse().ok()?,
        kbps.parse().ok()?,
        index.parse().ok()?,
    ))
}

/// A hash of `segment` that is the same on every edge.
pub(super) fn seed(segment: Segment) -> u64 {
    twox_hash::XxHash3_64::oneshot(path("", segment).as_bytes())
}

pub(super) async fn read(body: Body, limit: usize) -> Result<Bytes, BoxError> {
    Ok(Limited::new(body, limit).collect().await?.to_bytes())
}

/// Marks a request that is not for a viewer of this edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// It is never passed to a third edge.
    Neighbour,
    /// For a neighbour, of a segment that the plan has this edge hold.
    Hold,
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
    /// It gets hold of the segment as for a viewer of its own if its plan has it hold that, and
    /// otherwise waits for nobody. So edges with different plans cannot wait for each other.
    Planned(Segment),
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
        Reach::Stored => "stored".into(),
        Reach::Join => "join".into(),
        Reach::Fetch => "fetch".into(),
        Reach::Planned(segment) => self::path(PLANNED, segment),
    };
    headers.insert(TARGET, viewer.uri.to_string().try_into().ok()?);
    headers.insert(PATH, path.try_into().ok()?);
    headers.insert(PURGES, required.to_string().try_into().ok()?);
    headers.insert(REACH, reach.try_into().ok()?);
    Some(request)
}

/// The request of a neighbour's viewer, to be answered by the same rules as one of our own.
pub(super) fn unwrap(
    mut headers: HeaderMap,
    is_held_here: impl Fn(Segment) -> bool,
) -> Option<Request<Body>> {
    let (mut parts, body) = Request::new(Body::empty()).into_parts();
    parts.uri = Uri::try_from(headers.remove(TARGET)?.as_bytes()).ok()?;
    let path = headers.remove(PATH)?;
    seam::attach_whole_path(&mut parts, str::from_utf8(path.as_bytes()).ok()?);
    match headers.remove(HOST) {
        Some(host) => headers.insert(header::HOST, host),
        None => headers.remove(header::HOST),
    };
    // `min-fresh` leaves room for rounding the age up.
    let (control, unseen, purpose) = match headers.remove(REACH)?.to_str().ok()? {
        "join" => ("min-fresh=1", Unseen::Join, Purpose::Neighbour),
        "fetch" => ("min-fresh=1", Unseen::Fetch, Purpose::Neighbour),
        reach if reach != "stored" && is_held_here(segment(PLANNED, reach)?) => {
            ("min-fresh=1", Unseen::Fetch, Purpose::Hold)
        }
        _ => (
            "min-fresh=1, only-if-cached",
            Unseen::Join,
            Purpose::Neighbour,
        ),
    };
    headers.append(header::CACHE_CONTROL, HeaderValue::from_static(control));
    parts.headers = headers;
    parts.extensions.insert(unseen);
    parts.extensions.insert(purpose);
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

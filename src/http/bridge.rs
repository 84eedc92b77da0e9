//! What a fleet needs of the layer beyond its public surface.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Request, Response, StatusCode, Uri, header};
use tokio::time::Instant;
use tower_service::Service;

pub(crate) use super::ask::Unseen;
use super::ask::has_media_extension;
use super::fetch::Origin;
use super::rules::control::Control;
use super::rules::fields;
pub(crate) use super::rules::fields::CACHE_STATUS;
use super::rules::freshness::{Exchange, Freshness, Nature};
use super::{Body, BoxError, BoxFuture, CacheLayer, CacheService, key, video};
use crate::Segment;

/// An inner service, without its type.
pub(crate) struct Inner(Origin);

impl Inner {
    pub(crate) fn new<S, B>(service: S) -> Self
    where
        S: Service<Request<Body>, Response = Response<B>> + Clone + Send + 'static,
        S::Future: Send,
        S::Error: Into<BoxError>,
        B: http_body::Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        Self(Origin::new(service))
    }

    pub(crate) fn ask(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<Result<Response<Body>, BoxError>> {
        self.0.ask(request)
    }
}

/// The number of the video that a segment's track belongs to.
pub(crate) fn video_of(track: u64) -> u64 {
    video::tracks(track).next().unwrap_or(track)
}

/// The host of a key's URL, which may be empty, and its path and query.
pub(crate) fn split(url: &str) -> (&str, &str) {
    key::split(url)
}

pub(crate) fn is_manifest(url: &str) -> bool {
    video::is_manifest(url, None)
}

pub(crate) fn is_part_of_a_video(url: &str) -> bool {
    is_manifest(url) || has_media_extension(url)
}

/// Whether the request's `Cache-Control` asks for more than any fresh response.
pub(crate) fn has_directives(request: &HeaderMap) -> bool {
    Control::read(request) != Control::default()
}

impl CacheLayer {
    pub(crate) fn capacity(&self) -> u64 {
        self.shared.settings.capacity
    }

    pub(crate) fn origin_timeout(&self) -> Duration {
        self.shared.settings.origin_timeout
    }

    pub(crate) fn fetches_per_second(&self) -> u32 {
        self.shared.settings.fetches_per_second
    }

    /// Leaves `bytes` of the capacity unused, in place of what was set aside before.
    pub(crate) fn set_aside(&self, bytes: u64) {
        (self.shared.store).resize(self.capacity().saturating_sub(bytes));
    }

    /// The URL of the key that a request has.
    pub(crate) fn url_of(&self, uri: &Uri, headers: &HeaderMap) -> Arc<str> {
        let host = (uri.authority().map(|host| host.as_str()))
            .or_else(|| headers.get(header::HOST)?.to_str().ok());
        self.shared.naming.url(host.unwrap_or(""), uri)
    }

    pub(crate) fn manifests(&self, video: u64) -> Vec<String> {
        self.shared.catalogue.manifests(video)
    }

    pub(crate) fn knows(&self, segment: Segment) -> bool {
        self.shared.catalogue.resolve(segment).is_some()
    }

    /// Removes the entries of which it is not known what video they belong to.
    pub(crate) fn purge_unplaced(&self) -> usize {
        let mut keys = self.shared.store.keys();
        keys.retain(|key| self.place(key).is_none());
        self.shared.remove_all(&keys)
    }

    /// How old a segment that has just arrived is, and how long it stays fresh, if it may answer
    /// any request for its URL.
    pub(crate) fn common_freshness(&self, response: &HeaderMap) -> Option<(Duration, Duration)> {
        let now = Instant::now();
        let freshness = Freshness::new(Exchange {
            request: &HeaderMap::new(),
            status: StatusCode::OK,
            response,
            nature: Nature::Media(self.shared.settings.media_lifetime),
            sent: now,
        });
        // A response with no content coding suits every `Accept-Encoding`.
        let is_common = freshness.storable
            && !response.contains_key(header::SET_COOKIE)
            && !response.contains_key(header::CONTENT_ENCODING)
            && fields::members(response, header::VARY)
                .all(|name| name.eq_ignore_ascii_case(b"accept-encoding"));
        let left = u64::try_from(freshness.ttl(now) - 1).ok()?;
        (is_common && left > 0).then(|| (freshness.age(now), Duration::from_secs(left)))
    }
}

impl CacheService {
    /// A request for `segment` as viewers would make it, if it is known to be a file of its own.
    pub(crate) fn request_for(&self, segment: Segment) -> Option<Request<Body>> {
        let ask = self.gateway.ask_for(segment)?;
        (ask.range.is_none()).then(|| Request::from_parts(ask.parts, Body::empty()))
    }
}

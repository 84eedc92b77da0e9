//! All that a fleet may use of the layer beyond its public surface.

use std::sync::Arc;
use std::time::Duration;

use http::request::Parts;
use http::{HeaderMap, Request, Response, StatusCode, Uri, header};
use tokio::time::Instant;

use super::body::Body;
pub(crate) use super::body::{BoxError, BoxFuture};
use super::fetch::ahead::request_for;
pub(crate) use super::fetch::origin::{FromFleet, Inner};
use super::judge::{Payload, judge};
pub(crate) use super::key::{compared, split};
use super::layer::CacheLayer;
use super::read::CacheRequest;
pub(crate) use super::read::Unseen;
pub(crate) use super::read::mount::attach as attach_whole_path;
use super::rules::control::Control;
use super::rules::fields;
pub(crate) use super::rules::fields::{CACHE_STATUS, CDN_CACHE_CONTROL};
use super::rules::freshness::Arrival;
use super::rules::media::has_media_extension;
use super::rules::range::ContentRange;
use super::service::CacheService;
use super::video::{self, Role};
pub(crate) use super::video::{VideoPurge, main_track as video_of, without_tokens};
use crate::Segment;
use crate::plan::Demand;

/// What the layer read a request as that it sends to its inner service.
#[derive(Clone)]
pub(crate) struct Reading(Arc<CacheRequest>);

impl Reading {
    pub(crate) fn of(request: &Parts) -> Option<Self> {
        request.extensions.get().cloned().map(Self)
    }

    /// The URL of its key.
    pub(crate) fn url(&self) -> &Arc<str> {
        &self.0.url
    }

    pub(crate) fn is_https(&self) -> bool {
        self.0.is_https
    }

    /// Whether any fresh response will do. Manifests are left out: a live one is fresh for a
    /// second or two, and a detour would use that up.
    pub(crate) fn takes_any_copy(&self) -> bool {
        self.0.is_cacheable
            && self.0.control == Control::default()
            && !video::is_manifest(self.url(), None)
    }

    /// Whether another edge's `response` fits what this edge's manifests say. The other may not
    /// have seen that a file has grown, or that the broadcast has started over.
    pub(crate) fn is_current(&self, response: &Response<Body>) -> bool {
        let (listed, headers) = (&self.0.listed, response.headers());
        let age = fields::only(headers, header::AGE).and_then(|it| fields::number(it.as_bytes()));
        let is_older = |since: Instant| age.is_some_and(|age| age >= since.elapsed().as_secs());
        let wanted = self
            .0
            .range
            .map_or(listed.len, |it| it.within(listed.len).end);
        let total = match response.status().as_u16() {
            200 => http_body::Body::size_hint(response.body()).exact(),
            206 => ContentRange::read(headers).and_then(|it| it.total),
            416 => Some(0),
            _ => None,
        };
        !listed.restarted.is_some_and(is_older) && total.is_none_or(|total| total >= wanted)
    }

    /// The request without the layer's changes for one fetch.
    pub(crate) fn request(&self) -> Request<Body> {
        Request::from_parts(self.0.parts.clone(), Body::empty())
    }
}

pub(crate) fn is_named_as_video(url: &str) -> bool {
    video::is_manifest(url, None) || has_media_extension(url)
}

/// One edge's own cache.
#[derive(Clone)]
pub(crate) struct LocalCache(pub(crate) CacheLayer);

impl LocalCache {
    pub(crate) fn capacity(&self) -> u64 {
        self.0.settings.capacity
    }

    pub(crate) fn origin_timeout(&self) -> Duration {
        self.0.settings.origin_timeout
    }

    /// The time from one fetch for a plan to the next, if there are to be any.
    pub(crate) fn prefetch_pause(&self) -> Option<Duration> {
        self.0.manifests.prefetch.pause
    }

    /// Leaves `bytes` of the capacity unused, in place of what was set aside before.
    pub(crate) fn set_aside(&self, bytes: u64) {
        (self.0.storage.entries).resize(self.capacity().saturating_sub(bytes));
    }

    /// The URL of the keys that a purge of `uri` means.
    pub(crate) fn url_of(&self, uri: &Uri) -> Arc<str> {
        self.0.naming.url_of(uri)
    }

    pub(crate) fn outdated_by(
        &self,
        request: &Reading,
        response: &Response<Body>,
    ) -> Vec<Arc<str>> {
        (request.0).outdated_by(response.status(), response.headers(), &self.0.naming)
    }

    /// The URLs of the manifests of `video`, the one that names the others first.
    pub(crate) fn manifests(&self, video: u64) -> Vec<String> {
        let urls = self.0.manifests.catalogue.manifests(video);
        urls.iter().filter_map(|url| without_tokens(url)).collect()
    }

    /// The demand for the videos that manifests name. No edge could fetch the others for a plan.
    pub(crate) fn demand(&self) -> Demand {
        let mut demand = self.0.demand();
        demand.segments.retain(|row| {
            let is_known = self.0.manifests.catalogue.knows(row.segment.video());
            demand.untracked += if is_known { 0 } else { row.requests };
            is_known
        });
        demand
    }

    pub(crate) fn knows(&self, segment: Segment) -> bool {
        self.0.manifests.catalogue.resolve(segment).is_some()
    }

    /// For a stream that is still being published: the URL of the manifest that names its
    /// segments, and the newest of them, unless that gives only a template.
    pub(crate) fn live_edge(&self, video: u64, kbps: u32) -> Option<(String, Option<u64>)> {
        self.0.manifests.catalogue.live_edge(video, kbps)
    }

    /// The video and bitrate that `target` is a segment or the playlist of, if it is the same
    /// under every host.
    pub(crate) fn stream_of(&self, target: &Uri) -> Option<(u64, u32)> {
        let naming = Some(&self.0.naming).filter(|it| it.ignore_host)?;
        let place = (self.0.manifests.catalogue).locate(&naming.url_of(target), None)?;
        let at = place.segment;
        match place.role {
            Role::Media => Some((at.video(), at.kbps())),
            // The index of a playlist is its track.
            Role::Manifest if at.kbps() > 0 => Some((video_of(at.video()) | at.index(), at.kbps())),
            _ => None,
        }
    }

    /// What tells the URLs of `video` to an edge that numbers it otherwise.
    pub(crate) fn marks(&self, video: u64) -> Vec<u64> {
        self.0.manifests.catalogue.marks(video)
    }

    /// What may belong to `video`, which another edge knows by `marks`.
    pub(crate) fn video_purge(&self, video: u64, marks: &[u64]) -> VideoPurge<'_> {
        self.0.manifests.catalogue.purge(video, marks)
    }

    /// Whether the host's mapping or the shape of `url` puts it in `video`.
    pub(crate) fn is_named_in(&self, url: &str, video: u64) -> bool {
        self.0.manifests.placer.is_named_in(url, video)
    }

    /// Removes the entries that are `chosen` by their URL and first byte, and voids such fetches.
    pub(crate) fn purge_where(&self, chosen: impl Fn(&str, Option<u64>) -> bool) -> usize {
        (self.0.storage).purge_where(|key| chosen(&key.url, key.slice.and_then(|it| it.first())))
    }

    /// Like [`purge_where`](Self::purge_where), for what is `meant` or named in `video`.
    pub(crate) fn purge_video(&self, mut meant: VideoPurge<'_>, video: u64) -> usize {
        let storage = &self.0.storage;
        storage.wait_for_keys();
        // A disk remembers far more videos than the catalogue does.
        for key in storage.disk.iter().flat_map(|disk| disk.keys()) {
            meant.recognise(&key.url, key.place);
        }
        storage.purge_where(|key| {
            let place = key.place.filter(|_| storage.disk.is_some());
            meant.covers(&key.url, key.slice.and_then(|it| it.first()), place)
                || self.is_named_in(&key.url, video)
        })
    }

    /// Serves nothing from the disk until the next mark is set, and returns the one that it has.
    pub(crate) fn withhold_disk(&self) -> Option<(u64, u64)> {
        self.0.storage.disk.as_ref()?.withhold()
    }

    /// Notes with the disk how far the fleet's purges have been carried out.
    pub(crate) fn mark_disk(&self, mark: (u64, u64)) {
        (self.0.storage.disk.iter()).for_each(|disk| disk.set_mark(mark));
    }

    pub(crate) fn is_loading(&self) -> bool {
        (self.0.storage.disk.iter()).any(|disk| disk.is_loading())
    }

    /// How old a segment that has just arrived is, and how long it stays fresh, if it may answer
    /// any request for its URL.
    pub(crate) fn common_freshness(
        &self,
        request: &Reading,
        response: &HeaderMap,
        len: u64,
    ) -> Option<(Duration, Duration)> {
        let now = Instant::now();
        let arrival = Arrival::now(StatusCode::OK, response, now);
        let payload = Payload {
            len: Some(len),
            is_part: false,
            text: None,
        };
        let verdict = judge(&request.0, arrival, payload, &self.0.settings);
        // A response with no content coding suits every `Accept-Encoding`.
        let is_common = verdict.freshness.storable
            && !verdict.vary.is_by_params()
            && verdict.personal.keys().all(|name| name == header::AGE)
            && !response.contains_key(header::CONTENT_ENCODING)
            && fields::members(response, header::VARY)
                .all(|name| name.eq_ignore_ascii_case(b"accept-encoding"));
        let left = u64::try_from(verdict.freshness.ttl(now) - 1).ok()?;
        (is_common && left > 0).then(|| (verdict.freshness.age(now), Duration::from_secs(left)))
    }
}

/// `service`, telling `observer` of each request that its demand counts.
pub(crate) fn observed(
    mut service: CacheService,
    observer: impl Fn(&HeaderMap, Segment) + Send + Sync + 'static,
) -> CacheService {
    service.observer = Some(Arc::new(move |request: &CacheRequest| {
        let is_start = request.place.is_some_and(|place| place.part == 0);
        if let Some(segment) = request.segment()
            && is_start
            && request.is_cacheable
            && request.unseen().is_none()
        {
            observer(request.headers(), segment);
        }
    }));
    service
}

/// The request that viewers would make for `segment`, if it is known to be a file of its own.
pub(crate) fn segment_request(service: &CacheService, segment: Segment) -> Option<Reading> {
    let request = request_for(&service.gateway, segment)?;
    request.range.is_none().then(|| Reading(request.into()))
}

/// The request that viewers would make for the URL of a key, as far as they have shown.
pub(crate) fn url_request(service: &CacheService, url: &str) -> Option<Request<Body>> {
    let gateway = &service.gateway;
    if let Some(parts) = gateway.manifests.habits.request(gateway.origin.id, url) {
        return Some(Request::from_parts(parts, Body::empty()));
    }
    let request = match split(url) {
        ("", target) => Request::get(target),
        (host, target) => Request::get(target).header(header::HOST, host),
    };
    request.body(Body::empty()).ok()
}

//! Shows the catalogue the manifests and segment indexes that pass through.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Read;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::{HeaderMap, header};
use http_body::{Frame, SizeHint};

use super::body::{Body, BoxError};
use super::habits::Habits;
use super::prefetch::Prefetch;
use super::read::CacheRequest;
use super::rules::fields;
use super::storage::Storage;
use super::video::{self, Catalogue, MAX_MANIFEST_BYTES, Placer};
use crate::Segment;
use crate::disk::tier::Chosen;
use crate::plan::Plan;

/// What is known of the videos, and what waits to be known.
pub(super) struct Manifests {
    pub(super) catalogue: Catalogue,
    pub(super) placer: Placer,
    pub(super) habits: Habits,
    pub(super) storage: Arc<Storage>,
    pub(super) prefetch: Arc<Prefetch>,
}

/// Where some bytes come from and how they are coded.
struct Source {
    url: Arc<str>,
    offset: u64,
    coding: Coding,
}

#[derive(Clone, Copy)]
pub(super) enum Coding {
    Identity,
    Gzip,
}

impl Coding {
    /// `None` for a coding that cannot be undone here.
    pub(super) fn of(response: &HeaderMap) -> Option<Self> {
        let coding = response.get(header::CONTENT_ENCODING);
        match &*coding.map_or(Vec::new(), |name| name.as_bytes().to_ascii_lowercase()) {
            b"" | b"identity" => Some(Self::Identity),
            b"gzip" | b"x-gzip" => Some(Self::Gzip),
            _ => None,
        }
    }

    /// At most one byte more than a manifest may have, which lets the catalogue refuse it by name.
    pub(super) fn undo(self, bytes: &[u8]) -> Option<Cow<'_, [u8]>> {
        let Self::Gzip = self else {
            return Some(bytes.into());
        };
        let mut inflated = Vec::new();
        let reader = flate2::read::MultiGzDecoder::new(bytes);
        (reader
            .take(MAX_MANIFEST_BYTES as u64 + 1)
            .read_to_end(&mut inflated))
        .ok()?;
        Some(inflated.into())
    }
}

impl Source {
    fn new(request: &CacheRequest, response: &HeaderMap, offset: u64) -> Option<Self> {
        Some(Self {
            url: request.url.clone(),
            offset,
            coding: Coding::of(response)?,
        })
    }

    fn teach(&self, manifests: &Manifests, bytes: &[u8]) {
        let bytes = self.coding.undo(bytes).unwrap_or_default();
        match manifests.catalogue.learn(&self.url, self.offset, &bytes) {
            Ok(restarted) => {
                // No look-up would take the old broadcast, so its room is better free.
                for track in restarted.into_iter().flat_map(video::media_tracks) {
                    manifests.storage.purge(Chosen::Video(track));
                }
                manifests.publish(&self.url);
            }
            Err(cause) => {
                let path = self.url.split('?').next();
                tracing::debug!(path, %cause, "a manifest passes through unread");
            }
        }
    }
}

fn is_unread(request: &CacheRequest) -> bool {
    request.place.is_some_and(|place| place.unread)
}

impl Manifests {
    /// `plan`, with its videos numbered as the store has the URLs that their manifests list.
    pub(super) fn for_store(&self, plan: &Plan) -> Plan {
        let mut numbers = HashMap::new();
        let mut in_store =
            |video| *(numbers.entry(video)).or_insert_with(|| self.catalogue.in_store(video));
        let mut plan = plan.clone();
        for hold in &mut plan.holds {
            hold.video = in_store(hold.video);
        }
        for at in &mut plan.fetch {
            *at = Segment::new(in_store(at.video()), at.kbps(), at.index());
        }
        plan
    }

    /// Reads a stored body that the catalogue has forgotten or never needed before.
    pub(super) fn reread(
        &self,
        request: &CacheRequest,
        response: &HeaderMap,
        offset: u64,
        bytes: &[u8],
    ) {
        if is_unread(request)
            && let Some(source) = Source::new(request, response, offset)
        {
            source.teach(self, bytes);
        }
    }

    /// Makes `body` teach the catalogue before it gives its last byte, if it has anything to teach.
    pub(super) fn tap(
        self: &Arc<Self>,
        request: &CacheRequest,
        response: &HeaderMap,
        (offset, len): (u64, Option<u64>),
        body: Body,
    ) -> Body {
        let is_manifest = video::is_manifest(&request.url, fields::content_type(response));
        if !(is_manifest || is_unread(request)) || len > Some(MAX_MANIFEST_BYTES as u64) {
            return body;
        }
        Body::new(Tap {
            source: Source::new(request, response, offset),
            manifests: self.clone(),
            seen: Vec::new(),
            body,
            len,
        })
    }

    /// Queues the planned segments that the manifest at `url` has just published.
    fn publish(&self, url: &str) {
        if let Some(manifest) = self.catalogue.locate(url, None) {
            self.prefetch.publish(|segment| {
                manifest.is_in(segment.video()) && self.catalogue.resolve(segment).is_some()
            });
        }
    }
}

struct Tap {
    body: Body,
    len: Option<u64>,
    manifests: Arc<Manifests>,
    /// `None` once it is read or given up.
    source: Option<Source>,
    seen: Vec<u8>,
}

impl Tap {
    fn note(&mut self, data: &[u8]) {
        if self.source.is_none() || self.seen.len() + data.len() > MAX_MANIFEST_BYTES {
            (self.source, self.seen) = (None, Vec::new());
            return;
        }
        self.seen.extend_from_slice(data);
        if self.len == Some(self.seen.len() as u64) {
            self.finish();
        }
    }

    fn finish(&mut self) {
        if let Some(source) = self.source.take() {
            source.teach(&self.manifests, &std::mem::take(&mut self.seen));
        }
    }
}

impl http_body::Body for Tap {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        match &frame {
            Some(Ok(frame)) => self.note(frame.data_ref().map_or(&[], |data| data)),
            None if self.len.is_none() => self.finish(),
            _ => self.source = None,
        }
        Poll::Ready(frame)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

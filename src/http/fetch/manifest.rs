//! Shows the catalogue the manifests and segment indexes that pass through.

use std::io::Read;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::{HeaderMap, header};
use http_body::{Frame, SizeHint};

use crate::http::BoxError;
use crate::http::ask::Ask;
use crate::http::body::Body;
use crate::http::layer::Shared;
use crate::http::rules::fields;
use crate::http::video::{self, MAX_MANIFEST_BYTES};

/// Where some bytes come from and how they are coded.
struct Source {
    url: Arc<str>,
    offset: u64,
    is_gzip: bool,
}

impl Source {
    /// `None` for a coding that cannot be undone here.
    fn new(ask: &Ask, response: &HeaderMap, offset: u64) -> Option<Self> {
        let coding = response.get(header::CONTENT_ENCODING);
        let is_gzip = match &*coding.map_or(Vec::new(), |name| name.as_bytes().to_ascii_lowercase())
        {
            b"" | b"identity" => false,
            b"gzip" | b"x-gzip" => true,
            _ => return None,
        };
        Some(Self {
            url: ask.url.clone(),
            offset,
            is_gzip,
        })
    }

    fn teach(&self, shared: &Shared, bytes: &[u8]) {
        let mut inflated = Vec::new();
        if self.is_gzip {
            // One byte past the limit lets the catalogue refuse it by name.
            let mut reader =
                flate2::read::MultiGzDecoder::new(bytes).take(MAX_MANIFEST_BYTES as u64 + 1);
            if reader.read_to_end(&mut inflated).is_err() {
                inflated.clear();
            }
        }
        let bytes = if self.is_gzip { &inflated } else { bytes };
        match shared.catalogue.learn(&self.url, self.offset, bytes) {
            Ok(()) => shared.retry_ahead(&self.url),
            Err(cause) => {
                let path = self.url.split('?').next();
                tracing::debug!(path, %cause, "a manifest passes through unread");
            }
        }
    }
}

fn is_unread(ask: &Ask) -> bool {
    ask.place.is_some_and(|place| place.unread)
}

/// Reads a stored body that the catalogue has forgotten or never needed before.
pub(super) fn reread(shared: &Shared, ask: &Ask, response: &HeaderMap, offset: u64, bytes: &[u8]) {
    if is_unread(ask)
        && let Some(source) = Source::new(ask, response, offset)
    {
        source.teach(shared, bytes);
    }
}

/// Makes `body` teach the catalogue before it gives its last byte, if it has anything to teach.
pub(super) fn tap(
    shared: &Arc<Shared>,
    ask: &Ask,
    response: &HeaderMap,
    (offset, len): (u64, Option<u64>),
    body: Body,
) -> Body {
    let is_wanted = is_unread(ask) || video::is_manifest(&ask.url, fields::content_type(response));
    if !is_wanted || len > Some(MAX_MANIFEST_BYTES as u64) {
        return body;
    }
    Body::new(Tap {
        source: Source::new(ask, response, offset),
        shared: shared.clone(),
        seen: Vec::new(),
        body,
        len,
    })
}

struct Tap {
    body: Body,
    len: Option<u64>,
    shared: Arc<Shared>,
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
            source.teach(&self.shared, &std::mem::take(&mut self.seen));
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

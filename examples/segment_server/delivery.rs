//! Follows a response to its last byte, for the access log and the ripple strategy.

use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use http::{Request, Response};
use hyper::body::{Frame, SizeHint};
use millpond::http::{Body, PlacedBy};
use millpond::policy::Deliveries;
use millpond::{Bytes, Segment};

use crate::BoxError;
use crate::access_log::{AccessLog, Line};

/// Below this, a guessed `Segment::kbps` only tells renditions apart.
const MIN_GUESSED_KBPS: u32 = 16;
/// What nginx logs for a viewer who left before there was an answer.
const VIEWER_LEFT: u16 = 499;
/// How exactly the bytes of a transfer that was given up are counted.
const PIECE_BYTES: usize = 256 << 10;

/// Those who want to hear of deliveries.
#[derive(Clone)]
pub(crate) struct Recorders {
    pub(crate) log: Option<AccessLog>,
    pub(crate) deliveries: Option<Deliveries>,
}

impl Recorders {
    /// `None` if nobody does.
    pub(crate) fn begin<B>(&self, request: &Request<B>, peer: SocketAddr) -> Option<Box<Record>> {
        (self.log.is_some() || self.deliveries.is_some()).then(|| {
            Box::new(Record {
                recorders: self.clone(),
                line: self.log.as_ref().map(|_| Line::begin(request, peer)),
                began: Instant::now(),
                status: VIEWER_LEFT,
                segment: None,
                cache: "-",
                bytes: 0,
                last_piece: Bytes::new(),
            })
        })
    }
}

/// What is known of one response. It is reported when dropped, however far it got.
pub(crate) struct Record {
    recorders: Recorders,
    line: Option<Line>,
    began: Instant,
    status: u16,
    segment: Option<Segment>,
    cache: &'static str,
    bytes: u64,
    /// The server drops this piece, and the record with it, once the socket has taken it.
    last_piece: Bytes,
}

impl Record {
    pub(crate) fn wrap(mut self: Box<Self>, response: Response<Body>) -> Response<Body> {
        self.status = response.status().as_u16();
        // The log and the partitions would take the number of a rendition for its bitrate.
        let is_guess = response.extensions().get() == Some(&PlacedBy::Guess);
        let segment = response.extensions().get::<Segment>().copied();
        self.segment = segment.filter(|it| !is_guess || it.kbps() >= MIN_GUESSED_KBPS);
        let status = response
            .headers()
            .get_all("cache-status")
            .iter()
            .next_back();
        self.cache = (status.and_then(|status| status.to_str().ok())).map_or("-", outcome);
        response.map(|body| {
            Body::new(Delivery {
                record: Some(self),
                body,
                rest: Bytes::new(),
            })
        })
    }
}

/// The word that the metrics have for an entry of `Cache-Status`.
fn outcome(entry: &str) -> &'static str {
    let has = |word| entry.contains(word);
    match entry.strip_prefix("millpond; ") {
        None => "-",
        Some(rest) if rest.starts_with("hit") && !has("ttl=-") => "hit",
        Some(_) if has("ttl=") => "stale",
        Some(_) if has("collapsed") => "collapsed",
        Some(_) if has("fwd-status=304") => "revalidated",
        Some(_) if has("fwd=bypass") || has("fwd=method") => "bypass",
        Some(_) => "miss",
    }
}

impl AsRef<[u8]> for Record {
    fn as_ref(&self) -> &[u8] {
        &self.last_piece
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        if let Some((log, line)) = self.recorders.log.as_ref().zip(self.line.take()) {
            log.write(line.finish(
                (self.status, self.bytes),
                self.segment,
                self.cache,
                self.began.elapsed(),
            ));
        }
        // The time of a miss says more about the origin than about the way to the viewer.
        if self.cache == "hit"
            && !self.last_piece.is_empty()
            && let Some((deliveries, segment)) =
                self.recorders.deliveries.as_ref().zip(self.segment)
        {
            deliveries.report(segment.kbps(), self.bytes, self.began.elapsed());
        }
    }
}

struct Delivery {
    record: Option<Box<Record>>,
    body: Body,
    /// Taken from the body and not yet handed on.
    rest: Bytes,
}

impl hyper::body::Body for Delivery {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        if self.rest.is_empty() {
            match ready!(Pin::new(&mut self.body).poll_frame(cx)?).map(Frame::into_data) {
                Some(Ok(data)) => self.rest = data,
                other => return Poll::Ready(other.and_then(Result::err).map(Ok)),
            }
        }
        let len = self.rest.len().min(PIECE_BYTES);
        let mut piece = self.rest.split_to(len);
        let is_last = self.is_end_stream();
        if let Some(record) = &mut self.record {
            record.bytes += len as u64;
        }
        if let Some(mut record) = self.record.take_if(|_| is_last) {
            record.last_piece = piece;
            piece = Bytes::from_owner(*record);
        }
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map_or_else(SizeHint::new, |len| {
            SizeHint::with_exact(len + self.rest.len() as u64)
        })
    }
}

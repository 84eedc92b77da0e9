//! A body that is sent piece by piece: from a fill, from slices, or in copies from the store.

use std::collections::BTreeMap;
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, Bytes};
use http_body::{Frame, SizeHint};

use crate::http::body::{Body, BoxError, BoxFuture};
use crate::http::fetch::gateway::Gateway;
use crate::http::fetch::slices::{continuation, missing_ahead};
use crate::http::object::{Content, Failure, Object};
use crate::http::read::CacheRequest;
use crate::http::recall;
use crate::http::rules::freshness::is_outage;
use crate::http::storage::allowance::{Leased, copy_piece};
use crate::http::storage::head::Head;
use crate::http::storage::readers::{Follower, Stop};

/// How often in a row the next source may be lost before it gives a byte.
const MAX_FRUITLESS_OPENINGS: u8 = 3;
/// The pause before the second of those, and what each further one adds.
const REOPENING_PAUSE: Duration = Duration::from_millis(200);
const UNKNOWN: u64 = u64::MAX;

const NO_REST: &str = "the origin did not give the rest of the response";

pub(super) struct Transfer {
    gateway: Arc<Gateway>,
    request: Arc<CacheRequest>,
    /// What the viewer was told. Every later source must be of the same file.
    head: Arc<Head>,
    total: Option<u64>,
    /// What is left to send. It ends at `UNKNOWN` until the length is known.
    left: Range<u64>,
    source: Source,
    /// Where the source is due to end.
    source_end: u64,
    /// Later sources that are being opened, by where they start. What is found stored is let go,
    /// since nothing would cover its bytes.
    ahead: BTreeMap<u64, BoxFuture<Option<Object>>>,
    /// Whether slices are yet to be fetched ahead of the source.
    may_read_ahead: bool,
    fruitless_openings: u8,
}

enum Source {
    Lent(Bytes),
    /// Copied out piece by piece, and looked up again if its lease is revoked.
    Stored(Arc<Head>, Option<Leased>),
    Filling(Follower<Arc<Head>>, Arc<Head>),
    Direct {
        body: Body,
        skip: u64,
    },
    Opening(BoxFuture<Result<Object, Failure>>),
}

enum Step {
    Piece(Bytes),
    Again,
    Ended,
    Lost,
}

impl Transfer {
    /// Sends `span` of the response that `object` is, or starts.
    pub(super) fn new(
        gateway: &Arc<Gateway>,
        request: Arc<CacheRequest>,
        object: Object,
        next: Option<Object>,
        span: Range<u64>,
    ) -> Self {
        let mut transfer = Self {
            gateway: gateway.clone(),
            request,
            head: object.head.clone(),
            total: object.total(),
            left: span,
            source: Source::Lent(Bytes::new()),
            source_end: 0,
            ahead: BTreeMap::new(),
            may_read_ahead: false,
            fruitless_openings: 0,
        };
        if let Some(next) = next.filter(is_arriving) {
            (transfer.ahead).insert(next.span().start, Box::pin(std::future::ready(Some(next))));
        }
        transfer.take_up(object);
        transfer
    }

    fn take_up(&mut self, object: Object) {
        let span = object.span();
        let skip = self.left.start - span.start;
        self.source_end = span.end;
        self.may_read_ahead = object.head.part.is_some();
        self.source = match object.content {
            Content::Stored(bytes) => {
                let wanted = skip as usize..(self.left.end.min(span.end) - span.start) as usize;
                let allowance = &self.gateway.storage.allowance;
                match object.head.readers.lend(&bytes, wanted, allowance) {
                    Some(lent) => Source::Lent(lent),
                    None => Source::Stored(object.head, Leased::new(&bytes, allowance)),
                }
            }
            Content::Unread(file) => Source::Direct {
                body: recall::body(file, skip..self.left.end.min(span.end) - span.start),
                skip: 0,
            },
            Content::Filling(mut follower) => {
                follower.skip(skip);
                Source::Filling(follower, object.head)
            }
            Content::Direct(body) => Source::Direct { body, skip },
        };
    }

    fn poll_step(&mut self, cx: &mut Context<'_>) -> Poll<Result<Step, BoxError>> {
        Poll::Ready(Ok(match &mut self.source {
            Source::Lent(bytes) if bytes.is_empty() => Step::Ended,
            Source::Lent(bytes) => Step::Piece(std::mem::take(bytes)),
            Source::Stored(head, leased) => {
                let storage = &self.gateway.storage;
                let body = leased.as_mut().and_then(Leased::get).or_else(|| {
                    let item = storage.entries.peek_item(&head.key);
                    let item =
                        item.filter(|item| Arc::ptr_eq(&item.meta.readers, &head.readers))?;
                    *leased = Leased::new(&item.bytes, &storage.allowance);
                    Some(item.bytes)
                });
                match (body, self.left.start - head.offset()) {
                    (Some(body), at) if at < body.len() as u64 => {
                        Step::Piece(copy_piece(&mut body.slice(at as usize..)))
                    }
                    (Some(_), _) => Step::Ended,
                    (None, _) => Step::Lost,
                }
            }
            Source::Filling(follower, head) => match ready!(follower.poll_piece(cx)) {
                Ok(piece) => piece.map_or(Step::Ended, Step::Piece),
                Err(Stop::Broken) if self.head.can_be_continued() => Step::Lost,
                Err(Stop::Broken) => Err("the origin broke off the response")?,
                Err(Stop::Unseated) => {
                    self.source = Source::Stored(head.clone(), None);
                    Step::Again
                }
            },
            Source::Direct { body, skip } => {
                match ready!(http_body::Body::poll_frame(Pin::new(body), cx)) {
                    Some(Err(_)) if self.head.can_be_continued() => Step::Lost,
                    Some(frame) => {
                        let mut data = frame?.into_data().unwrap_or_default();
                        let skipped = (*skip).min(data.len() as u64);
                        data.advance(skipped as usize);
                        *skip -= skipped;
                        Step::Piece(data)
                    }
                    None => Step::Ended,
                }
            }
            Source::Opening(opening) => {
                let opened = ready!(opening.as_mut().poll(cx));
                self.source = Source::Lent(Bytes::new());
                match opened {
                    Ok(object) if !is_outage(object.head.status) => {
                        self.resume(object)?;
                        Step::Again
                    }
                    Ok(_) | Err(Failure::Unreachable) => Step::Lost,
                    Err(_) => Err(NO_REST)?,
                }
            }
        }))
    }

    fn resume(&mut self, object: Object) -> Result<(), BoxError> {
        let is_resized = self
            .total
            .zip(object.total())
            .is_some_and(|(old, new)| old != new);
        if is_resized || !self.head.joins(&object.head) || !object.span().contains(&self.left.start)
        {
            return Err("the file changed at the origin during the response".into());
        }
        self.total = self.total.or(object.total());
        self.left.end = self.left.end.min(self.total.unwrap_or(UNKNOWN));
        self.take_up(object);
        Ok(())
    }

    fn continuation(&self, at: u64) -> impl Future<Output = Result<Object, Failure>> + use<> {
        continuation(
            self.gateway.clone(),
            self.request.clone(),
            self.head.clone(),
            at,
        )
    }

    /// Starts the fetches of the next few slices, so that the viewer waits for the origin once.
    fn read_ahead(&mut self) {
        self.ahead = self.ahead.split_off(&self.source_end);
        let rest = self.source_end..self.left.end;
        for at in missing_ahead(&self.gateway, &self.request, &self.head, rest) {
            if !self.ahead.contains_key(&at) {
                let opening = self.continuation(at);
                let task = tokio::spawn(async { opening.await.ok().filter(is_arriving) });
                self.ahead.insert(at, Box::pin(async { task.await.ok()? }));
            }
        }
    }

    fn open_next(&mut self) -> Result<(), BoxError> {
        if self.head.validator().is_none() {
            return Err("the response was evicted before a slow viewer had read it".into());
        }
        if self.fruitless_openings >= MAX_FRUITLESS_OPENINGS {
            return Err(NO_REST.into());
        }
        let pause = REOPENING_PAUSE * self.fruitless_openings.into();
        self.fruitless_openings += 1;
        let (ahead, anew) = (
            self.ahead.remove(&self.left.start),
            self.continuation(self.left.start),
        );
        self.source = Source::Opening(Box::pin(async move {
            if let Some(ahead) = ahead
                && let Some(object) = ahead.await
            {
                return Ok(object);
            }
            if !pause.is_zero() {
                tokio::time::sleep(pause).await;
            }
            anew.await
        }));
        Ok(())
    }

    fn poll_piece(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, BoxError>> {
        while !self.left.is_empty() {
            let at = self.left.start;
            if std::mem::take(&mut self.may_read_ahead) {
                self.read_ahead();
            }
            match ready!(self.poll_step(cx))? {
                Step::Piece(mut piece) if !piece.is_empty() => {
                    let room = self.left.end.min(self.source_end) - at;
                    if room == 0 {
                        Err("the origin sent more than it announced")?;
                    }
                    piece.truncate(room.min(piece.len() as u64) as usize);
                    self.left.start += piece.len() as u64;
                    self.fruitless_openings = 0;
                    self.gateway
                        .origin
                        .counters
                        .served_bytes
                        .add(piece.len() as u64);
                    return Poll::Ready(Ok(Some(piece)));
                }
                Step::Piece(_) | Step::Again => {}
                Step::Ended if self.left.end == UNKNOWN && self.source_end == UNKNOWN => {
                    self.left.end = at
                }
                Step::Ended if at < self.source_end => Err("the origin ended the response early")?,
                Step::Ended | Step::Lost => self.open_next()?,
            }
        }
        Poll::Ready(Ok(None))
    }
}

fn is_arriving(object: &Object) -> bool {
    !matches!(object.content, Content::Stored(_))
}

impl http_body::Body for Transfer {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        (self.poll_piece(cx)).map(|piece| piece.map(|piece| piece.map(Frame::data)).transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.left.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        match self.left.end {
            UNKNOWN => SizeHint::new(),
            end => SizeHint::with_exact(end.saturating_sub(self.left.start)),
        }
    }
}

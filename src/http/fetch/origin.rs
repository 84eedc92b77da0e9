//! Calling the inner service, with time-outs and counts.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::{Method, Request, Response, StatusCode, header};
use http_body::{Frame, SizeHint};
use parking_lot::Mutex;
use tokio::time::{Instant, Sleep, sleep_until, timeout_at};
use tower_service::Service;

use crate::http::body::{Body, BoxError, BoxFuture};
use crate::http::object::Failure;
use crate::http::rules::freshness::is_outage;
use crate::http::rules::{fields, framing};
use crate::http::stats::Counters;
use crate::http::storage::outage::Outage;

type Answer = BoxFuture<Result<Response<Body>, BoxError>>;

/// The inner service, without its type.
pub(crate) struct Inner(Box<dyn Fn(Request<Body>) -> Answer + Send + Sync>);

impl Inner {
    pub(crate) fn new<S, B>(service: S) -> Self
    where
        S: Service<Request<Body>, Response = Response<B>> + Clone + Send + 'static,
        S::Future: Send,
        S::Error: Into<BoxError>,
        B: http_body::Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        let service = Mutex::new(service);
        Self(Box::new(move |request| {
            let mut service = service.lock().clone();
            Box::pin(async move {
                (poll_fn(|cx| service.poll_ready(cx)).await).map_err(Into::<BoxError>::into)?;
                let response = service
                    .call(request)
                    .await
                    .map_err(Into::<BoxError>::into)?;
                Ok(response.map(Body::new))
            })
        }))
    }

    pub(crate) fn ask(&self, request: Request<Body>) -> Answer {
        (self.0)(request)
    }
}

/// Marks a response of the inner service that a fleet made without the origin.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "fleet"), allow(dead_code))]
pub(crate) struct FromFleet;

/// The inner service as the pipeline asks it.
pub(in crate::http) struct Origin {
    /// Tells it from the other services of the same layer.
    pub(in crate::http) id: u64,
    pub(in crate::http) counters: Arc<Counters>,
    /// Its latest failure, unless it has answered well since.
    pub(in crate::http) outage: Outage,
    inner: Inner,
    timeout: Duration,
}

impl Origin {
    pub(in crate::http) fn new(inner: Inner, counters: Arc<Counters>, timeout: Duration) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        Self {
            id: MADE.fetch_add(1, Relaxed),
            outage: Outage::default(),
            counters,
            inner,
            timeout,
        }
    }

    /// Asks the origin. With a `deadline` for the head, each piece of the body is timed too.
    pub(in crate::http) async fn call(
        &self,
        request: Request<Body>,
        deadline: Option<Instant>,
    ) -> Result<Response<Body>, Failure> {
        self.counters.origin_requests.add(1);
        let (uri, is_head) = (request.uri().clone(), request.method() == Method::HEAD);
        let (sent, answer) = (Instant::now(), self.inner.ask(request));
        let answer = match deadline {
            Some(deadline) => timeout_at(deadline, answer).await,
            None => Ok(answer.await),
        };
        let (failure, cause) = match answer.map(|answer| take_in(answer?, is_head)) {
            Ok(Ok(response)) => {
                if response.extensions().get::<FromFleet>().is_none() {
                    self.note_answer(response.status(), sent);
                }
                return Ok(response.map(|body| self.watch(body, deadline)));
            }
            Ok(Err(error)) => (Failure::Unreachable, error),
            Err(elapsed) => (Failure::Timeout, elapsed.into()),
        };
        self.counters.origin_errors.add(1);
        self.outage.note_failure();
        tracing::warn!(path = uri.path(), %cause, "the origin gave no answer");
        Err(failure)
    }

    fn note_answer(&self, status: StatusCode, sent: Instant) {
        self.counters.note_answer(status, sent.elapsed());
        if is_outage(status) {
            self.outage.note_failure();
        } else {
            self.outage.end();
        }
    }

    fn watch(&self, body: Body, deadline: Option<Instant>) -> Body {
        Body::new(Watched {
            body,
            counters: self.counters.clone(),
            timeout: self.timeout,
            timer: deadline.map(|deadline| Box::pin(sleep_until(deadline))),
            is_waiting: false,
        })
    }
}

/// Readies a response for the next hop, and holds its body to the length that it states.
fn take_in(response: Response<Body>, is_head: bool) -> Result<Response<Body>, BoxError> {
    let (mut head, mut body) = response.into_parts();
    let headers = &mut head.headers;
    if head.status == StatusCode::NO_CONTENT {
        headers.remove(header::CONTENT_LENGTH);
    }
    let len = framing::settle_length(headers).map_err(|cause| match cause {
        framing::Unframed::Length => "its Content-Length is not one number",
        framing::Unframed::Coding => "it has a transfer coding that was not asked for",
    })?;
    head.status = framing::settle_range(head.status, headers, len);
    if is_head || matches!(head.status.as_u16(), 204 | 304) {
        body = Body::empty();
    } else {
        body = body.of_length(len);
    }
    // These say who may get the response, and were meant for us if `Connection` names them.
    let rules = [
        header::CACHE_CONTROL,
        fields::CDN_CACHE_CONTROL,
        header::VARY,
    ];
    fields::strip_hop_by_hop(headers, &rules);
    fields::add_via(headers);
    (headers.entry(header::DATE))
        .or_insert_with(|| fields::value(&httpdate::fmt_http_date(SystemTime::now())));
    Ok(Response::from_parts(head, body))
}

/// A body from the origin. Its timer runs only while someone waits for it.
struct Watched {
    body: Body,
    counters: Arc<Counters>,
    timeout: Duration,
    timer: Option<Pin<Box<Sleep>>>,
    is_waiting: bool,
}

impl Watched {
    fn poll_timer(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Some(timer) = &mut self.timer else {
            return Poll::Pending;
        };
        if !std::mem::replace(&mut self.is_waiting, true) {
            (timer.as_mut()).reset(Instant::now() + self.timeout);
        }
        timer.as_mut().poll(cx)
    }
}

impl http_body::Body for Watched {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let frame = match Pin::new(&mut self.body).poll_frame(cx) {
            Poll::Ready(frame) => frame,
            Poll::Pending if self.poll_timer(cx).is_pending() => return Poll::Pending,
            Poll::Pending => Some(Err("the origin fell silent in mid-response".into())),
        };
        self.is_waiting = false;
        let counters = &self.counters;
        match &frame {
            Some(Ok(frame)) => counters
                .origin_bytes
                .add(frame.data_ref().map_or(0, Bytes::len) as u64),
            Some(Err(cause)) => {
                counters.origin_errors.add(1);
                tracing::warn!(%cause, "the origin broke off a response");
            }
            None => {}
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

//! Calling the inner service, with time-outs and counts.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::SystemTime;

use bytes::Bytes;
use http::{Request, Response, header};
use http_body::{Frame, SizeHint};
use parking_lot::Mutex;
use tokio::time::{Instant, Sleep, sleep_until, timeout_at};
use tower_service::Service;

use super::Gateway;
use crate::http::body::Body;
use crate::http::layer::Shared;
use crate::http::object::Failure;
use crate::http::rules::fields;
use crate::http::{BoxError, BoxFuture};

type Answer = BoxFuture<Result<Response<Body>, BoxError>>;

/// The inner service, without its type.
pub(in crate::http) struct Origin(Box<dyn Fn(Request<Body>) -> Answer + Send + Sync>);

impl Origin {
    pub(in crate::http) fn new<S, B>(service: S) -> Self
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

    pub(in crate::http) fn ask(&self, request: Request<Body>) -> Answer {
        (self.0)(request)
    }
}

impl Gateway {
    /// Asks the origin. With a `deadline` for the head, each piece of the body is timed too.
    pub(in crate::http) async fn call(
        &self,
        request: Request<Body>,
        deadline: Option<Instant>,
    ) -> Result<Response<Body>, Failure> {
        let counters = &self.shared.counters;
        counters.origin_requests.add(1);
        let uri = request.uri().clone();
        let answer = self.origin.ask(request);
        let answer = match deadline {
            Some(deadline) => timeout_at(deadline, answer).await,
            None => Ok(answer.await),
        };
        let (failure, cause) = match answer {
            Ok(Ok(response)) => return Ok(self.receive(response, deadline)),
            Ok(Err(error)) => (Failure::Unreachable, error),
            Err(elapsed) => (Failure::Timeout, elapsed.into()),
        };
        counters.origin_errors.add(1);
        tracing::warn!(path = uri.path(), %cause, "the origin gave no answer");
        Err(failure)
    }

    fn receive(&self, mut response: Response<Body>, deadline: Option<Instant>) -> Response<Body> {
        let headers = response.headers_mut();
        fields::forward(headers);
        (headers.entry(header::DATE))
            .or_insert_with(|| fields::value(&httpdate::fmt_http_date(SystemTime::now())));
        response.map(|body| {
            Body::new(Watched {
                body,
                shared: self.shared.clone(),
                timer: deadline.map(|deadline| Box::pin(sleep_until(deadline))),
                is_waiting: false,
            })
        })
    }
}

/// A body from the origin. Its timer runs only while someone waits for it.
struct Watched {
    body: Body,
    shared: Arc<Shared>,
    timer: Option<Pin<Box<Sleep>>>,
    is_waiting: bool,
}

impl Watched {
    fn poll_timer(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let Some(timer) = &mut self.timer else {
            return Poll::Pending;
        };
        if !std::mem::replace(&mut self.is_waiting, true) {
            (timer.as_mut()).reset(Instant::now() + self.shared.settings.origin_timeout);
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
        let counters = &self.shared.counters;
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

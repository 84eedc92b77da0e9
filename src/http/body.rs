//! The one body type that the layer takes and gives.

use std::any::Any;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type BoxFuture<T> = Pin<Box<dyn Future<Output = T> + Send>>;

/// The body of the requests that a [`CacheService`](super::CacheService) passes on and of the
/// responses that it gives.
///
/// A transfer that cannot be completed ends in an error, never early.
#[derive(Default)]
pub struct Body(Kind);

enum Kind {
    Full(Bytes),
    Streamed(UnsyncBoxBody<Bytes, BoxError>),
}

impl Default for Kind {
    fn default() -> Self {
        Self::Full(Bytes::new())
    }
}

impl Body {
    /// Wraps any other body.
    pub fn new<B>(body: B) -> Self
    where
        B: http_body::Body<Data = Bytes> + Send + 'static,
        B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        let mut body = Some(body);
        if let Some(ours) = (&mut body as &mut dyn Any).downcast_mut::<Option<Self>>() {
            return ours.take().unwrap_or_default();
        }
        body.map_or_else(Self::empty, |body| {
            Self(Kind::Streamed(body.map_err(Into::into).boxed_unsync()))
        })
    }

    /// A body of no bytes.
    pub fn empty() -> Self {
        Self::default()
    }

    /// The pieces that `step` gives, each with the state for the next, until it gives `None`.
    pub(super) fn unfold<S: Send + 'static, F>(state: S, step: fn(S) -> F) -> Self
    where
        F: Future<Output = Option<(Result<Bytes, BoxError>, S)>> + Send + 'static,
    {
        let next = Some(Box::pin(step(state)));
        Self::new(Unfolding { step, next })
    }

    /// Makes it end in an error unless it has just `len` bytes, if that is given.
    pub(super) fn of_length(self, len: Option<u64>) -> Self {
        match len {
            Some(left) => Self::new(Measured { body: self, left }),
            None => self,
        }
    }

    /// The next bytes, past empty frames and trailers; `None` at the end.
    pub(crate) async fn next_data(&mut self) -> Result<Option<Bytes>, BoxError> {
        while let Some(frame) = self.frame().await {
            match frame?.into_data() {
                Ok(data) if !data.is_empty() => return Ok(Some(data)),
                _ => {}
            }
        }
        Ok(None)
    }
}

impl From<Bytes> for Body {
    fn from(bytes: Bytes) -> Self {
        Self(Kind::Full(bytes))
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Bytes::from(text).into()
    }
}

impl From<&'static str> for Body {
    fn from(text: &'static str) -> Self {
        Bytes::from_static(text.as_bytes()).into()
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = Box<dyn std::error::Error + Send + Sync>;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        match &mut self.0 {
            Kind::Full(bytes) if bytes.is_empty() => Poll::Ready(None),
            Kind::Full(bytes) => Poll::Ready(Some(Ok(Frame::data(std::mem::take(bytes))))),
            Kind::Streamed(body) => Pin::new(body).poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.0 {
            Kind::Full(bytes) => bytes.is_empty(),
            Kind::Streamed(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.0 {
            Kind::Full(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Kind::Streamed(body) => body.size_hint(),
        }
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Body").finish_non_exhaustive()
    }
}

struct Unfolding<S, F> {
    step: fn(S) -> F,
    next: Option<Pin<Box<F>>>,
}

impl<S, F> http_body::Body for Unfolding<S, F>
where
    F: Future<Output = Option<(Result<Bytes, BoxError>, S)>>,
{
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Some(next) = &mut self.next else {
            return Poll::Ready(None);
        };
        let (piece, state) = ready!(next.as_mut().poll(cx)).unzip();
        self.next = state.map(self.step).map(Box::pin);
        Poll::Ready(piece.map(|piece| piece.map(Frame::data)))
    }
}

struct Measured {
    body: Body,
    left: u64,
}

impl http_body::Body for Measured {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Some(frame) = ready!(Pin::new(&mut self.body).poll_frame(cx)?) else {
            let is_short = std::mem::take(&mut self.left) > 0;
            return Poll::Ready(is_short.then(|| Err("the body is shorter than stated".into())));
        };
        let left = (self.left).checked_sub(frame.data_ref().map_or(0, Bytes::len) as u64);
        self.left = left.ok_or("the body is longer than stated")?;
        Poll::Ready(Some(Ok(frame)))
    }

    fn is_end_stream(&self) -> bool {
        self.left == 0 && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.left)
    }
}

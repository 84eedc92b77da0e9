//! A body from a neighbour that goes on from the origin if the neighbour fails.

use std::hash::Hasher;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderName, HeaderValue, Request, Response, StatusCode, header};
use http_body::{Body as _, Frame};
use twox_hash::XxHash3_64;

use super::edge::Edge;
use super::neighbours::Neighbour;
use crate::http::Body;
use crate::http::seam::{BoxError, BoxFuture, CDN_CACHE_CONTROL};

const CHANGED: &str = "the file changed at the origin while a neighbour was sending it";

/// What the origin's answer must have in common with the neighbour's, under whose head it is sent
/// and stored.
const IDENTITY: [HeaderName; 7] = [
    header::ETAG,
    header::LAST_MODIFIED,
    header::CONTENT_RANGE,
    header::CONTENT_ENCODING,
    header::CACHE_CONTROL,
    CDN_CACHE_CONTROL,
    header::VARY,
];

pub(super) fn guard(
    edge: Arc<Edge>,
    neighbour: Arc<Neighbour>,
    request: Parts,
    response: Response<Body>,
) -> Response<Body> {
    if response.body().is_end_stream() {
        return response;
    }
    let (head, body) = response.into_parts();
    let relay = Box::new(Relay {
        edge,
        neighbour: Some(neighbour),
        request,
        status: head.status,
        identity: IDENTITY.map(|name| head.headers.get(name).cloned()),
        len: body.size_hint().exact(),
        body,
        sent: 0,
        digest: XxHash3_64::new(),
    });
    Response::from_parts(head, Body::new(Relayed(Some(relay.step()))))
}

struct Relay {
    edge: Arc<Edge>,
    /// `None` once the origin has taken over.
    neighbour: Option<Arc<Neighbour>>,
    request: Parts,
    status: StatusCode,
    identity: [Option<HeaderValue>; 7],
    len: Option<u64>,
    body: Body,
    sent: usize,
    digest: XxHash3_64,
}

type Step = BoxFuture<Result<Option<(Bytes, Box<Relay>)>, BoxError>>;

impl Relay {
    fn step(mut self: Box<Self>) -> Step {
        Box::pin(async move { Ok(self.next().await?.map(|piece| (piece, self))) })
    }

    async fn next(&mut self) -> Result<Option<Bytes>, BoxError> {
        let Some(neighbour) = &self.neighbour else {
            return self.body.next_data().await;
        };
        match neighbour.while_alive(self.body.next_data()).await {
            Some(piece) => Ok(piece.inspect(|piece| {
                self.edge.counters.neighbour_bytes.add(piece.len());
                self.sent += piece.len();
                self.digest.write(piece);
            })),
            None => {
                self.neighbour = None;
                self.take_over().await.map(Some)
            }
        }
    }

    /// Reads the origin's answer up to where the neighbour's ended, and returns what is over.
    ///
    /// Comparing the bytes makes this safe with an origin that has no validators or ranges.
    async fn take_over(&mut self) -> Result<Bytes, BoxError> {
        let request = Request::from_parts(self.request.clone(), Body::empty());
        let (head, body) = self.edge.ask_origin(request).await?.into_parts();
        let is_resized = (self.len.zip(body.size_hint().exact())).is_some_and(|(a, b)| a != b);
        let identity = IDENTITY.map(|name| head.headers.get(name).cloned());
        if is_resized || head.status != self.status || identity != self.identity {
            return Err(CHANGED.into());
        }
        self.body = body;
        let (mut digest, mut left, mut over) = (XxHash3_64::new(), self.sent, Bytes::new());
        while left > 0 {
            over = self.body.next_data().await?.ok_or(CHANGED)?;
            let known = over.split_to(left.min(over.len()));
            digest.write(&known);
            left -= known.len();
        }
        (digest.finish() == self.digest.finish())
            .then_some(over)
            .ok_or(CHANGED.into())
    }
}

struct Relayed(Option<Step>);

impl http_body::Body for Relayed {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let Some(step) = &mut self.0 else {
            return Poll::Ready(None);
        };
        let outcome = ready!(step.as_mut().poll(cx));
        self.0 = None;
        Poll::Ready(outcome?.map(|(piece, relay)| {
            self.0 = Some(relay.step());
            Ok(Frame::data(piece))
        }))
    }
}

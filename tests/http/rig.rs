//! A cache in front of a scripted origin.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use http::request::Parts;
use http::{Request, Response};
use http_body::Frame;
use http_body_util::BodyExt;
use millpond::http::{Body, CacheLayer, CacheLayerBuilder, CacheService};
use millpond::{Bytes, Preset};
use tokio::sync::mpsc;
use tower_layer::Layer;
use tower_service::Service;

pub(crate) type Error = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Fields<'a> = &'a [(&'a str, &'a str)];

pub(crate) const HOUR: (&str, &str) = ("cache-control", "max-age=3600");
pub(crate) const MIB: usize = 1 << 20;
/// How long the origin takes to begin an answer.
pub(crate) const LATENCY_MS: u64 = 10;
/// A status for which the origin gives no answer at all.
pub(crate) const NO_ANSWER: u16 = 999;

type Script = dyn Fn(&Parts, usize) -> Response<Body> + Send + Sync;

#[derive(Clone)]
struct Origin {
    script: Arc<Script>,
    seen: Arc<Mutex<Vec<Parts>>>,
}

impl Service<Request<Body>> for Origin {
    type Response = Response<Body>;
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, Error>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let (parts, mut seen) = (request.into_parts().0, self.seen.lock().unwrap());
        let response = (self.script)(&parts, seen.len());
        seen.push(parts);
        Box::pin(async move {
            pass(response.extensions().get().copied().unwrap_or(LATENCY_MS)).await;
            if response.status() == NO_ANSWER {
                Err("refused".into())
            } else {
                Ok(response)
            }
        })
    }
}

#[derive(Clone)]
pub(crate) struct Rig {
    pub(crate) service: CacheService,
    seen: Arc<Mutex<Vec<Parts>>>,
}

pub(crate) fn cache(capacity: usize) -> CacheLayerBuilder {
    CacheLayer::builder(capacity as u64).preset(Preset::Lru)
}

impl Rig {
    /// `script` gets each request and the number of those before it.
    pub(crate) fn new(
        script: impl Fn(&Parts, usize) -> Response<Body> + Send + Sync + 'static,
    ) -> Self {
        Self::with(cache(64 * MIB), script)
    }

    pub(crate) fn with(
        cache: CacheLayerBuilder,
        script: impl Fn(&Parts, usize) -> Response<Body> + Send + Sync + 'static,
    ) -> Self {
        let (script, seen) = (Arc::new(script), Arc::default());
        let origin = Origin {
            script,
            seen: Arc::clone(&seen),
        };
        Self {
            service: cache.build().unwrap().layer(origin),
            seen,
        }
    }

    /// An origin that always answers with `fields`, and the number of the request as the body.
    pub(crate) fn counting(fields: Fields<'static>) -> Self {
        Self::new(move |_, n| answer(200, fields, n.to_string()))
    }

    pub(crate) fn seen(&self) -> Vec<Parts> {
        self.seen.lock().unwrap().clone()
    }

    pub(crate) fn fetches(&self) -> usize {
        self.seen.lock().unwrap().len()
    }

    pub(crate) async fn send(&self, method: &str, url: &str, fields: Fields<'_>) -> Response<Body> {
        let request = Request::builder().method(method).uri(url);
        let request = fields.iter().fold(request, |request, &(name, value)| {
            request.header(name, value)
        });
        self.service
            .clone()
            .call(request.body(Body::empty()).unwrap())
            .await
            .unwrap()
    }

    pub(crate) async fn open(&self, url: &str, fields: Fields<'_>) -> Response<Body> {
        self.send("GET", url, fields).await
    }

    pub(crate) async fn get(&self, url: &str, fields: Fields<'_>) -> Response<Bytes> {
        let (parts, body) = self.open(url, fields).await.into_parts();
        Response::from_parts(parts, read(body).await.unwrap())
    }

    /// Sends one request for each set of fields, all at once.
    pub(crate) async fn crowd(
        &self,
        url: &'static str,
        viewers: &[Fields<'static>],
    ) -> Vec<Response<Bytes>> {
        let start = |&fields| {
            let rig = self.clone();
            tokio::spawn(async move { rig.get(url, fields).await })
        };
        let mut responses = Vec::new();
        for task in viewers.iter().map(start).collect::<Vec<_>>() {
            responses.push(task.await.unwrap());
        }
        responses
    }
}

pub(crate) async fn pass(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}

pub(crate) async fn read(body: Body) -> Result<Bytes, Error> {
    Ok(body.collect().await?.to_bytes())
}

pub(crate) fn field<'a, B>(response: &'a Response<B>, name: &str) -> &'a str {
    response
        .headers()
        .get(name)
        .map_or("", |value| value.to_str().unwrap())
}

pub(crate) fn answer(status: u16, fields: Fields<'_>, body: impl Into<Body>) -> Response<Body> {
    let response = Response::builder().status(status);
    let response = fields.iter().fold(response, |response, &(name, value)| {
        response.header(name, value)
    });
    response.body(body.into()).unwrap()
}

/// Makes the origin hold `response` back.
pub(crate) fn delayed(milliseconds: u64, mut response: Response<Body>) -> Response<Body> {
    response.extensions_mut().insert(milliseconds);
    response
}

/// Bytes in which a shift or another `seed` shows.
pub(crate) fn content(len: usize, seed: u8) -> Bytes {
    let block: Vec<u8> = (0..65_521u32)
        .map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8 ^ seed)
        .collect();
    Bytes::from(block.repeat(len.div_ceil(block.len()))).slice(..len)
}

/// A body of unknown length that sends `bytes` in pieces, and then ends or breaks.
pub(crate) fn trickle(bytes: Bytes, piece: usize, pause_ms: u64, breaks: bool) -> Body {
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        for piece in bytes.chunks(piece) {
            sender
                .send(Ok(Frame::data(bytes.slice_ref(piece))))
                .await
                .ok()?;
            pass(pause_ms).await;
        }
        sender
            .send(breaks.then(|| Err("closed".into()))?)
            .await
            .ok()
    });
    Body::new(Channel(receiver))
}

struct Channel(mpsc::Receiver<Result<Frame<Bytes>, Error>>);

impl http_body::Body for Channel {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        self.0.poll_recv(cx)
    }
}

/// Answers as a file server that knows ranges does.
pub(crate) fn file(request: &Parts, bytes: &Bytes, fields: Fields<'_>) -> Response<Body> {
    let Some(range) = request.headers.get("range") else {
        return answer(200, fields, bytes.clone());
    };
    let (first, last) = range.to_str().unwrap()["bytes=".len()..]
        .split_once('-')
        .unwrap();
    let len = bytes.len();
    let span = match (first.parse::<usize>(), last.parse::<usize>()) {
        (Ok(first), last) => first..last.map_or(len, |last| len.min(last + 1)),
        (_, count) => len.saturating_sub(count.unwrap())..len,
    };
    if span.is_empty() {
        return answer(416, &[("content-range", &format!("bytes */{len}"))], "");
    }
    let text = format!("bytes {}-{}/{len}", span.start, span.end - 1);
    answer(
        206,
        &[fields, &[("content-range", &text)]].concat(),
        bytes.slice(span),
    )
}

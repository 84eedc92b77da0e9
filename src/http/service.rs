//! The service: answers hits at once, and routes everything else.

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{HeaderMap, Method, Request, Response, StatusCode, header};
use http_body_util::BodyExt;
use tokio::time::Instant;
use tower_service::Service;

use super::BoxFuture;
use super::ask::{Ask, Unseen};
use super::body::Body;
use super::fetch::{Gateway, Mode, Origin, Want};
use super::key;
use super::layer::CacheLayer;
use super::object::{Failure, Miss, Outcome};
use super::send::{Reply, refusal, stamp};
use crate::plan::{Plan, PlanError};

/// A service wrapped in a [`CacheLayer`].
///
/// It is always ready and never fails: an inner error becomes a 502 and a time-out a 504. Requests
/// to the inner service and responses to viewers carry the extension [`Segment`](crate::Segment)
/// where the URL is known to be one.
///
/// axum's `Router::layer` keeps the services that it makes to itself. To [`apply`](Self::apply)
/// plans, make the service yourself and give the router a clone:
///
/// ```
/// use axum::{Router, routing::get};
/// use millpond::http::CacheLayer;
/// use millpond::plan::{Partition, Plan};
/// use tower_layer::Layer;
///
/// let origin: Router = Router::new().route("/{*path}", get(async || "moof"));
/// let service = CacheLayer::new(256 << 20)?.layer(origin);
/// let app: Router = Router::new().fallback_service(service.clone());
///
/// let mut plan = Plan::default();
/// plan.partitions = vec![Partition::new(1000, 64 << 20), Partition::new(8000, 128 << 20)];
/// service.apply(&plan)?;
/// assert_eq!(service.cache().stats().store.partitions.len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct CacheService {
    layer: CacheLayer,
    pub(super) gateway: Arc<Gateway>,
}

impl CacheService {
    pub(super) fn new(layer: CacheLayer, origin: Origin) -> Self {
        let shared = layer.shared.clone();
        let gateway = Arc::new(Gateway { shared, origin });
        Self { layer, gateway }
    }

    /// The cache, for statistics and purges.
    pub fn cache(&self) -> &CacheLayer {
        &self.layer
    }

    /// Applies `plan` as [`Cache::apply`](crate::Cache::apply) does, then fetches ahead through
    /// the inner service in the background. Returns how many segments it queued.
    ///
    /// Segments are fetched at the [rate](super::CacheLayerBuilder::fetch_ahead_rate) that was
    /// set. One that no manifest has named yet is not counted, and joins the queue when one does.
    /// What an earlier plan left in the queue is dropped.
    ///
    /// # Panics
    ///
    /// If there is something to fetch and it is called outside a tokio runtime.
    pub fn apply(&self, plan: &Plan) -> Result<usize, PlanError> {
        let wanted = self.gateway.shared.store.apply(plan)?;
        Ok(self.gateway.fetch_ahead(wanted))
    }
}

async fn answer(gateway: &Arc<Gateway>, ask: &Arc<Ask>) -> Result<Response<Body>, Failure> {
    let may_fill = !ask.is_head() && !ask.control.only_if_cached && !ask.control.no_store;
    let want = Want::whole(match ask.unseen() {
        _ if !may_fill => Mode::Present,
        Some(Unseen::Join) => Mode::Join,
        Some(Unseen::Fetch) => Mode::Ahead,
        None => Mode::Fetch,
    });
    let may_pass_on = !ask.control.only_if_cached && ask.unseen() != Some(Unseen::Join);
    let reply = async {
        let (object, next) = match ask.range {
            Some(range) => gateway.acquire_range(ask, range, want).await?,
            None => (gateway.acquire(ask, want).await?, None),
        };
        Reply {
            gateway,
            ask,
            object,
            next,
        }
        .make()
        .await
    };
    match reply.await {
        Err(Failure::Absent | Failure::Unfit) if !may_pass_on => Err(Failure::Absent),
        Err(Failure::Absent | Failure::Unfit) => pass_on(gateway, ask, Body::empty()).await,
        answer => answer,
    }
}

/// Sends the request on as it is, and stores nothing.
async fn pass_on(gateway: &Arc<Gateway>, ask: &Ask, body: Body) -> Result<Response<Body>, Failure> {
    let (shared, method) = (&gateway.shared, &ask.parts.method);
    // An upload takes as long as the viewer does.
    let deadline = http_body::Body::is_end_stream(&body)
        .then(|| Instant::now() + shared.settings.origin_timeout);
    let mut response = gateway.call(ask.forwarded(body), deadline).await?;
    if !method.is_safe() && response.status().as_u16() < 400 {
        shared.invalidate(ask.url.clone());
        for url in locations(gateway, ask, response.headers()) {
            shared.invalidate(url);
        }
    }
    let miss = if matches!(*method, Method::GET | Method::HEAD) {
        Miss::Bypass
    } else {
        Miss::Method
    };
    let outcome = Outcome::Fetched {
        miss,
        stored: false,
    };
    stamp(&shared.counters, response.headers_mut(), outcome, 0);
    let shared = shared.clone();
    Ok(response.map(|body| {
        Body::new(body.inspect_frame(move |frame| {
            (shared.counters.served_bytes).add(frame.data_ref().map_or(0, Bytes::len) as u64);
        }))
    }))
}

/// The URLs of the same host that the answer to an unsafe request names (RFC 9111 §4.4).
fn locations(gateway: &Gateway, ask: &Ask, response: &HeaderMap) -> Vec<Arc<str>> {
    let (host, target) = key::split(&ask.url);
    let asked = ask.parts.uri.authority().map(|host| host.as_str());
    let asked = asked.or_else(|| ask.headers().get(header::HOST)?.to_str().ok());
    let Ok(base) = url::Url::parse(&format!("http://{}{target}", asked.unwrap_or("localhost")))
    else {
        return Vec::new();
    };
    let resolve = |name| {
        let url = base.join(response.get(name)?.to_str().ok()?).ok()?;
        let target = url[url::Position::BeforePath..url::Position::AfterQuery]
            .parse()
            .ok()?;
        (url.authority() == base.authority()).then(|| gateway.shared.naming.url(host, &target))
    };
    [header::LOCATION, header::CONTENT_LOCATION]
        .into_iter()
        .filter_map(resolve)
        .collect()
}

fn finish(ask: &Ask, answer: Result<Response<Body>, Failure>) -> Response<Body> {
    let mut response = answer.unwrap_or_else(|failure| {
        let (status, reason) = match failure {
            Failure::Absent => (StatusCode::GATEWAY_TIMEOUT, "This is not in the cache.\n"),
            Failure::Timeout => (
                StatusCode::GATEWAY_TIMEOUT,
                "The origin did not answer in time.\n",
            ),
            Failure::Unvalidated => (
                StatusCode::GATEWAY_TIMEOUT,
                "The origin cannot be reached to revalidate this.\n",
            ),
            Failure::Unreachable | Failure::Unfit => (
                StatusCode::BAD_GATEWAY,
                "The origin gave no usable answer.\n",
            ),
        };
        refusal(status, reason)
    });
    if let Some(segment) = ask.segment() {
        response.extensions_mut().insert(segment);
    }
    response
}

impl<B> Service<Request<B>> for CacheService
where
    B: http_body::Body<Data = Bytes> + Send + 'static,
    B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = ResponseFuture;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> ResponseFuture {
        let gateway = &self.gateway;
        gateway.shared.counters.requests.add(1);
        let (parts, body) = request.into_parts();
        let ask = match Ask::read(&gateway.shared, parts) {
            Ok(ask) => Arc::new(ask),
            Err((status, reason)) => return ResponseFuture::ready(refusal(status, reason)),
        };
        if !ask.is_cacheable() {
            let (gateway, body) = (gateway.clone(), Body::new(body));
            return ResponseFuture::later(async move {
                finish(&ask, pass_on(&gateway, &ask, body).await)
            });
        }
        if ask.unseen().is_none()
            && let Some(object) = gateway.hit(&ask)
        {
            let reply = Reply {
                gateway,
                ask: &ask,
                object,
                next: None,
            };
            return ResponseFuture::ready(finish(&ask, reply.now()));
        }
        let gateway = gateway.clone();
        ResponseFuture::later(async move { finish(&ask, answer(&gateway, &ask).await) })
    }
}

impl fmt::Debug for CacheService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CacheService").field(&self.layer).finish()
    }
}

/// The response of a [`CacheService`]. Dropping it does not stop a fetch that others may share.
#[must_use = "futures do nothing unless awaited"]
pub struct ResponseFuture(State);

enum State {
    Ready(std::future::Ready<Response<Body>>),
    Later(BoxFuture<Response<Body>>),
}

impl ResponseFuture {
    fn ready(response: Response<Body>) -> Self {
        Self(State::Ready(std::future::ready(response)))
    }

    fn later(response: impl Future<Output = Response<Body>> + Send + 'static) -> Self {
        Self(State::Later(Box::pin(response)))
    }
}

impl Future for ResponseFuture {
    type Output = Result<Response<Body>, Infallible>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        match &mut self.0 {
            State::Ready(response) => Pin::new(response).poll(cx).map(Ok),
            State::Later(response) => response.as_mut().poll(cx).map(Ok),
        }
    }
}

impl fmt::Debug for ResponseFuture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}

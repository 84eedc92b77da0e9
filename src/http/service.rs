//! The service: takes each request through the steps, and answers a hit at once.

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{Method, Request, Response, StatusCode};
use http_body_util::BodyExt;
use tokio::time::Instant;
use tower_layer::Layer;
use tower_service::Service;

use super::body::{Body, BoxFuture};
use super::fetch::acquire::acquire;
use super::fetch::gateway::Gateway;
use super::fetch::origin::{Inner, Origin};
use super::fetch::slices::acquire_range;
use super::layer::CacheLayer;
use super::lookup::{Mode, Want};
use super::manifests::Manifests;
use super::object::{Failure, Miss, Outcome};
use super::read::{CacheRequest, Unseen};
use super::send::reply::{Reply, refusal, stamp};
use super::video::without_copy;
use crate::disk::tier::WRITE_PATIENCE;
use crate::plan::{Plan, PlanError};

/// A service wrapped in a [`CacheLayer`].
///
/// It is always ready and never fails: an inner error becomes a 502 and a time-out a 504. Requests
/// to the inner service and responses to viewers carry the extension [`Segment`](crate::Segment)
/// where the URL is known or guessed to be one, and responses a [`PlacedBy`](super::PlacedBy) that
/// says which.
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
    layer: Arc<CacheLayer>,
    pub(super) gateway: Arc<Gateway>,
    pub(super) observer: Option<Observer>,
}

/// Sees every request, hits included. A fleet tells other edges from viewers by it.
type Observer = Arc<dyn Fn(&CacheRequest) + Send + Sync>;

impl<S, B> Layer<S> for CacheLayer
where
    S: Service<Request<Body>, Response = Response<B>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
    B: http_body::Body<Data = Bytes> + Send + 'static,
    B::Error: Into<Box<dyn std::error::Error + Send + Sync>>,
{
    type Service = CacheService;

    fn layer(&self, inner: S) -> CacheService {
        let timeout = self.settings.origin_timeout;
        let gateway = Gateway {
            storage: self.storage.clone(),
            manifests: self.manifests.clone(),
            naming: self.naming.clone(),
            settings: self.settings,
            origin: Origin::new(Inner::new(inner), self.counters.clone(), timeout),
        };
        CacheService {
            layer: Arc::new(self.clone()),
            gateway: Arc::new(gateway),
            observer: None,
        }
    }
}

impl CacheService {
    /// The cache, for statistics and purges.
    pub fn cache(&self) -> &CacheLayer {
        &self.layer
    }

    /// Applies `plan` as [`Cache::apply`](crate::Cache::apply) does, then fetches ahead through
    /// the inner service in the background. Returns how many segments it queued.
    ///
    /// Segments are fetched at the [rate](super::CacheLayerBuilder::fetch_ahead_rate) that was
    /// set. One that no manifest has named yet is not counted, and joins the queue when one does.
    /// What an earlier plan left in the queue is dropped. With a disk, a plan that fits memory
    /// governs both tiers, and one that fits only the disk governs that alone.
    ///
    /// # Panics
    ///
    /// If there is something to fetch and it is called outside a tokio runtime.
    pub fn apply(&self, plan: &Plan) -> Result<usize, PlanError> {
        let (manifests, fetcher) = (&self.layer.manifests, Arc::downgrade(&self.gateway));
        let (storage, plan) = (&self.layer.storage, manifests.for_store(plan));
        let wanted = match &storage.disk {
            Some(disk) => disk.apply(&plan)?,
            None => storage.entries.apply(&plan)?,
        };
        let wanted = wanted.into_iter().map(without_copy).collect();
        let is_known = |segment| manifests.catalogue.resolve(segment).is_some();
        Ok(manifests.prefetch.replace(fetcher, wanted, is_known))
    }
}

async fn answer(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
) -> Result<Response<Body>, Failure> {
    let may_fill =
        !request.is_head() && !request.control.only_if_cached && !request.control.no_store;
    let want = Want::whole(match request.unseen() {
        _ if !may_fill => Mode::Present,
        Some(Unseen::Join) => Mode::Join,
        Some(Unseen::Fetch) => Mode::Ahead,
        None => Mode::Fetch,
    });
    let may_pass_on = !request.control.only_if_cached && request.unseen() != Some(Unseen::Join);
    let reply = async {
        let (object, next) = match request.range {
            Some(range) => acquire_range(gateway, request, range, want).await?,
            None => (acquire(gateway, request, want).await?, None),
        };
        Reply {
            gateway,
            request,
            object,
            next,
        }
        .make()
        .await
    };
    match reply.await {
        Err(Failure::Absent | Failure::Unfit) if !may_pass_on => Err(Failure::Absent),
        Err(Failure::Absent | Failure::Unfit) => pass_on(gateway, request, Body::empty()).await,
        answer => answer,
    }
}

/// Sends the request on as it is, and stores nothing.
async fn pass_on(
    gateway: &Gateway,
    request: &Arc<CacheRequest>,
    body: Body,
) -> Result<Response<Body>, Failure> {
    let (counters, method) = (gateway.origin.counters.clone(), &request.parts.method);
    // An upload takes as long as the viewer does.
    let deadline = http_body::Body::is_end_stream(&body)
        .then(|| Instant::now() + gateway.settings.origin_timeout);
    let mut response = gateway
        .origin
        .call(request.forwarded(body), deadline)
        .await?;
    for url in request.outdated_by(response.status(), response.headers(), &gateway.naming) {
        gateway.storage.purge_url(&url);
        // The origin has acted, so its answer is due whether or not the disk is well.
        let _ = gateway.storage.recorded(Some(&url), WRITE_PATIENCE).await;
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
    stamp(&counters, response.headers_mut(), outcome, 0);
    Ok(response.map(|body| {
        Body::new(body.inspect_frame(move |frame| {
            (counters.served_bytes).add(frame.data_ref().map_or(0, Bytes::len) as u64);
        }))
    }))
}

fn finish(request: &CacheRequest, answer: Result<Response<Body>, Failure>) -> Response<Body> {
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
    if let Some((segment, place)) = request.segment().zip(request.place) {
        response.extensions_mut().insert(segment);
        response.extensions_mut().insert(place.by);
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
        gateway.origin.counters.requests.add(1);
        let (parts, body) = request.into_parts();
        let Manifests {
            catalogue, placer, ..
        } = &*gateway.manifests;
        let request = match CacheRequest::read(
            parts,
            &body.size_hint(),
            &gateway.naming,
            catalogue,
            placer,
        ) {
            Ok(request) => Arc::new(request),
            Err((status, reason)) => return ResponseFuture::ready(refusal(status, reason)),
        };
        (gateway
            .origin
            .counters
            .placed(request.place.map(|place| place.by)))
        .add(1);
        if let Some(observer) = &self.observer {
            observer(&request);
        }
        if !request.is_cacheable {
            let (gateway, body) = (gateway.clone(), Body::new(body).of_length(request.len));
            return ResponseFuture::later(async move {
                finish(&request, pass_on(&gateway, &request, body).await)
            });
        }
        if request.unseen().is_none()
            && let Some(object) = gateway.lookup(&request).hit()
        {
            let reply = Reply {
                gateway,
                request: &request,
                object,
                next: None,
            };
            return ResponseFuture::ready(finish(&request, reply.now()));
        }
        let gateway = gateway.clone();
        ResponseFuture::later(async move { finish(&request, answer(&gateway, &request).await) })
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

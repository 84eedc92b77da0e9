//! Answering other edges.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, Uri, header};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tower_service::Service;

use super::edge::Edge;
use super::miss::Purpose;
use super::neighbour::{
    ALIVE, DECLINED, HOST, NAME, OBJECT, PURGES, REACH, Reach, SECRET, SHARE, TARGET,
};
use super::purges::Position;
use crate::Segment;
use crate::http::bridge::{CACHE_STATUS, Unseen};
use crate::http::{Body, CacheService};

const MAX_CONNECTIONS: usize = 16_384;
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const BUFFER_BYTES: usize = 128 << 10;
/// The pause after a failure to accept, which usually means that no file descriptor is left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// Serves until it is dropped, which closes every connection.
pub(super) async fn serve(edge: Arc<Edge>, service: CacheService, socket: TcpListener) {
    let mut connections = JoinSet::new();
    loop {
        let Ok((stream, _)) = socket.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        while connections.try_join_next().is_some() {}
        if connections.len() >= MAX_CONNECTIONS {
            continue;
        }
        stream.set_nodelay(true).ok();
        let (edge, service) = (edge.clone(), service.clone());
        let respond = service_fn(move |request: Request<_>| {
            respond(edge.clone(), service.clone(), request.into_parts().0)
        });
        connections.spawn(
            (http1::Builder::new().timer(TokioTimer::new()))
                .header_read_timeout(IDLE_TIMEOUT)
                .max_buf_size(BUFFER_BYTES)
                .serve_connection(TokioIo::new(stream), respond),
        );
    }
}

async fn respond(
    edge: Arc<Edge>,
    service: CacheService,
    mut request: Parts,
) -> Result<Response<Body>, Infallible> {
    let shown = request.headers.remove(SECRET);
    if !shown.is_some_and(|shown| is_same(shown.as_bytes(), edge.me.secret.as_bytes())) {
        edge.counters.refused.add(1);
        let mut response = bare(StatusCode::FORBIDDEN);
        *response.body_mut() = "This address is for the edges of one fleet.\n".into();
        (response.headers_mut()).insert(header::CONNECTION, HeaderValue::from_static("close"));
        return Ok(response);
    }
    let mut response = (route(&edge, service, request).await).unwrap_or_else(|| bare(DECLINED));
    if let Ok(name) = HeaderValue::from_str(&edge.me.name) {
        response.headers_mut().insert(NAME, name);
    }
    Ok(response)
}

async fn route(edge: &Edge, service: CacheService, mut request: Parts) -> Option<Response<Body>> {
    if request.uri.path() == ALIVE {
        return Some(bare(StatusCode::NO_CONTENT));
    }
    // An edge that has yet to hear of a purge would hand back what the asker has just dropped.
    let required = Position::read(request.headers.remove(PURGES)?.to_str().ok()?)?;
    let mut done = edge.purges.done.subscribe();
    if *done.borrow() < required {
        edge.hurry.notify_one();
        let caught_up = done.wait_for(|done| *done >= required);
        timeout(edge.link.engine.timeout / 2, caught_up)
            .await
            .ok()?
            .ok()?;
    }
    match request.uri.path() {
        OBJECT if request.method == Method::GET => object(service, request.headers).await,
        path => {
            let (video, rest) = path.strip_prefix(SHARE)?.split_once('/')?;
            let (kbps, index) = rest.split_once('/')?;
            let segment =
                Segment::new(video.parse().ok()?, kbps.parse().ok()?, index.parse().ok()?);
            let (headers, share) = edge.shares.get(segment)?;
            let mut response = Response::new(share.into_bytes().into());
            *response.headers_mut() = headers;
            Some(response)
        }
    }
}

/// Answers a neighbour's viewer by the same rules as one of our own.
async fn object(mut service: CacheService, mut headers: HeaderMap) -> Option<Response<Body>> {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = Uri::try_from(headers.remove(TARGET)?.as_bytes()).ok()?;
    match headers.remove(HOST) {
        Some(host) => headers.insert(header::HOST, host),
        None => headers.remove(header::HOST),
    };
    // `min-fresh` leaves room for rounding the age up.
    let (control, unseen) = match Reach::read(&headers.remove(REACH)?)? {
        Reach::Stored => ("min-fresh=1, only-if-cached", Unseen::Join),
        Reach::Join => ("min-fresh=1", Unseen::Join),
        Reach::Fetch => ("min-fresh=1", Unseen::Fetch),
    };
    headers.append(header::CACHE_CONTROL, HeaderValue::from_static(control));
    *request.headers_mut() = headers;
    request.extensions_mut().insert(unseen);
    request.extensions_mut().insert(Purpose::Neighbour);
    let Ok(mut response) = service.call(request).await;
    hand_over(response.headers_mut()).then_some(response)
}

/// Takes this edge's entry off `Cache-Status`, and rounds the age of a hit up, so that no copy
/// stays fresh for longer than the first. Returns false for an error of the cache's own.
pub(super) fn hand_over(headers: &mut HeaderMap) -> bool {
    let mut entries: Vec<_> = headers.get_all(CACHE_STATUS).iter().cloned().collect();
    let Some(ours) = entries.pop() else {
        return false;
    };
    headers.remove(CACHE_STATUS);
    headers.extend(entries.into_iter().map(|entry| (CACHE_STATUS, entry)));
    let age = (headers.get(header::AGE)).and_then(|age| age.to_str().ok()?.parse::<u64>().ok());
    if let Some(age) = age.filter(|_| ours.as_bytes().starts_with(b"millpond; hit")) {
        headers.insert(header::AGE, age.saturating_add(1).into());
    }
    true
}

fn bare(status: StatusCode) -> Response<Body> {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

/// Takes the same time wherever the two differ.
fn is_same(a: &[u8], b: &[u8]) -> bool {
    let difference = (a.iter().zip(b)).fold(0, |sum, (a, b)| std::hint::black_box(sum | (a ^ b)));
    a.len() == b.len() && difference == 0
}

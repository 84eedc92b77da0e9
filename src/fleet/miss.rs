//! The way of a miss: fractions, then the edges that its claim names, then the origin.

use std::sync::Arc;
use std::task::{Context, Poll};

use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Request, Response, header};
use tower_service::Service;

use super::claims::{self, Leads, Turn};
use super::edge::Edge;
use super::gather::gather;
use super::records::{self, Position};
use super::relay;
use super::wire::{self, OBJECT, Purpose};
use crate::http::Body;
use crate::http::seam::{self, BoxError, BoxFuture, FromFleet, Reading};

/// How many holders one miss considers. The second is whoever took over from the first.
const TRIES: usize = 2;

/// These are about one edge's copy, so only the origin can answer them.
const CONDITIONS: [HeaderName; 3] = [
    header::IF_MODIFIED_SINCE,
    header::IF_NONE_MATCH,
    header::IF_RANGE,
];

/// The service that the cache sends its misses to.
#[derive(Clone)]
pub(super) struct Misses(pub(super) Arc<Edge>);

impl Service<Request<Body>> for Misses {
    type Response = Response<Body>;
    type Error = BoxError;
    type Future = BoxFuture<Result<Response<Body>, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        Box::pin(fetch(self.0.clone(), request))
    }
}

async fn fetch(edge: Arc<Edge>, request: Request<Body>) -> Result<Response<Body>, BoxError> {
    let (parts, body) = request.into_parts();
    let reading = Reading::of(&parts).ok_or("the request has not passed through the cache")?;
    let (url, mut claimed) = (reading.url(), None);
    if parts.method == Method::GET
        && reading.takes_any_copy()
        && !CONDITIONS.iter().any(|it| parts.headers.contains_key(it))
        && (seam::is_named_as_video(url) || !edge.written.has(url))
        && let Some(required) = edge.purges.required()
    {
        if let Some(response) = gather(&edge, &parts, &reading, required).await
            && reading.is_current(&response)
        {
            return Ok(from_fleet(response));
        }
        if parts.extensions.get() != Some(&Purpose::Neighbour) {
            let range = parts.headers.get(header::RANGE);
            let object = records::object(
                &edge.me.origin,
                url,
                range.map_or(b"", HeaderValue::as_bytes),
            );
            if let Some(response) = ask_others(&edge, &parts, &reading, object, required).await {
                return Ok(from_fleet(response));
            }
            claimed = Some(object);
        }
    }
    let is_post = parts.method == Method::POST;
    let response = edge.ask_origin(Request::from_parts(parts, body)).await;
    if let Some(object) = claimed
        && !response.as_ref().is_ok_and(|it| it.status().as_u16() < 400)
    {
        tokio::spawn(claims::release(edge.clone(), object));
    }
    let response = response?;
    for url in edge.cache.outdated_by(&reading, &response) {
        outdate(&edge, &url, is_post).await;
    }
    Ok(response)
}

fn from_fleet(mut response: Response<Body>) -> Response<Body> {
    response.extensions_mut().insert(FromFleet);
    response
}

/// Players post reports all the time, and each would be a purge on every edge. So a POST is one
/// only if some edge is likely to have the URL.
async fn outdate(edge: &Edge, url: &str, is_post: bool) {
    if is_post && !seam::is_named_as_video(url) {
        edge.written.add(url);
        let was_stored = edge.purges.url_here(url) > 0;
        if !was_stored && !claims::exists(edge, records::object(&edge.me.origin, url, b"")).await {
            return;
        }
    }
    edge.purges.url_everywhere(url);
}

/// The answer of an edge that has `object` or is fetching it. With none, this one is to fetch it.
async fn ask_others(
    edge: &Arc<Edge>,
    request: &Parts,
    reading: &Reading,
    object: u128,
    required: Position,
) -> Option<Response<Body>> {
    let mut given_up = Turn::default();
    for _ in 0..TRIES {
        let Leads { turn, mut sources } = claims::leads(edge, object, &given_up).await;
        sources.retain(|(it, _)| it.member.name != edge.me.name && it.is_usable());
        for (neighbour, reach) in sources {
            let asking = neighbour.ask(OBJECT, wire::enclose(request, reading, required, reach)?);
            match neighbour.while_alive(asking).await {
                Some(Some(response))
                    if !response.status().is_server_error() && reading.is_current(&response) =>
                {
                    edge.counters.neighbour_responses.add(1);
                    return Some(relay::guard(
                        edge.clone(),
                        neighbour,
                        request.clone(),
                        response,
                    ));
                }
                Some(_) => {}
                // It may have cost a time-out, and the next could cost another.
                None => break,
            }
        }
        if turn.holder == edge.me.name {
            break;
        }
        given_up = turn;
    }
    None
}

//! The way of a miss: fractions, the edges that the plan names, those that its claim names, and
//! then the origin.

use std::sync::Arc;
use std::task::{Context, Poll};

use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Request, Response, header};
use tower_service::Service;

use super::claims::{self, Leads, Turn};
use super::edge::Edge;
use super::gather::gather;
use super::neighbours::Neighbour;
use super::records::{self, Position};
use super::relay;
use super::wire::{self, OBJECT, Purpose, Reach};
use crate::Segment;
use crate::http::Body;
use crate::http::seam::{self, BoxError, BoxFuture, FromFleet, Reading};

/// How many holders one miss considers, and how many neighbours may fail it. The second holder of
/// a claim is whoever took over from the first.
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
            let mut miss = Miss {
                edge: &edge,
                request: &parts,
                reading: &reading,
                required,
                failures: 0,
            };
            if let Some(response) = miss.ask_others(object).await {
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

/// A request that other edges may answer.
struct Miss<'a> {
    edge: &'a Arc<Edge>,
    request: &'a Parts,
    reading: &'a Reading,
    required: Position,
    failures: usize,
}

impl Miss<'_> {
    /// The answer of an edge that has `object` or is fetching it. With none, this one is to fetch it.
    async fn ask_others(&mut self, object: u128) -> Option<Response<Body>> {
        let (edge, me) = (self.edge, &self.edge.me.name);
        let segment = self.request.extensions.get::<Segment>().copied();
        let planned = segment.map_or(Vec::new(), |it| edge.directory.holders(me, it));
        let is_held_here =
            planned.contains(me) || self.request.extensions.get() == Some(&Purpose::Hold);
        if let Some(segment) = segment.filter(|_| !is_held_here) {
            let relatives = planned.iter().filter_map(|it| edge.neighbours.relative(it));
            for holder in relatives.take(TRIES) {
                // One of another tier may have this edge on its way to the origin.
                let reach = match holder.is_usable() {
                    true => Reach::Planned(segment),
                    false => Reach::Stored,
                };
                if let Some(response) = self.ask(vec![(holder, reach)]).await {
                    return Some(response);
                }
            }
        }
        let mut given_up = Turn::default();
        for _ in 0..TRIES {
            let Leads { turn, mut sources } = claims::leads(edge, object, &given_up).await;
            sources.retain(|(it, _)| it.member.name != *me && it.is_usable());
            // The others may be waiting for this edge.
            for (neighbour, reach) in &mut sources {
                if is_held_here && !planned.contains(&neighbour.member.name) {
                    *reach = Reach::Stored;
                }
            }
            let response = self.ask(sources).await;
            if response.is_some() || turn.holder == *me {
                return response;
            }
            given_up = turn;
        }
        None
    }

    async fn ask(&mut self, sources: Vec<(Arc<Neighbour>, Reach)>) -> Option<Response<Body>> {
        if self.failures >= TRIES {
            return None;
        }
        for (neighbour, reach) in sources {
            let enclosed = wire::enclose(self.request, self.reading, self.required, reach)?;
            let Some(answer) = neighbour.while_alive(neighbour.ask(OBJECT, enclosed)).await else {
                // It may have cost a time-out, and the next could cost another.
                self.failures += 1;
                return None;
            };
            if let Some(response) = answer
                && !response.status().is_server_error()
                && self.reading.is_current(&response)
            {
                self.edge.counters.neighbour_responses.add(1);
                let (edge, request) = (self.edge.clone(), self.request.clone());
                return Some(relay::guard(edge, neighbour, request, response));
            }
        }
        None
    }
}

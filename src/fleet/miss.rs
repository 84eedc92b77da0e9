//! The way of a miss: fractions, then the edges that its claim names, then the origin.

use std::sync::Arc;
use std::task::{Context, Poll};

use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Request, Response, header};
use http_body::Body as _;
use tokio::time::timeout;
use tower_service::Service;
use twox_hash::XxHash3_64;

use super::edge::Edge;
use super::link::{CLAIM, EDGE};
use super::neighbour::{HOST, OBJECT, PURGES, REACH, Reach, TARGET};
use super::purges::Position;
use super::records::{self, Member, Purge};
use super::{FleetError, relay};
use crate::http::{Body, BoxError, BoxFuture, bridge};

/// How long a claim outlasts the last miss that looked at it: an hour.
const CLAIM_MILLISECONDS: &str = "3600000";
/// How many holders one miss considers. The second is whoever took over from the first.
const TRIES: usize = 2;

/// These are about one edge's copy, so only the origin can answer them.
const CONDITIONS: [HeaderName; 5] = [
    header::IF_MATCH,
    header::IF_MODIFIED_SINCE,
    header::IF_NONE_MATCH,
    header::IF_RANGE,
    header::IF_UNMODIFIED_SINCE,
];

/// Marks a request that is not for a viewer of this edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// It is never passed to a third edge.
    Neighbour,
    /// To make a share from.
    Share,
}

/// The edge that fetches an object for all, and the number that its claim gives that turn.
#[derive(Default)]
struct Turn {
    holder: String,
    number: String,
}

/// Where an object may be had.
struct Leads {
    turn: Turn,
    /// Whom to ask, in order.
    sources: Vec<(Arc<Member>, Reach)>,
}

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
        Box::pin(self.0.clone().fetch(request))
    }
}

impl Edge {
    async fn fetch(self: Arc<Self>, request: Request<Body>) -> Result<Response<Body>, BoxError> {
        let (parts, body) = request.into_parts();
        let url = self.cache.url_of(&parts.uri, &parts.headers);
        if body.is_end_stream()
            && is_for_the_fleet(&parts, &url)
            && let Some(required) = self.purges.required()
        {
            if let Some(response) = self.gather(&parts, &url, required).await {
                return Ok(response);
            }
            if parts.extensions.get() != Some(&Purpose::Neighbour)
                && let Some(response) = self.ask_others(&parts, &url, required).await
            {
                return Ok(response);
            }
        }
        // Players post reports all the time, and each would be a purge on every edge.
        let changes = !parts.method.is_safe()
            && (parts.method != Method::POST || bridge::is_part_of_a_video(&url));
        let response = self.ask_origin(Request::from_parts(parts, body)).await?;
        if changes && response.status().as_u16() < 400 {
            let scheme = if url.starts_with('/') { "" } else { "http://" };
            self.purge_everywhere(&Purge::Url(format!("{scheme}{url}")));
        }
        Ok(response)
    }

    /// The answer of an edge that has `url` or is fetching it. With none, this one is to fetch it.
    async fn ask_others(
        self: &Arc<Self>,
        request: &Parts,
        url: &str,
        required: Position,
    ) -> Option<Response<Body>> {
        let range = request.headers.get(header::RANGE);
        let object = records::object(
            &self.me.origin,
            url,
            range.map_or(b"", HeaderValue::as_bytes),
        );
        let mut given_up = Turn::default();
        for _ in 0..TRIES {
            let Leads { turn, mut sources } = self.leads(object, &given_up).await;
            sources.retain(|(member, _)| member.name != self.me.name && self.is_usable(member));
            for (member, reach) in sources {
                let asking =
                    self.ask_neighbour(&member, OBJECT, enclosed(request, required, reach)?);
                match self.while_alive(&member, asking).await {
                    Ok(response) if response.status().is_server_error() => {}
                    Ok(response) => {
                        self.counters.neighbour_responses.add(1);
                        return Some(relay::guard(
                            self.clone(),
                            member,
                            request.clone(),
                            response,
                        ));
                    }
                    // It may have cost a time-out, and the next could cost another.
                    Err(cause) => {
                        self.shun(&member, &cause);
                        break;
                    }
                }
            }
            if turn.holder == self.me.name {
                break;
            }
            given_up = turn;
        }
        None
    }

    async fn leads(&self, object: u128, given_up: &Turn) -> Leads {
        if self.trouble.lock().is_none() {
            let patience = self.link.engine.timeout;
            let error = match timeout(patience, self.claim(object, given_up)).await {
                Ok(Ok(leads)) => return leads,
                Ok(Err(error)) => error,
                Err(_) => FleetError::Unavailable(format!("no answer in {patience:?}")),
            };
            *self.trouble.lock() = Some(error);
        }
        // Without Redis, edges that remember the same members still agree on a holder.
        let members = self.members.read();
        let usable =
            (members.values()).filter(|it| it.name != given_up.holder && self.is_usable(it));
        let rank =
            |it: &&Arc<Member>| XxHash3_64::oneshot_with_seed(object as u64, it.name.as_bytes());
        let holder = usable.max_by_key(rank).cloned();
        Leads {
            turn: Turn {
                holder: holder.as_deref().unwrap_or(&self.me).name.clone(),
                number: String::new(),
            },
            sources: holder.map(|it| (it, Reach::Fetch)).into_iter().collect(),
        }
    }

    async fn claim(&self, object: u128, given_up: &Turn) -> Result<Leads, FleetError> {
        let keys = [self.link.engine.claim_key(object)];
        let args = [&self.me.name, &given_up.number, CLAIM_MILLISECONDS];
        let words: Vec<String> = self.link.run(&CLAIM, &keys, &args).await?;
        let mut words = words.into_iter();
        let number = words.next().unwrap_or_default();
        let holder = words.next().unwrap_or_default();
        let known = |name: &String| self.members.read().get(name).cloned();
        let mut first = known(&holder);
        if first.is_none() {
            // It may have joined since the last heartbeat.
            let stored: Vec<u8> = self.link.call(&EDGE, "member", &[&holder]).await?;
            first = records::open(&stored).map(Arc::new);
        }
        let mut sources = Vec::from_iter(first.map(|it| (it, Reach::Join)));
        // On a second try the others have been asked already.
        if given_up.holder.is_empty() {
            sources.extend(
                words
                    .filter_map(|name| known(&name))
                    .map(|it| (it, Reach::Stored)),
            );
        }
        Ok(Leads {
            turn: Turn { holder, number },
            sources,
        })
    }
}

/// Manifests are left out: a live one is fresh for a second or two, and a detour would use that up.
fn is_for_the_fleet(request: &Parts, url: &str) -> bool {
    request.method == Method::GET
        && !bridge::is_manifest(url)
        && !bridge::has_directives(&request.headers)
        && !CONDITIONS
            .iter()
            .any(|name| request.headers.contains_key(name))
}

/// The viewer's request in the form that a neighbour takes.
fn enclosed(viewer: &Parts, required: Position, reach: Reach) -> Option<Request<Body>> {
    let mut request = Request::new(Body::empty());
    let headers = request.headers_mut();
    headers.clone_from(&viewer.headers);
    match headers.remove(header::HOST) {
        Some(host) => headers.insert(HOST, host),
        None => headers.remove(HOST),
    };
    headers.insert(TARGET, viewer.uri.to_string().try_into().ok()?);
    headers.insert(PURGES, required.to_string().try_into().ok()?);
    headers.insert(REACH, HeaderValue::from_static(reach.name()));
    Some(request)
}

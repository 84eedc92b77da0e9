//! Making fractions. One holder of a segment fetches it, and codes the shares of all who lack theirs.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, Method, Request, Response, StatusCode, header};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{Instant, sleep, sleep_until};
use tower_service::Service;
use twox_hash::XxHash3_64;

use super::ahead::learn_addresses;
use super::edge::Edge;
use super::neighbours::Neighbour;
use super::records::Position;
use super::shares::{Kept, MAX_SEGMENT_BYTES, code};
use super::wire::{self, EDITION, MAKE, PURGES, Purpose, SHARE, WANTS, read};
use crate::Segment;
use crate::coded::Share;
use crate::http::seam::{self, BoxError, Unseen};
use crate::http::{Body, CacheService};

/// The pause between two rounds of making the shares that are missing, purged or stale.
const UPKEEP_PAUSE: Duration = Duration::from_secs(30);

/// What comes with a share beside the segment's own fields: its URL, and the age, the lifetime left
/// and [`Wanted::purges`] in JSON.
const URL: HeaderName = HeaderName::from_static("millpond-url");
const TERMS: HeaderName = HeaderName::from_static("millpond-terms");

/// The fractions that one edge lacks.
#[derive(serde::Serialize, serde::Deserialize)]
struct Wanted {
    indices: Vec<usize>,
    /// Its count of purges. It takes no share if that has changed.
    purges: u64,
}

/// A segment as the origin has it.
struct Whole {
    url: Arc<str>,
    name: String,
    headers: HeaderMap,
    freshness: (Duration, Duration),
    bytes: Bytes,
}

/// Sees to it that this edge has its shares of `segments`, now and later.
pub(super) async fn keep_up(edge: Arc<Edge>, mut service: CacheService, segments: Vec<Segment>) {
    let pause = edge.cache.prefetch_pause().unwrap_or_default();
    loop {
        for &segment in &segments {
            if edge.shares.lacking(segment).is_some() {
                let next_at = Instant::now() + pause;
                if ask_maker(&edge, segment).await.is_none() {
                    make(&edge, &mut service, segment).await;
                }
                sleep_until(next_at).await;
            }
        }
        sleep(UPKEEP_PAUSE).await;
    }
}

/// `None` if this edge is the maker, or the maker cannot do it.
async fn ask_maker(edge: &Edge, segment: Segment) -> Option<()> {
    let (holders, seed) = (edge.shares.elsewhere(segment), wire::seed(segment));
    let maker = edge.neighbours.highest(|name| {
        (name == edge.me.name || holders.iter().any(|(holder, _)| holder == name))
            .then(|| XxHash3_64::oneshot_with_seed(seed, name.as_bytes()))
    });
    let maker = maker.filter(|it| it.member.name != edge.me.name)?;
    let (path, request) = (wire::path(MAKE, segment), request(edge, position(edge)?)?);
    (maker.while_alive(maker.ask(&path, request)).await?).map(drop)
}

/// How far along the log of purges this edge is, unless some are under way.
fn position(edge: &Edge) -> Option<Position> {
    let done = *edge.purges.done.borrow();
    edge.purges.required().filter(|seen| *seen == done)
}

fn request(edge: &Edge, position: Position) -> Option<Request<Body>> {
    let request = Request::builder()
        .header(PURGES, position.to_string())
        .header(EDITION, edge.directory.edition.borrow().as_str());
    request.body(Body::empty()).ok()
}

/// Makes the shares of `segment` that any edge lacks. `None` if its address is not known here.
pub(super) async fn make(
    edge: &Arc<Edge>,
    service: &mut CacheService,
    segment: Segment,
) -> Option<()> {
    // Those who ask meanwhile will find that nobody lacks anything.
    let _turn = edge.shares.turn(segment).lock().await;
    let (purges, position) = (edge.purges.count(), position(edge));
    let others = match position {
        Some(position) => takers(edge, segment, position).await,
        None => Vec::new(),
    };
    let own = edge.shares.lacking(segment);
    if own.is_none() && others.is_empty() {
        return Some(());
    }
    learn_addresses(edge, service, &edge.shares.manifests(), &[segment]).await;
    let reading = seam::segment_request(service, segment)?;
    let Some(whole) = fetch(edge, service, reading).await.map(Arc::new) else {
        return Some(());
    };
    if let Some(indices) = own
        && let Ok(share) = encode(whole.clone(), indices).await
    {
        let kept = Kept::new(whole.url.clone(), share, &whole.headers, whole.freshness);
        (edge.shares).insert(segment, kept, || edge.purges.count() == purges);
    }
    let mut deliveries = JoinSet::new();
    for (neighbour, wanted) in others.into_iter().filter(|_| edge.purges.count() == purges) {
        let (whole, request) = (whole.clone(), request(edge, position?)?);
        deliveries.spawn(async move {
            let delivery = deliver(&neighbour, segment, whole, wanted, request);
            neighbour.while_alive(delivery).await
        });
    }
    deliveries.join_all().await;
    Some(())
}

async fn takers(
    edge: &Edge,
    segment: Segment,
    position: Position,
) -> Vec<(Arc<Neighbour>, Wanted)> {
    let mut answers = JoinSet::new();
    for (name, _) in edge.shares.elsewhere(segment) {
        if let Some(neighbour) = edge.neighbours.get(&name).filter(|it| it.is_usable())
            && let Some(request) = request(edge, position)
        {
            answers.spawn(async move {
                let asking = async {
                    let Some(answer) = neighbour.ask(&wire::path(WANTS, segment), request).await?
                    else {
                        return Ok(None);
                    };
                    Ok(serde_json::from_slice(&read(answer.into_body(), 4096).await?).ok())
                };
                let wanted = neighbour.while_alive(asking).await??;
                Some((neighbour, wanted))
            });
        }
    }
    answers.join_all().await.into_iter().flatten().collect()
}

/// `None` unless the answer may be given to every viewer.
async fn fetch(edge: &Edge, service: &mut CacheService, reading: seam::Reading) -> Option<Whole> {
    let mut request = reading.request();
    request.extensions_mut().insert(Unseen::Fetch);
    request.extensions_mut().insert(Purpose::Share);
    let Ok(response) = service.call(request).await;
    let (mut head, body) = response.into_parts();
    if head.status != StatusCode::OK || !wire::hand_over(&mut head.headers) {
        return None;
    }
    let bytes = read(body, MAX_SEGMENT_BYTES).await.ok()?;
    let freshness = (edge.cache).common_freshness(&reading, &head.headers, bytes.len() as u64)?;
    head.headers.remove(header::CONTENT_LENGTH);
    Some(Whole {
        url: reading.url().clone(),
        name: edge.coded_name(reading.url(), reading.is_https()),
        headers: head.headers,
        freshness,
        bytes,
    })
}

async fn encode(whole: Arc<Whole>, indices: Vec<usize>) -> Result<Share, BoxError> {
    Ok(spawn_blocking(move || code().encode(&whole.name, &whole.bytes, indices)).await??)
}

async fn deliver(
    neighbour: &Neighbour,
    segment: Segment,
    whole: Arc<Whole>,
    wanted: Wanted,
    mut request: Request<Body>,
) -> Result<(), BoxError> {
    let terms = serde_json::to_string(&(whole.freshness, wanted.purges))?;
    let ours = std::mem::replace(request.headers_mut(), whole.headers.clone());
    let headers = request.headers_mut();
    headers.extend(ours);
    headers.insert(URL, whole.url.as_bytes().try_into()?);
    headers.insert(TERMS, terms.try_into()?);
    *request.method_mut() = Method::PUT;
    *request.body_mut() = encode(whole, wanted.indices).await?.into_bytes().into();
    (neighbour.ask(&wire::path(SHARE, segment), request).await).map(drop)
}

/// Tells a maker what this edge lacks. One that has yet to hear of a purge could make it from what
/// this edge has dropped.
pub(super) fn tell_wants(
    edge: &Edge,
    segment: Segment,
    theirs: Position,
) -> Option<Response<Body>> {
    let purges = edge.purges.count();
    let indices = (edge.shares.lacking(segment)).filter(|_| position(edge) == Some(theirs))?;
    let json = serde_json::to_vec(&Wanted { indices, purges }).ok()?;
    Some(Response::new(Bytes::from(json).into()))
}

/// Takes the share that a maker delivers.
pub(super) async fn receive(
    edge: &Edge,
    segment: Segment,
    mut headers: HeaderMap,
    body: Body,
) -> Option<()> {
    let (url, terms) = (headers.remove(URL)?, headers.remove(TERMS)?);
    headers.remove(header::HOST);
    let (freshness, purges): (_, u64) = serde_json::from_slice(terms.as_bytes()).ok()?;
    let share = Share::from_bytes(read(body, 2 * MAX_SEGMENT_BYTES).await.ok()?).ok()?;
    let url = str::from_utf8(url.as_bytes()).ok()?;
    let kept = Kept::new(url.into(), share, &headers, freshness);
    (edge.shares).insert(segment, kept, || edge.purges.count() == purges);
    Some(())
}

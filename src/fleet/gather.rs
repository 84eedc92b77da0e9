//! Rebuilding a segment from the fleet's fractions, and from ranges of the origin if they fall short
//! or are late.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, Request, Response, StatusCode, header};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::choking::Holder;
use super::edge::Edge;
use super::neighbours::Neighbour;
use super::records::Position;
use super::shares::{MAX_SEGMENT_BYTES, code};
use super::wire::{self, PURGES, Purpose, SHARE, read};
use crate::Segment;
use crate::coded::{Assembler, Share};
use crate::http::Body;
use crate::http::seam::{BoxError, Reading};

/// However slow the origin is, neighbours get this part of the fleet's time-out.
const LEAST_WAIT: u32 = 10;

type Fractions = (HeaderMap, Share);

/// The fractions so far, and the requests for more.
struct Collection<'a> {
    edge: &'a Arc<Edge>,
    segment: Segment,
    required: Position,
    began: Instant,
    assembler: Assembler,
    /// The fields that came with the first fractions.
    headers: Option<HeaderMap>,
    unasked: std::vec::IntoIter<Holder>,
    /// Each gives the number of fractions that it was for.
    asked: JoinSet<(usize, Option<Fractions>)>,
    expected: usize,
}

/// All of the segment that `request` is for, checked against its digest.
pub(super) async fn gather(
    edge: &Arc<Edge>,
    request: &Parts,
    reading: &Reading,
    required: Position,
) -> Option<Response<Body>> {
    let segment = *request.extensions.get::<Segment>()?;
    let segment_bytes = edge.shares.segment_bytes(segment)?;
    let is_for_viewer = request.extensions.get::<Purpose>().is_none();
    let mut collection = Collection {
        edge,
        segment,
        required,
        began: Instant::now(),
        assembler: Assembler::new(code(), &edge.coded_name(reading.url(), reading.is_https())),
        headers: None,
        unasked: holders(edge, segment, is_for_viewer).into_iter(),
        asked: JoinSet::new(),
        expected: 0,
    };
    collection.add(edge.shares.get(segment));
    if !is_for_viewer {
        // A shortfall is left to a fetch of the whole, which other edges can share.
        while collection.next().await {}
    } else if !collection.in_time(segment_bytes).await {
        edge.counters.emergencies.add(1);
    }
    if collection.assembler.needed() > 0 {
        let ranges = collection.assembler.ranges();
        if !is_for_viewer || ranges.is_empty() {
            return None;
        }
        // Late fractions may still beat the origin.
        tokio::select! {
            true = collection.wait_out() => {}
            answer = from_origin(edge, request, ranges) => match answer? {
                Ok(pieces) => for (start, bytes) in pieces {
                    collection.assembler.add_range(start, bytes).ok()?;
                },
                Err(whole) => return Some(whole),
            },
        }
    }
    let (assembler, mut headers) = (collection.assembler.clone(), collection.headers.take()?);
    let bytes = tokio::task::spawn_blocking(move || assembler.finish())
        .await
        .ok()?
        .ok()?;
    edge.counters.rebuilt.add(1);
    headers.insert(header::CONTENT_LENGTH, bytes.len().into());
    let mut response = Response::new(bytes.into());
    *response.headers_mut() = headers;
    Some(response)
}

/// Whom to ask, in order.
fn holders(edge: &Edge, segment: Segment, is_for_viewer: bool) -> Vec<Holder> {
    let is_usable = |name: &str| edge.neighbours.get(name).is_some_and(|it| it.is_usable());
    let mut holders = edge.shares.elsewhere(segment);
    holders.retain(|(name, _)| is_usable(name));
    holders.sort_by_cached_key(|(_, count)| (Reverse(*count), rand::random::<u32>()));
    if is_for_viewer && edge.directory.is_choked() {
        edge.choker.narrow(&mut holders, is_usable);
    }
    holders
}

impl Collection<'_> {
    /// Fractions of another segment or version are left out.
    fn add(&mut self, fractions: Option<Fractions>) {
        if let Some((headers, share)) = fractions
            && self.assembler.add(&share).is_ok()
        {
            self.headers.get_or_insert(headers);
        }
    }

    /// Collects until there is no more to be had, or returns false at the emergency threshold.
    /// Halfway there, it stops counting on those who have not answered.
    async fn in_time(&mut self, segment_bytes: f64) -> bool {
        let (edge, mut is_halfway) = (self.edge, false);
        let patience = edge.link.engine.timeout;
        loop {
            let missing = self.assembler.needed() as f64 / code().k() as f64;
            let spare = (edge.pace).time_to_spare(segment_bytes, self.segment.kbps(), missing);
            let wait = spare.clamp(patience / LEAST_WAIT, patience);
            let deadline = self.began + if is_halfway { wait } else { wait / 2 };
            match timeout_at(deadline, self.next()).await {
                Ok(true) => {}
                Ok(false) => return true,
                Err(_) if is_halfway => return false,
                Err(_) => (is_halfway, self.expected) = (true, 0),
            }
        }
    }

    /// Whether the fractions come to be enough.
    async fn wait_out(&mut self) -> bool {
        while self.next().await {}
        self.assembler.needed() == 0
    }

    /// Asks as few holders as should do, and takes one answer. False if none is needed or to come.
    async fn next(&mut self) -> bool {
        let deadline = self.began + self.edge.link.engine.timeout;
        while self.expected < self.assembler.needed()
            && Instant::now() < deadline
            && let Some((name, count)) = self.unasked.next()
        {
            if let Some(neighbour) = self.edge.neighbours.get(&name) {
                let (edge, segment, required) = (self.edge.clone(), self.segment, self.required);
                self.expected += count;
                self.asked.spawn(async move {
                    (
                        count,
                        ask(&edge, neighbour, segment, required, deadline).await,
                    )
                });
            }
        }
        if self.assembler.needed() == 0 {
            return false;
        }
        let Some(Ok((count, fractions))) = self.asked.join_next().await else {
            return false;
        };
        self.expected = self.expected.saturating_sub(count);
        self.add(fractions);
        true
    }
}

/// Requests run to their end, which is how a neighbour is found to be down.
impl Drop for Collection<'_> {
    fn drop(&mut self) {
        self.asked.detach_all();
    }
}

async fn ask(
    edge: &Edge,
    neighbour: Arc<Neighbour>,
    segment: Segment,
    required: Position,
    deadline: Instant,
) -> Option<Fractions> {
    let began = Instant::now();
    let asking = async {
        let request = Request::builder().header(PURGES, required.to_string());
        let (path, request) = (wire::path(SHARE, segment), request.body(Body::empty())?);
        let Some(response) = neighbour.ask(&path, request).await? else {
            return Ok(None);
        };
        let (head, body) = response.into_parts();
        let bytes = read(body, 2 * MAX_SEGMENT_BYTES).await?;
        edge.counters.neighbour_bytes.add(bytes.len());
        Ok::<_, BoxError>(Some((head.headers, Share::from_bytes(bytes)?)))
    };
    let Ok(Ok(fractions)) = timeout_at(deadline, asking).await else {
        tokio::spawn(async move { neighbour.check().await });
        return None;
    };
    let share = fractions.as_ref()?.1.indices().len() as f64 / code().k() as f64;
    // What comes after the least wait is worth half.
    let lateness = (began.elapsed()).div_duration_f64(edge.link.engine.timeout / LEAST_WAIT);
    (edge.choker).credit(&neighbour.member.name, share / (1.0 + lateness));
    fractions
}

/// The start and bytes of each of `ranges`, or the response of an origin that sends everything.
async fn from_origin(
    edge: &Edge,
    request: &Parts,
    ranges: Vec<Range<u64>>,
) -> Option<Result<Vec<(u64, Bytes)>, Response<Body>>> {
    let mut pieces = Vec::new();
    for range in ranges {
        let deadline = Instant::now() + edge.cache.origin_timeout() / 3;
        let mut request = Request::from_parts(request.clone(), Body::empty());
        let wanted = format!("bytes={}-{}", range.start, range.end - 1);
        (request.headers_mut()).insert(header::RANGE, wanted.try_into().ok()?);
        let response = timeout_at(deadline, edge.ask_origin(request)).await;
        let response = response.ok()?.ok()?;
        let reading = match response.status() {
            StatusCode::OK => return Some(Err(response)),
            StatusCode::PARTIAL_CONTENT => {
                read(response.into_body(), (range.end - range.start) as usize)
            }
            _ => return None,
        };
        pieces.push((range.start, timeout_at(deadline, reading).await.ok()?.ok()?));
    }
    Some(Ok(pieces))
}

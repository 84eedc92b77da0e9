//! Rebuilding a segment from the fleet's fractions, and from ranges of the origin if they fall short.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Limited};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout_at};

use super::edge::Edge;
use super::neighbours::Neighbour;
use super::records::Position;
use super::shares::code;
use super::wire::{PURGES, Purpose, SHARE};
use crate::Segment;
use crate::coded::{Assembler, Share};
use crate::http::Body;
use crate::http::seam::{BoxError, Reading};

/// Larger segments are not coded: one that is being coded or rebuilt is in memory whole.
pub(super) const MAX_SEGMENT_BYTES: usize = 64 << 20;

/// The fractions so far, and the fields that came with the first of them.
struct Gathered {
    assembler: Assembler,
    headers: Option<HeaderMap>,
}

impl Gathered {
    /// Fractions of another segment or version are left out.
    fn add(&mut self, (headers, share): (HeaderMap, Share)) {
        if self.assembler.add(&share).is_ok() {
            self.headers.get_or_insert(headers);
        }
    }
}

/// All of the segment that `request` is for, checked against its digest.
pub(super) async fn gather(
    edge: &Arc<Edge>,
    request: &Parts,
    reading: &Reading,
    required: Position,
) -> Option<Response<Body>> {
    let segment = *request.extensions.get::<Segment>()?;
    let (own, holders) = (edge.shares.get(segment), edge.shares.elsewhere(segment));
    if own.is_none() && holders.is_empty() {
        return None;
    }
    let mut gathered = Gathered {
        assembler: Assembler::new(code(), &edge.coded_name(reading.url(), reading.is_https())),
        headers: None,
    };
    own.into_iter().for_each(|own| gathered.add(own));
    collect(edge, segment, holders, required, &mut gathered).await;
    let (mut assembler, mut headers) = (gathered.assembler, gathered.headers?);
    // Edges that make their shares all want the same segment, which is best fetched once.
    if assembler.needed() > 0 && request.extensions.get::<Purpose>().is_some() {
        return None;
    }
    for range in assembler.ranges() {
        let start = range.start;
        let deadline = Instant::now() + edge.cache.origin_timeout() / 3;
        match timeout_at(deadline, range_of(edge, request, range))
            .await
            .ok()?
            .ok()?
        {
            Ok(bytes) => assembler.add_range(start, bytes).ok()?,
            Err(whole) => return Some(whole),
        };
    }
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

/// Asks as few holders as should do, and one more for each that lets us down, for one time-out.
async fn collect(
    edge: &Arc<Edge>,
    segment: Segment,
    mut holders: Vec<(String, usize)>,
    required: Position,
    gathered: &mut Gathered,
) {
    holders.sort_by_cached_key(|(_, count)| (Reverse(*count), rand::random::<u32>()));
    let mut holders = holders.into_iter().filter_map(|(name, count)| {
        Some((
            edge.neighbours.get(&name).filter(|it| it.is_usable())?,
            count,
        ))
    });
    let deadline = Instant::now() + edge.link.engine.timeout;
    let (mut asked, mut expected) = (JoinSet::new(), 0);
    while gathered.assembler.needed() > 0 {
        while expected < gathered.assembler.needed()
            && Instant::now() < deadline
            && let Some((neighbour, count)) = holders.next()
        {
            expected += count;
            let edge = edge.clone();
            asked.spawn(async move {
                let asking = share_of(&edge, &neighbour, segment, required);
                let Ok(Ok(share)) = timeout_at(deadline, asking).await else {
                    tokio::spawn(async move { neighbour.check().await });
                    return (count, None);
                };
                (count, share)
            });
        }
        let Some(Ok((count, share))) = asked.join_next().await else {
            return;
        };
        expected -= count;
        share.into_iter().for_each(|share| gathered.add(share));
    }
}

async fn share_of(
    edge: &Edge,
    neighbour: &Neighbour,
    segment: Segment,
    required: Position,
) -> Result<Option<(HeaderMap, Share)>, BoxError> {
    let path = format!(
        "{SHARE}{}/{}/{}",
        segment.video(),
        segment.kbps(),
        segment.index()
    );
    let request = Request::builder().header(PURGES, required.to_string());
    let Some(response) = neighbour.ask(&path, request.body(Body::empty())?).await? else {
        return Ok(None);
    };
    let (head, body) = response.into_parts();
    let bytes = read(body, 2 * MAX_SEGMENT_BYTES).await?;
    edge.counters.neighbour_bytes.add(bytes.len());
    Ok(Some((head.headers, Share::from_bytes(bytes)?)))
}

/// The bytes of `range`, or the response of an origin that sends everything instead.
async fn range_of(
    edge: &Arc<Edge>,
    request: &Parts,
    range: Range<u64>,
) -> Result<Result<Bytes, Response<Body>>, BoxError> {
    let mut request = Request::from_parts(request.clone(), Body::empty());
    let wanted = format!("bytes={}-{}", range.start, range.end - 1);
    request
        .headers_mut()
        .insert(header::RANGE, wanted.try_into()?);
    let response = edge.ask_origin(request).await?;
    match response.status() {
        StatusCode::OK => Ok(Err(response)),
        StatusCode::PARTIAL_CONTENT => Ok(Ok(read(
            response.into_body(),
            (range.end - range.start) as usize,
        )
        .await?)),
        _ => Err("the origin gave no range".into()),
    }
}

pub(super) async fn read(body: Body, limit: usize) -> Result<Bytes, BoxError> {
    Ok(Limited::new(body, limit).collect().await?.to_bytes())
}

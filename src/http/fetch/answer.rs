//! The origin's answer, read as far as it takes to judge it.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{HeaderMap, Response, StatusCode, header};
use http_body::{Body as _, Frame};
use tokio::time::{Instant, timeout_at};

use super::gateway::Gateway;
use crate::http::body::{Body, BoxError};
use crate::http::judge::{Payload, Verdict, judge};
use crate::http::manifests::Coding;
use crate::http::object::Failure;
use crate::http::read::CacheRequest;
use crate::http::rules::framing;
use crate::http::rules::freshness::Arrival;
use crate::http::rules::range::ContentRange;
use crate::http::storage::Item;

pub(super) struct Answer {
    /// 200 for a slice too.
    pub(super) status: StatusCode,
    pub(super) part: Option<ContentRange>,
    pub(super) len: Option<u64>,
    pub(super) verdict: Verdict,
}

/// One request, and when it was sent.
#[derive(Clone, Copy)]
pub(super) struct Asked<'a> {
    pub(super) gateway: &'a Gateway,
    pub(super) request: &'a CacheRequest,
    pub(super) sent: Instant,
}

impl Asked<'_> {
    /// Fails as `Unreachable` if a body that had to be read broke off.
    pub(super) async fn read(self, response: Response<Body>) -> Result<(Answer, Body), Failure> {
        let (response, mut body) = response.into_parts();
        let (mut status, mut headers) = (response.status, response.headers);
        let (mut len, mut part) = (body.size_hint().exact(), None);
        if status == StatusCode::PARTIAL_CONTENT {
            let range = ContentRange::read(&headers)
                .filter(|part| len.is_none_or(|len| len == part.len()))
                .ok_or(Failure::Unfit)?;
            (status, len) = (StatusCode::OK, Some(range.len()));
            body = body.of_length(len);
            headers.remove(header::CONTENT_RANGE);
            part = Some(range).filter(|range| !range.is_whole());
        }
        if part.is_some() {
            framing::forget_content_digests(&mut headers);
        }
        if status == StatusCode::OK {
            let extent = (part.as_ref().map_or(0, |part| part.span.start), len);
            body = (self.gateway.manifests).tap(self.request, &headers, extent, body);
        }
        let arrival = Arrival::now(status, &headers, self.sent);
        let mut answer = self.judge(arrival, part, len, None);
        if let Some(limit) = answer.verdict.inspect {
            let deadline = Instant::now() + self.gateway.settings.origin_timeout;
            let (start, is_all) = read_start(&mut body, limit, deadline).await?;
            if is_all {
                let arrival = Arrival::now(status, &headers, self.sent);
                answer = self.judge(arrival, None, Some(start.len() as u64), Some(&start));
                body = start.into();
            } else {
                body = Body::new(Resumed { start, body }).of_length(len);
            }
        }
        Ok((answer, body))
    }

    /// What `item` is, now that a 304 has given it these `headers`.
    pub(super) fn reread(self, item: &Item, headers: &HeaderMap) -> Answer {
        let arrival = Arrival::now(item.meta.status, headers, self.sent);
        let file = item.meta.file.as_ref();
        let len = Some(file.map_or(item.bytes.len() as u64, |file| file.len()));
        let answer = self.judge(arrival, item.meta.part.clone(), len, None);
        match answer.verdict.inspect.filter(|_| file.is_none()) {
            Some(_) => self.judge(arrival, None, len, Some(&item.bytes)),
            None => answer,
        }
    }

    fn judge(
        self,
        arrival: Arrival<'_>,
        part: Option<ContentRange>,
        len: Option<u64>,
        bytes: Option<&[u8]>,
    ) -> Answer {
        let text = bytes.and_then(|bytes| Coding::of(arrival.headers)?.undo(bytes));
        let payload = Payload {
            len,
            is_part: part.is_some(),
            text: text.as_deref(),
        };
        Answer {
            verdict: judge(self.request, arrival, payload, &self.gateway.settings),
            status: arrival.status,
            part,
            len,
        }
    }
}

/// Reads `body` until it passes `limit` or the `deadline`, and says whether that was all of it.
async fn read_start(
    body: &mut Body,
    limit: u64,
    deadline: Instant,
) -> Result<(Bytes, bool), Failure> {
    let mut start = Vec::new();
    while start.len() as u64 <= limit
        && let Ok(piece) = timeout_at(deadline, body.next_data()).await
    {
        match piece {
            Ok(Some(piece)) => start.extend_from_slice(&piece),
            Ok(None) => return Ok((start.into_boxed_slice().into(), true)),
            Err(_) if Instant::now() >= deadline => return Err(Failure::Timeout),
            Err(_) => return Err(Failure::Unreachable),
        }
    }
    Ok((start.into(), false))
}

/// A body with the start that was read off it.
struct Resumed {
    start: Bytes,
    body: Body,
}

impl http_body::Body for Resumed {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        if self.start.is_empty() {
            return Pin::new(&mut self.body).poll_frame(cx);
        }
        Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.start)))))
    }
}

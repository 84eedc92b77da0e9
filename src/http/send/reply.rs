//! Makes one viewer's response from an object: preconditions, range, `Age` and `Cache-Status`.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};
use http_body_util::BodyExt;
use tokio::time::Instant;

use super::transfer::Transfer;
use crate::http::body::Body;
use crate::http::fetch::gateway::Gateway;
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::read::CacheRequest;
use crate::http::rules::range::{ByteRange, ContentRange};
use crate::http::rules::{conditional, fields, framing};
use crate::http::stats::Counters;
use crate::http::storage::head::Head;

/// A request and what was found for it.
pub(in crate::http) struct Reply<'a> {
    pub(in crate::http) gateway: &'a Arc<Gateway>,
    pub(in crate::http) request: &'a Arc<CacheRequest>,
    pub(in crate::http) object: Object,
    /// A later slice that is open already.
    pub(in crate::http) next: Option<Object>,
}

impl Reply<'_> {
    /// Like [`now`](Self::now), and can also wait for a range of a body of unknown length.
    pub(in crate::http) async fn make(self) -> Result<Response<Body>, Failure> {
        match self.range() {
            Some(range @ ByteRange::Closed(..))
                if self.object.len.is_none() && !self.is_not_modified() =>
            {
                self.gather(range).await
            }
            _ => self.now(),
        }
    }

    pub(in crate::http) fn now(mut self) -> Result<Response<Body>, Failure> {
        if self.is_not_modified() {
            let mut response = self.start(StatusCode::NOT_MODIFIED);
            response.headers_mut().remove(header::CONTENT_TYPE);
            framing::forget_content_digests(response.headers_mut());
            return Ok(response);
        }
        let (total, held) = (self.object.total(), self.object.span());
        let span = match self.range() {
            Some(ByteRange::From(0)) if total.is_none() => None,
            Some(range) => Some(range.span(total).ok_or(Failure::Unfit)?),
            None => None,
        };
        let mut response = match &span {
            None if self.object.head.part.is_some() => return Err(Failure::Unfit),
            None => self.start(self.object.head.status),
            Some(span) if span.is_empty() => return self.unsatisfiable(total),
            Some(span) if !held.contains(&span.start) => return Err(Failure::Unfit),
            Some(span) if span.end > held.end && !self.object.head.can_be_continued() => {
                return Err(Failure::Unfit);
            }
            Some(span) => self.start_partial(span.clone(), total),
        };
        let span = span.unwrap_or(held);
        if self.object.len.is_some() && !matches!(response.status().as_u16(), 204 | 304) {
            (response.headers_mut()).insert(header::CONTENT_LENGTH, (span.end - span.start).into());
        }
        if self.request.is_head() {
            framing::forget_content_digests(response.headers_mut());
        } else {
            *response.body_mut() = self.body(span);
        }
        Ok(response)
    }

    /// Answers once the range has arrived, since only then is it known that the body has it.
    async fn gather(mut self, range: ByteRange) -> Result<Response<Body>, Failure> {
        let loan = self.gateway.storage.allowance.lend(range.max_len());
        let (loan, wanted) = (loan.ok_or(Failure::Unfit)?, range.within(u64::MAX));
        let (head, outcome) = (self.object.head.clone(), self.object.outcome);
        let personal = self.object.personal.take();
        let mut rest = Transfer::new(
            self.gateway,
            self.request.clone(),
            self.object,
            None,
            wanted.start..u64::MAX,
        );
        let (mut bytes, mut total) = (Vec::new(), None);
        while total.is_none() && (bytes.len() as u64) < range.max_len() {
            match rest
                .frame()
                .await
                .transpose()
                .map_err(|_| Failure::Unreachable)?
            {
                Some(frame) => bytes.extend(frame.into_data().unwrap_or_default()),
                None if bytes.is_empty() => return Err(Failure::Unfit),
                None => total = Some(wanted.start + bytes.len() as u64),
            }
        }
        bytes.truncate(range.max_len() as usize);
        bytes.shrink_to_fit();
        let span = wanted.start..wanted.start + bytes.len() as u64;
        let mut response = start(self.gateway, &head, outcome, personal);
        make_partial(&mut response, span, total);
        (response.headers_mut()).insert(header::CONTENT_LENGTH, bytes.len().into());
        *response.body_mut() = loan.cover(Bytes::from(bytes)).into();
        Ok(response)
    }

    fn is_not_modified(&self) -> bool {
        let head = &self.object.head;
        head.status == StatusCode::OK
            && conditional::is_not_modified(self.request.headers(), &head.headers)
    }

    fn range(&self) -> Option<ByteRange> {
        let head = &self.object.head;
        (self.request.range).filter(|_| {
            head.status == StatusCode::OK
                && conditional::range_applies(self.request.headers(), &head.headers)
        })
    }

    fn start(&mut self, status: StatusCode) -> Response<Body> {
        let object = &mut self.object;
        let mut response = start(
            self.gateway,
            &object.head,
            object.outcome,
            object.personal.take(),
        );
        *response.status_mut() = status;
        response
    }

    fn start_partial(&mut self, span: Range<u64>, total: Option<u64>) -> Response<Body> {
        let mut response = self.start(StatusCode::OK);
        make_partial(&mut response, span, total);
        response
    }

    fn unsatisfiable(mut self, total: Option<u64>) -> Result<Response<Body>, Failure> {
        total.ok_or(Failure::Unfit)?;
        let mut response = self.start_partial(0..0, total);
        *response.status_mut() = StatusCode::RANGE_NOT_SATISFIABLE;
        // The lifetime is the file's. A cache further on must not give it to this answer.
        for name in [
            header::CACHE_CONTROL,
            fields::CDN_CACHE_CONTROL,
            header::EXPIRES,
            header::CONTENT_TYPE,
        ] {
            response.headers_mut().remove(name);
        }
        framing::forget_body(response.headers_mut());
        Ok(response)
    }

    fn body(self, span: Range<u64>) -> Body {
        let (storage, held) = (&self.gateway.storage, self.object.span());
        if let Content::Stored(bytes) = &self.object.content
            && span.end <= held.end
            && let within = ((span.start - held.start) as usize..(span.end - held.start) as usize)
            && let Some(lent) = self
                .object
                .head
                .readers
                .lend(bytes, within, &storage.allowance)
        {
            self.gateway
                .origin
                .counters
                .served_bytes
                .add(lent.len() as u64);
            return lent.into();
        }
        Body::new(Transfer::new(
            self.gateway,
            self.request.clone(),
            self.object,
            self.next,
            span,
        ))
    }
}

fn start(
    gateway: &Gateway,
    head: &Head,
    outcome: Outcome,
    personal: Option<Box<HeaderMap>>,
) -> Response<Body> {
    let mut response = Response::new(Body::empty());
    let (headers, now) = (response.headers_mut(), Instant::now());
    headers.clone_from(&head.headers);
    if let Some(personal) = personal {
        headers.extend(*personal);
    }
    if !matches!(outcome, Outcome::Fetched { .. } | Outcome::Revalidated) {
        headers.insert(header::AGE, head.freshness.age(now).as_secs().into());
    }
    stamp(
        &gateway.origin.counters,
        headers,
        outcome,
        head.freshness.ttl(now),
    );
    response
}

fn make_partial(response: &mut Response<Body>, span: Range<u64>, total: Option<u64>) {
    *response.status_mut() = StatusCode::PARTIAL_CONTENT;
    let range = ContentRange { span, total };
    if !range.is_whole() {
        framing::forget_content_digests(response.headers_mut());
    }
    (response.headers_mut()).insert(header::CONTENT_RANGE, fields::value(&range.to_string()));
}

/// Counts the outcome and appends it to `Cache-Status`.
pub(in crate::http) fn stamp(
    counters: &Counters,
    headers: &mut HeaderMap,
    outcome: Outcome,
    ttl: i64,
) {
    let mut text = String::with_capacity(48);
    let (counter, _) = match outcome {
        Outcome::Hit => (&counters.hits, write!(text, "millpond; hit; ttl={ttl}")),
        Outcome::Refreshing => (&counters.stale, write!(text, "millpond; hit; ttl={ttl}")),
        Outcome::StandIn(None) => (
            &counters.stale,
            write!(text, "millpond; fwd=stale; ttl={ttl}"),
        ),
        Outcome::StandIn(Some(status)) => (
            &counters.stale,
            write!(
                text,
                "millpond; fwd=stale; fwd-status={}; ttl={ttl}",
                status.as_str()
            ),
        ),
        Outcome::Revalidated => (
            &counters.revalidated,
            write!(text, "millpond; fwd=stale; fwd-status=304"),
        ),
        Outcome::Collapsed(miss) => (
            &counters.collapsed,
            write!(text, "millpond; fwd={}; collapsed", miss.name()),
        ),
        Outcome::Fetched { miss, stored } => (
            match miss {
                Miss::Method | Miss::Bypass => &counters.bypassed,
                _ => &counters.misses,
            },
            write!(
                text,
                "millpond; fwd={}{}",
                miss.name(),
                if stored { "; stored" } else { "" }
            ),
        ),
    };
    counter.add(1);
    if let Ok(status) = HeaderValue::try_from(text) {
        headers.append(fields::CACHE_STATUS, status);
    }
}

/// An error of the cache's own.
pub(in crate::http) fn refusal(status: StatusCode, reason: &'static str) -> Response<Body> {
    let mut response = Response::new(reason.into());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(
        header::CONTENT_TYPE,
        HeaderValue::from_static("text/plain; charset=utf-8"),
    );
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

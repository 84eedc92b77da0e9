//! The parts of one edge.

use std::sync::Arc;

use http::{HeaderValue, Request, Response};
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::time::Instant;

use super::choking::Choker;
use super::directory::Directory;
use super::link::Link;
use super::neighbours::Neighbours;
use super::pace::OriginPace;
use super::pulse::Pulse;
use super::purges::Purges;
use super::records::Member;
use super::relayed::Relayed;
use super::shares::Shares;
use super::stats::Counters;
use super::wire::VIA_EDGE;
use super::written::Written;
use crate::Segment;
use crate::http::Body;
use crate::http::seam::{BoxError, Inner, LocalCache};

pub(super) struct Edge {
    pub(super) me: Member,
    /// The value of [`VIA_EDGE`].
    pub(super) tag: HeaderValue,
    pub(super) link: Link,
    pub(super) cache: LocalCache,
    pub(super) origin: Inner,
    pub(super) neighbours: Neighbours,
    pub(super) pulse: Arc<Pulse>,
    pub(super) purges: Purges,
    pub(super) written: Written,
    pub(super) shares: Arc<Shares>,
    pub(super) directory: Directory,
    pub(super) choker: Choker,
    pub(super) pace: Arc<OriginPace>,
    pub(super) relayed: Relayed,
    pub(super) counters: Arc<Counters>,
}

impl Edge {
    pub(super) async fn ask_origin(
        &self,
        mut request: Request<Body>,
    ) -> Result<Response<Body>, BoxError> {
        self.counters.origin_requests.add(1);
        request.headers_mut().insert(VIA_EDGE, self.tag.clone());
        let is_segment = request.extensions().get::<Segment>().is_some();
        let (counters, pace, began) = (self.counters.clone(), self.pace.clone(), Instant::now());
        let response = self.origin.ask(request).await?;
        let is_timed = is_segment && response.status().is_success();
        Ok(response.map(|body| {
            let (len, mut received) = (body.size_hint().exact().filter(|_| is_timed), 0);
            Body::new(body.inspect_frame(move |frame| {
                let bytes = frame.data_ref().map_or(0, |data| data.len());
                counters.origin_bytes.add(bytes);
                received += bytes as u64;
                if bytes > 0 && len == Some(received) {
                    pace.note(received, began.elapsed());
                }
            }))
        }))
    }

    /// The name that the fractions of a key carry.
    pub(super) fn coded_name(&self, url: &str, is_https: bool) -> String {
        format!("{}\n{url}\n{is_https}", self.me.origin)
    }
}

//! The parts of one edge.

use std::sync::Arc;

use http::{Request, Response};
use http_body_util::BodyExt;

use super::link::Link;
use super::neighbours::Neighbours;
use super::pulse::Pulse;
use super::purges::Purges;
use super::records::Member;
use super::shares::Shares;
use super::stats::Counters;
use super::written::Written;
use crate::http::Body;
use crate::http::seam::{BoxError, Inner, LocalCache};

pub(super) struct Edge {
    pub(super) me: Member,
    pub(super) link: Link,
    pub(super) cache: LocalCache,
    pub(super) origin: Inner,
    pub(super) neighbours: Neighbours,
    pub(super) pulse: Arc<Pulse>,
    pub(super) purges: Purges,
    pub(super) written: Written,
    pub(super) shares: Arc<Shares>,
    pub(super) counters: Arc<Counters>,
}

impl Edge {
    pub(super) async fn ask_origin(
        &self,
        request: Request<Body>,
    ) -> Result<Response<Body>, BoxError> {
        self.counters.origin_requests.add(1);
        let counters = self.counters.clone();
        Ok(self.origin.ask(request).await?.map(|body| {
            Body::new(body.inspect_frame(move |frame| {
                (counters.origin_bytes).add(frame.data_ref().map_or(0, |data| data.len()));
            }))
        }))
    }

    /// The name that the fractions of a key carry.
    pub(super) fn coded_name(&self, url: &str, is_https: bool) -> String {
        format!("{}\n{url}\n{is_https}", self.me.origin)
    }
}

//! What the tasks and requests of one edge share.

use std::collections::HashMap;
use std::sync::Arc;

use http::{Request, Response};
use http_body_util::BodyExt;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use parking_lot::{Mutex, RwLock};
use tokio::sync::Notify;
use tokio::time::Instant;

use super::FleetError;
use super::link::Link;
use super::purges::Purges;
use super::records::Member;
use super::shares::Shares;
use super::stats::Counters;
use crate::http::bridge::Inner;
use crate::http::{Body, BoxError, CacheLayer};

pub(super) struct Edge {
    pub(super) me: Member,
    pub(super) link: Link,
    pub(super) cache: CacheLayer,
    pub(super) origin: Inner,
    pub(super) client: Client<HttpConnector, Body>,
    /// By name. It outlasts a loss of Redis.
    pub(super) members: RwLock<HashMap<String, Arc<Member>>>,
    /// Until when each neighbour that has failed is left alone.
    pub(super) shunned: Mutex<HashMap<String, Instant>>,
    /// Why Redis is not being asked, until a heartbeat gets through again.
    pub(super) trouble: Mutex<Option<FleetError>>,
    /// Brings the next heartbeat forward.
    pub(super) hurry: Notify,
    pub(super) purges: Purges,
    pub(super) shares: Shares,
    pub(super) counters: Counters,
}

impl Edge {
    pub(super) async fn ask_origin(
        self: &Arc<Self>,
        request: Request<Body>,
    ) -> Result<Response<Body>, BoxError> {
        self.counters.origin_requests.add(1);
        let edge = self.clone();
        Ok(self.origin.ask(request).await?.map(|body| {
            Body::new(body.inspect_frame(move |frame| {
                (edge.counters.origin_bytes).add(frame.data_ref().map_or(0, |data| data.len()));
            }))
        }))
    }

    /// Whether bytes may be taken from `member` now.
    pub(super) fn is_usable(&self, member: &Member) -> bool {
        let until = self.shunned.lock().get(&member.name).copied();
        member.origin == self.me.origin && until.is_none_or(|until| until <= Instant::now())
    }

    pub(super) fn shun(&self, member: &Member, cause: &BoxError) {
        tracing::warn!(edge = member.name, %cause, "a neighbour failed");
        self.counters.neighbour_failures.add(1);
        let (now, mut shunned) = (Instant::now(), self.shunned.lock());
        shunned.retain(|_, until| *until > now);
        shunned.insert(member.name.clone(), now + self.link.engine.lease());
    }
}

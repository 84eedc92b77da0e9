//! The host's handle on its membership.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use http::{Method, Request, Uri, header};
use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::directory::CHANGEOVER;
use super::edge::Edge;
use super::error::FleetError;
use super::link::EDGE;
use super::records;
use super::stats::FleetStats;
use crate::http::CacheService;

/// One edge's membership of a fleet. See the [module](super) for an example.
///
/// Clones share it. When the last is dropped the edge stops answering the others, and its lease
/// runs out.
#[derive(Clone)]
pub struct Fleet {
    edge: Arc<Edge>,
    service: CacheService,
    duties: Arc<Mutex<JoinSet<()>>>,
    _serving: Arc<JoinSet<()>>,
}

impl Fleet {
    pub(super) fn new(
        edge: Arc<Edge>,
        service: CacheService,
        duties: JoinSet<()>,
        serving: JoinSet<()>,
    ) -> Self {
        Self {
            edge,
            service,
            duties: Arc::new(duties.into()),
            _serving: serving.into(),
        }
    }

    /// The cache in front of the fleet and the origin, for viewers.
    ///
    /// Purges through its [`cache`](CacheService::cache) reach this edge only, and demand that is
    /// taken there is lost to the fleet's planner.
    pub fn service(&self) -> CacheService {
        self.service.clone()
    }

    /// What plans call this edge.
    pub fn edge_name(&self) -> &str {
        &self.edge.me.name
    }

    /// Where other edges connect.
    pub fn address(&self) -> SocketAddr {
        self.edge.me.address
    }

    /// Why the edge is cut off from Redis, if it is. It goes on serving and trying.
    pub fn trouble(&self) -> Option<FleetError> {
        self.edge.pulse.trouble.lock().clone()
    }

    /// The totals so far.
    pub fn stats(&self) -> FleetStats {
        let (shares, share_bytes) = self.edge.shares.size();
        let members = self.edge.neighbours.count() as u64;
        let (neighbours, swaps) = self.edge.choker.counts();
        FleetStats {
            neighbours,
            swaps,
            members,
            shares,
            share_bytes,
            ..self.edge.counters.read()
        }
    }

    /// Where the plan has the viewer at `address` make `request`, if that is at another edge.
    ///
    /// Call it before [`service`](Self::service), and answer with a 307 that may not be stored. It
    /// is for the segments and media playlists of the streams that a [`Routing`](super::Routing)
    /// has replicas of. It leaves alone a request from another cache, and one with cookies or
    /// credentials, which would not go along to another host.
    pub fn redirect<B>(&self, request: &Request<B>, address: IpAddr) -> Option<Uri> {
        let (edge, fields) = (&self.edge, request.headers());
        // An edge that is cut off may have an older plan than the others.
        let is_current = || (edge.pulse.heard.lock()).is_some_and(|it| it.elapsed() < CHANGEOVER);
        let is_bound_here = [header::COOKIE, header::AUTHORIZATION, header::VIA];
        if !edge.directory.has_redirects()
            || request.method() != Method::GET
            || is_bound_here.iter().any(|name| fields.contains_key(name))
            || !is_current()
        {
            return None;
        }
        let agent = (fields.get(header::USER_AGENT)).map_or(&[][..], |it| it.as_bytes());
        let stream = edge.cache.stream_of(request.uri())?;
        let name =
            (edge.directory.edge_for(stream, address, agent)).filter(|it| *it != edge.me.name)?;
        let other = edge.neighbours.get(&name).filter(|it| it.is_usable())?;
        let (site, target) = (other.member.url.as_ref()?, request.uri().path_and_query()?);
        let location = format!("{site}{target}").parse().ok()?;
        edge.counters.redirects.add(1);
        Some(location)
    }

    /// Removes `url` here at once, and on every other edge at its next heartbeat. Returns how many
    /// entries that was here.
    ///
    /// While Redis cannot be reached the purge waits in this edge's memory.
    pub fn purge_url(&self, url: &Uri) -> usize {
        (self.edge.purges).url_everywhere(&self.edge.cache.url_of(url))
    }

    /// Like [`purge_url`](Self::purge_url), for every URL that begins with `prefix`.
    pub fn purge_prefix(&self, prefix: &Uri) -> usize {
        (self.edge.purges).prefix_everywhere(&self.edge.cache.url_of(prefix))
    }

    /// Like [`purge_url`](Self::purge_url), for a video. Each edge also removes the entries that
    /// no manifest assigns to another video, since it may not have seen this one's.
    pub fn purge_video(&self, video: u64) -> usize {
        self.edge.purges.video_everywhere(video)
    }

    /// Like [`purge_url`](Self::purge_url), for everything.
    pub fn clear(&self) {
        self.edge.purges.all_everywhere();
    }

    /// Sends the purges that are waiting and gives up the lease, so that no edge waits for it to
    /// run out. Takes at most two time-outs. The edge hears of no purge afterwards, so stop it soon.
    pub async fn leave(&self) {
        let (edge, patience) = (&self.edge, self.edge.link.engine.timeout);
        let sent = async {
            while edge.purges.required().is_none() {
                sleep(patience / 100).await;
            }
        };
        timeout(patience, sent).await.ok();
        self.duties.lock().await.shutdown().await;
        let args = [&*edge.me.name, &records::seal(&edge.me)];
        timeout(patience, edge.link.call::<()>(&EDGE, "leave", &args))
            .await
            .ok();
    }
}

impl fmt::Debug for Fleet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Fleet"))
            .field("engine", &self.edge.link.engine)
            .field("edge_name", &self.edge_name())
            .finish_non_exhaustive()
    }
}

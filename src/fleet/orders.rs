//! An edge's side of planning: it reports demand when asked, and carries out the newest plan.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

use super::ahead::learn_addresses;
use super::beat::News;
use super::edge::Edge;
use super::error::FleetError;
use super::link::EDGE;
use super::records::{self, Bulletin, EVERY_EDGE, Manifests, Orders, Report};
use super::shares::{SHARE_OVERHEAD_BYTES, room_for_shares};
use super::{fill, live};
use crate::Segment;
use crate::http::CacheService;
use crate::http::seam::{self, BoxError};
use crate::plan::{Hold, Plan};

pub(super) struct Follower {
    edge: Arc<Edge>,
    service: CacheService,
    /// The bytes of the capacity that are set aside for shares.
    budget: u64,
    /// The work for the plan in force. Replacing it ends that for the plan before.
    work: JoinSet<()>,
}

impl Follower {
    pub(super) fn new(edge: Arc<Edge>, service: CacheService) -> Self {
        Self {
            edge,
            service,
            budget: 0,
            work: JoinSet::new(),
        }
    }

    /// What fails for want of Redis is tried again after the next heartbeat.
    pub(super) async fn run(mut self, mut news: watch::Receiver<News>) {
        let mut done = News::default();
        while news.changed().await.is_ok() {
            let News { round, edition } = news.borrow_and_update().clone();
            if !edition.is_empty() && edition != done.edition && self.take_orders().await.is_ok() {
                done.edition = edition;
            }
            if !round.is_empty() && round != done.round && report(&self.edge, &round).await.is_ok()
            {
                done.round = round;
            }
        }
    }

    async fn take_orders(&mut self) -> Result<(), FleetError> {
        let edge = self.edge.clone();
        let (edition, orders, bulletin): (Vec<u8>, Vec<u8>, Vec<u8>) =
            (edge
                .link
                .call(&EDGE, "orders", &[&edge.me.name, EVERY_EDGE]))
            .await?;
        // Without one, as from a planner of 0.1.0, misses go by claims alone.
        let bulletin: Bulletin = records::open(&bulletin).unwrap_or_default();
        edge.directory.replace(&edge.me.name, &bulletin);
        let edition = String::from_utf8_lossy(&edition).into();
        if orders.is_empty() {
            edge.directory.edition.send_replace(edition);
            return Ok(());
        }
        let outcome = self.apply(&orders, bulletin.routing.follow_seconds).await;
        edge.directory.edition.send_replace(edition);
        match outcome {
            Ok(()) => edge.counters.plans.add(1),
            Err(cause) => {
                tracing::warn!(%cause, "the fleet's plan was refused");
                edge.counters.plans_refused.add(1);
            }
        }
        Ok(())
    }

    async fn apply(&mut self, stored: &[u8], follow_seconds: Option<u32>) -> Result<(), BoxError> {
        let orders: Orders = records::open(stored).ok_or("it is damaged")?;
        self.work.shutdown().await;
        let (cache, mut whole) = (&self.edge.cache, orders.plan.clone());
        let coded: Vec<Hold> = whole
            .holds
            .extract_if(.., |hold| hold.coded.is_some())
            .collect();
        let is_coded = |segment: &mut Segment| coded.iter().any(|hold| hold.contains(*segment));
        let to_code: Vec<Segment> = whole.fetch.extract_if(.., is_coded).collect();
        let wanted = coded.iter().map(room).fold(0, u64::saturating_add);
        let budget = wanted.min(room_for_shares(cache.capacity()));

        // Each side shrinks before the other grows, so that together they never exceed the capacity.
        if budget < self.budget {
            self.edge.shares.follow(&orders, budget);
        }
        if budget != self.budget {
            cache.set_aside(budget);
        }
        if budget >= self.budget {
            self.edge.shares.follow(&orders, budget);
        }
        self.budget = budget;
        self.service.apply(&whole)?;
        if cache.prefetch_pause().is_some() {
            let (edge, service) = (self.edge.clone(), self.service.clone());
            (self.work).spawn(fill::keep_up(edge.clone(), service.clone(), to_code));
            (self.work).spawn(fetch_ahead(
                edge,
                service,
                whole,
                orders.manifests,
                follow_seconds,
            ));
        }
        Ok(())
    }
}

fn room(hold: &Hold) -> u64 {
    let segments = hold.last.saturating_sub(hold.first).saturating_add(1);
    (hold.bytes).saturating_add(segments.saturating_mul(SHARE_OVERHEAD_BYTES))
}

async fn report(edge: &Arc<Edge>, round: &str) -> Result<(), BoxError> {
    let ours = edge.clone();
    let report = spawn_blocking(move || {
        let (edge, mut demand) = (&ours, ours.cache.demand());
        let streams = demand.segments.iter().map(|row| row.segment);
        let streams: BTreeSet<_> = streams.map(|it| (it.video(), it.kbps())).collect();
        let videos: BTreeSet<u64> = streams.iter().map(|it| seam::video_of(it.0)).collect();
        let manifests = videos.into_iter().map(|it| (it, edge.cache.manifests(it)));
        let live = (streams.iter()).filter(|it| edge.cache.live_edge(it.0, it.1).is_some());
        let chosen = edge.choker.among(&edge.neighbours.ring(&edge.me.name));
        records::seal(&Report {
            edge: edge.me.name.clone(),
            relayed: edge.relayed.take_from(&mut demand),
            demand,
            manifests: manifests.collect(),
            live: live.map(|&(video, _)| video).collect(),
            neighbours: Some(chosen).filter(|it| it.len() + 1 < edge.neighbours.count()),
        })
    });
    Ok(edge
        .link
        .call(&EDGE, "report", &[&edge.me.name, round, &report.await?])
        .await?)
}

/// Learns the addresses that `plan` needs, as they become known. The layer does the fetching.
async fn fetch_ahead(
    edge: Arc<Edge>,
    mut service: CacheService,
    plan: Plan,
    manifests: Manifests,
    follow_seconds: Option<u32>,
) {
    learn_addresses(&edge, &mut service, &manifests, &plan.fetch).await;
    match follow_seconds.map(|seconds| Duration::from_secs(seconds.into())) {
        Some(time) => drop(timeout(time, live::follow(edge, service, plan)).await),
        None => live::await_listed(edge, service, plan).await,
    }
}

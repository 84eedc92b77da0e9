//! An edge's side of planning: it reports demand when asked, and carries out the newest plan.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use tokio::sync::watch;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{Instant, sleep, sleep_until};
use tower_service::Service;

use super::beat::News;
use super::edge::Edge;
use super::error::FleetError;
use super::gather::{MAX_SEGMENT_BYTES, read};
use super::link::EDGE;
use super::records::{self, Orders, Report};
use super::shares::{Kept, SHARE_OVERHEAD_BYTES, code, room_for_shares};
use super::wire::{Purpose, hand_over};
use crate::Segment;
use crate::http::CacheService;
use crate::http::seam::{self, BoxError, Unseen};
use crate::plan::Hold;

/// The pause between two rounds of making the shares that are missing, purged or stale.
const UPKEEP_PAUSE: Duration = Duration::from_secs(30);
const MAX_MANIFEST_BYTES: usize = 16 << 20;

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
        let stored: Vec<u8> = edge.link.call(&EDGE, "orders", &[&edge.me.name]).await?;
        if stored.is_empty() {
            return Ok(());
        }
        match self.apply(&stored) {
            Ok(()) => edge.counters.plans.add(1),
            Err(cause) => {
                tracing::warn!(%cause, "the fleet's plan was refused");
                edge.counters.plans_refused.add(1);
            }
        }
        Ok(())
    }

    fn apply(&mut self, stored: &[u8]) -> Result<(), BoxError> {
        let orders: Orders = records::open(stored).ok_or("it is damaged")?;
        let (cache, mut whole) = (&self.edge.cache, orders.plan.clone());
        let coded: Vec<Hold> = whole
            .holds
            .extract_if(.., |hold| hold.coded.is_some())
            .collect();
        let is_coded = |segment: &mut Segment| coded.iter().any(|hold| hold.contains(*segment));
        let mut to_code: Vec<Segment> = whole.fetch.extract_if(.., is_coded).collect();
        // In one order everywhere, so that one edge's whole copy is still there for the others.
        to_code.sort_unstable();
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
        self.work = JoinSet::new();
        self.service.apply(&whole)?;
        (self.work).spawn(work(
            self.edge.clone(),
            self.service.clone(),
            orders,
            to_code,
        ));
        Ok(())
    }
}

fn room(hold: &Hold) -> u64 {
    let segments = hold.last.saturating_sub(hold.first).saturating_add(1);
    (hold.bytes).saturating_add(segments.saturating_mul(SHARE_OVERHEAD_BYTES))
}

async fn report(edge: &Arc<Edge>, round: &str) -> Result<(), BoxError> {
    let (cache, name) = (edge.cache.clone(), edge.me.name.clone());
    let report = spawn_blocking(move || {
        let demand = cache.demand();
        let videos = demand
            .segments
            .iter()
            .map(|row| seam::video_of(row.segment.video()));
        let videos: BTreeSet<u64> = videos.collect();
        let manifests = videos
            .into_iter()
            .map(|video| (video, cache.manifests(video)))
            .collect();
        records::seal(&Report {
            edge: name,
            demand,
            manifests,
        })
    });
    Ok(edge
        .link
        .call(&EDGE, "report", &[&edge.me.name, round, &report.await?])
        .await?)
}

/// Learns the addresses that the plan needs, then makes its shares and keeps them up.
async fn work(edge: Arc<Edge>, mut service: CacheService, orders: Orders, to_code: Vec<Segment>) {
    let Some(pause) = edge.cache.prefetch_pause() else {
        return;
    };
    loop {
        for url in unread_manifests(&edge, &orders) {
            read_manifest(&mut service, url).await;
            sleep(pause).await;
        }
        for &segment in &to_code {
            if let Some(indices) = edge.shares.lacking(segment) {
                let next_at = Instant::now() + pause;
                if make_share(&edge, &mut service, segment, indices).await == Some(false) {
                    break;
                }
                sleep_until(next_at).await;
            }
        }
        if to_code.is_empty() {
            return;
        }
        sleep(UPKEEP_PAUSE).await;
    }
}

/// The manifests of the videos of which the plan lists a segment that has no known address.
fn unread_manifests<'a>(edge: &Edge, orders: &'a Orders) -> Vec<&'a String> {
    let unknown = orders
        .plan
        .fetch
        .iter()
        .filter(|segment| !edge.cache.knows(**segment));
    let videos: BTreeSet<u64> = unknown
        .map(|segment| seam::video_of(segment.video()))
        .collect();
    videos
        .iter()
        .filter_map(|video| orders.manifests.get(video))
        .flatten()
        .collect()
}

/// Passing through the layer teaches it the segments, and queues those that the plan lists.
async fn read_manifest(service: &mut CacheService, url: &str) -> Option<()> {
    let mut request = seam::url_request(service, url)?;
    request.extensions_mut().insert(Unseen::Fetch);
    let Ok(response) = service.call(request).await;
    read(response.into_body(), MAX_MANIFEST_BYTES)
        .await
        .ok()
        .map(drop)
}

/// Says whether there was room for the share, or `None` if it could not be made.
async fn make_share(
    edge: &Edge,
    service: &mut CacheService,
    segment: Segment,
    indices: Vec<usize>,
) -> Option<bool> {
    let purges = edge.purges.count();
    let reading = seam::segment_request(service, segment)?;
    let (url, mut request) = (reading.url().clone(), reading.request());
    request.extensions_mut().insert(Unseen::Fetch);
    request.extensions_mut().insert(Purpose::Share);
    let Ok(response) = service.call(request).await;
    let (mut head, body) = response.into_parts();
    if head.status != StatusCode::OK || !hand_over(&mut head.headers) {
        return None;
    }
    let bytes = read(body, MAX_SEGMENT_BYTES).await.ok()?;
    let (freshness, name) = (
        edge.cache
            .common_freshness(&reading, &head.headers, bytes.len() as u64)?,
        edge.coded_name(&url, reading.is_https()),
    );
    let share = spawn_blocking(move || code().encode(&name, &bytes, indices))
        .await
        .ok()?
        .ok()?;
    let kept = Kept::new(url, share, &head.headers, freshness);
    edge.shares
        .insert(segment, kept, || edge.purges.count() == purges)
}

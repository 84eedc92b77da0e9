//! Keeping up with the live streams of a plan, whether or not viewers reload their manifests here.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use http::Method;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tower_service::Service;

use super::ahead::read_manifest;
use super::edge::Edge;
use crate::Segment;
use crate::http::CacheService;
use crate::http::seam::{self, Unseen};
use crate::plan::{Hold, Plan};

/// A stream is looked at this many times for each segment that it makes, within these bounds.
const LOOKS_PER_SEGMENT: u32 = 4;
const MIN_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(2);
/// How long the listed segments of a plan that does not move are waited for.
const PATIENCE: Duration = Duration::from_secs(120);
/// The segments past the newest that are listed, so that a viewer's reload of the manifest starts
/// their fetch too.
const AHEAD: u64 = 32;
/// The segments before the new ones that are listed again, in case their fetch has failed.
const AGAIN: u64 = 3;
/// The most segments that are fetched though they came and left the held run between two looks.
const CATCH_UP: u64 = 8;

/// Where a stream has got to.
#[derive(Clone, Copy)]
struct Front {
    newest: u64,
    /// Whether its manifest says so. If not, an address is known before its segment exists.
    is_listed: bool,
}

/// Reloads manifests until they have all that `plan` lists, which starts the fetches.
pub(super) async fn await_listed(edge: Arc<Edge>, service: CacheService, plan: Plan) {
    let mut last = BTreeMap::new();
    for &segment in plan.fetch.iter().filter(|it| !edge.cache.knows(**it)) {
        let known = last.entry((segment.video(), segment.kbps()));
        let known = known.or_insert(segment);
        *known = segment.max(*known);
    }
    let mut watchers = JoinSet::new();
    for last in last.into_values() {
        let goes_on = move |front: Front| front.newest < last.index();
        watchers.spawn(watch(edge.clone(), service.clone(), last, goes_on));
    }
    timeout(PATIENCE, watchers.join_all()).await.ok();
}

/// Moves the held runs of `plan` along with their streams, until those end.
pub(super) async fn follow(edge: Arc<Edge>, service: CacheService, mut plan: Plan) {
    let (planned, mut watchers) = (plan.holds.clone(), JoinSet::new());
    let (sender, mut moves) = mpsc::unbounded_channel();
    let mut streams = BTreeMap::<_, Vec<usize>>::new();
    for (at, hold) in planned.iter().enumerate() {
        streams.entry((hold.video, hold.kbps)).or_default().push(at);
    }
    // Several runs of one stream would come to overlap, so they stay where they are.
    for runs in streams.values().filter(|runs| runs.len() == 1) {
        let (at, sender) = (runs[0], sender.clone());
        let first = Segment::new(planned[at].video, planned[at].kbps, planned[at].first);
        let tell = move |front| sender.send((at, front)).is_ok();
        watchers.spawn(watch(edge.clone(), service.clone(), first, tell));
    }
    drop(sender);
    let mut reached: Vec<u64> = planned.iter().map(|hold| hold.first).collect();
    let mut batch = Vec::new();
    while moves.recv_many(&mut batch, usize::MAX).await > 0 {
        for (at, front) in batch.drain(..) {
            let hold = moved(planned[at], front);
            let again = reached[at].min(front.newest).saturating_sub(AGAIN);
            let missed = (reached[at].saturating_add(1)).max(front.newest.saturating_sub(CATCH_UP));
            let first = again.max(hold.first).min(missed);
            let due = first..=if front.is_listed {
                hold.last
            } else {
                front.newest
            };
            (plan.fetch).retain(|it| (it.video(), it.kbps()) != (hold.video, hold.kbps));
            (plan.fetch).extend(due.map(|index| Segment::new(hold.video, hold.kbps, index)));
            (plan.holds[at], reached[at]) = (hold, front.newest);
        }
        if let Err(cause) = service.apply(&plan) {
            return tracing::warn!(%cause, "the fleet's plan cannot follow its streams");
        }
    }
}

/// The run that ends past `front`, and whose bytes have room for the segment to come.
fn moved(mut hold: Hold, front: Front) -> Hold {
    let stored = hold.last.saturating_sub(hold.first).max(1);
    hold.first = front.newest.saturating_sub(stored - 1);
    hold.last = front.newest.saturating_add(AHEAD);
    hold
}

/// Tells of each move of the stream that `from` is in, until it ends or `goes_on` says no.
async fn watch(
    edge: Arc<Edge>,
    mut service: CacheService,
    from: Segment,
    mut goes_on: impl FnMut(Front) -> bool,
) {
    let (mut told, mut moved_at, mut interval) = (None, Instant::now(), Duration::ZERO);
    let live_edge = || edge.cache.live_edge(from.video(), from.kbps());
    // An origin that wants a token gives the manifests only once a viewer asks.
    while live_edge().is_none() && !edge.cache.knows(from) {
        sleep(MAX_PAUSE).await;
    }
    while let Some((manifest, listed)) = live_edge() {
        let newest = match listed {
            Some(_) => {
                read_manifest(&mut service, &manifest).await;
                live_edge().and_then(|(_, newest)| newest)
            }
            None => probe(&mut service, from, told).await,
        };
        if let Some(index) = newest.filter(|_| newest != told) {
            let count = told.map_or(1, |told| index.abs_diff(told).min(AHEAD));
            (told, interval) = (newest, moved_at.elapsed() / count as u32);
            moved_at = Instant::now();
            let front = Front {
                newest: index,
                is_listed: listed.is_some(),
            };
            if !goes_on(front) {
                return;
            }
        }
        let pause = interval.max(moved_at.elapsed()) / LOOKS_PER_SEGMENT;
        sleep(pause.clamp(MIN_PAUSE, MAX_PAUSE)).await;
    }
}

/// The newest segment of a stream whose manifest gives only a template. It is asked for with
/// `HEAD`, so that a "not found" is not stored.
async fn probe(service: &mut CacheService, from: Segment, mut newest: Option<u64>) -> Option<u64> {
    for _ in 0..AHEAD {
        let next = newest.map_or(Some(from.index()), |it| it.checked_add(1))?;
        let segment = Segment::new(from.video(), from.kbps(), next);
        let mut request = seam::segment_request(service, segment)?.request();
        *request.method_mut() = Method::HEAD;
        request.extensions_mut().insert(Unseen::Fetch);
        let Ok(response) = service.call(request).await;
        if !response.status().is_success() {
            break;
        }
        newest = Some(next);
    }
    newest
}

//! What an edge knows of the others' plans: who holds a segment, and who takes a viewer.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use parking_lot::RwLock;
use tokio::sync::watch;
use tokio::time::Instant;
use twox_hash::XxHash3_64;

use super::records::Bulletin;
use super::redirects::Redirects;
use crate::Segment;
use crate::plan::Link;

/// Edges take up new plans within this time of each other. Until then a viewer is sent only where
/// both plans agree, or two edges could send them back and forth.
pub(super) const CHANGEOVER: Duration = Duration::from_secs(2);
/// The size of the segment by which links are compared.
const USUAL_KILOBITS: f64 = 8000.0;

#[derive(Default)]
pub(super) struct Directory {
    state: RwLock<State>,
    /// The round that the plans in force came from.
    pub(super) edition: watch::Sender<String>,
}

/// The indices that an edge holds of a stream, and its name.
type Run = (RangeInclusive<u64>, String);

#[derive(Default)]
struct State {
    /// By video and bitrate.
    runs: HashMap<(u64, u32), Vec<Run>>,
    /// From this edge, in microseconds.
    distances: HashMap<String, u64>,
    is_choked: bool,
    redirects: Redirects,
    /// Those of the plans before, and when they were replaced.
    former: Option<(Redirects, Instant)>,
}

impl Directory {
    pub(super) fn replace(&self, me: &str, bulletin: &Bulletin) {
        let (routing, mut runs) = (&bulletin.routing, HashMap::<_, Vec<Run>>::new());
        for (edge, held) in &bulletin.held {
            for &(video, kbps, first, last) in held {
                let last = routing.follow_seconds.map_or(last, |_| u64::MAX);
                (runs.entry((video, kbps)).or_default()).push((first..=last, edge.clone()));
            }
        }
        let mut new = State {
            runs,
            distances: distances(me, &routing.links),
            is_choked: routing.is_choked,
            redirects: Redirects::new(me, routing),
            former: None,
        };
        let mut state = self.state.write();
        let former = std::mem::take(&mut state.redirects);
        new.former = (!former.is_empty()).then(|| (former, Instant::now()));
        *state = new;
    }

    /// The edges that are to hold all of `segment`, the nearest to `me` first.
    pub(super) fn holders(&self, me: &str, segment: Segment) -> Vec<String> {
        let state = self.state.read();
        let runs = state.runs.get(&(segment.video(), segment.kbps()));
        let mut holders: Vec<String> = (runs.into_iter().flatten())
            .filter(|(indices, _)| indices.contains(&segment.index()))
            .map(|(_, edge)| edge.clone())
            .collect();
        // Where several are equally near, each edge has its own favourite.
        let seed = XxHash3_64::oneshot_with_seed(segment.video(), me.as_bytes());
        holders.sort_by_cached_key(|edge| {
            let distance = state.distances.get(edge).copied().unwrap_or(u64::MAX);
            (
                distance,
                XxHash3_64::oneshot_with_seed(seed, edge.as_bytes()),
            )
        });
        holders
    }

    pub(super) fn is_choked(&self) -> bool {
        self.state.read().is_choked
    }

    pub(super) fn has_redirects(&self) -> bool {
        !self.state.read().redirects.is_empty()
    }

    /// The edge for a viewer of `stream` at `address`, whose player is called `agent`.
    pub(super) fn edge_for(
        &self,
        stream: (u64, u32),
        address: IpAddr,
        agent: &[u8],
    ) -> Option<String> {
        let state = self.state.read();
        let edge = state.redirects.edge_for(stream, address, agent)?;
        let is_agreed = state.former.as_ref().is_none_or(|(former, since)| {
            since.elapsed() >= CHANGEOVER
                || (former.edge_for(stream, address, agent)).is_none_or(|before| before == edge)
        });
        is_agreed.then(|| edge.into())
    }
}

fn distances(from: &str, links: &[Link]) -> HashMap<String, u64> {
    let mut hops = HashMap::<&str, Vec<(&str, u64)>>::new();
    for link in links {
        let time = (2e3 * link.delay_ms + 1e6 * USUAL_KILOBITS / link.kbps) as u64;
        hops.entry(&link.from).or_default().push((&link.to, time));
        hops.entry(&link.to).or_default().push((&link.from, time));
    }
    let (mut found, mut queue) = (HashMap::new(), BinaryHeap::from([Reverse((0u64, from))]));
    while let Some(Reverse((distance, node))) = queue.pop() {
        if !found.contains_key(node) {
            found.insert(node.to_owned(), distance);
            let next = hops.get(node).into_iter().flatten();
            queue.extend(next.map(|&(to, time)| Reverse((distance.saturating_add(time), to))));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fleet::routing::Routing;

    #[tokio::test(start_paused = true)]
    async fn a_stream_that_moves_is_not_redirected_until_every_edge_knows() {
        let directory = Directory::default();
        let move_to = |edge| {
            let routing = Routing::default().cluster(["a", "b", "c"], []);
            let bulletin = Bulletin {
                routing: routing.replica(edge, 7, 900, 1),
                ..Bulletin::default()
            };
            directory.replace("a", &bulletin);
        };
        let target = || directory.edge_for((7, 900), [192, 0, 2, 1].into(), b"");
        for _ in 0..2 {
            move_to("b");
            assert_eq!(target().as_deref(), Some("b"));
        }
        move_to("c");
        assert_eq!(target(), None);
        tokio::time::advance(CHANGEOVER).await;
        assert_eq!(target().as_deref(), Some("c"));
    }
}

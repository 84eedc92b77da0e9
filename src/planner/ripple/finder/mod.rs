//! RippleFinder (section 4.5).

mod steps;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::steps::{Candidates, Negotiated, Ranking};
use super::Streaming;
use super::holds::{self, Chosen};
use super::network::Network;
use crate::planner::{Input, InputError, Outcome, Planner};

const AT: &str = "settings.ripple-finder";
const MAX_ROUNDS: u32 = 100;

/// Deals each path's most useful segments to its caches, the highest bitrates nearest the viewers.
///
/// It needs no delays and no solver. [`plan`](Planner::plan) runs it for a whole network. To run
/// it distributed, each edge calls [`rank`](Self::rank) and then, in rounds,
/// [`nominate`](Self::nominate); each cache answers the tables that it gets with
/// [`negotiate`](Self::negotiate). The plans of any round fit, so a host may stop early.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, SegmentDemand};
/// use millpond::planner::ripple::RippleFinder;
///
/// let (low, high) = (Segment::new(7, 1000, 0), Segment::new(7, 8000, 0));
/// let rows = vec![SegmentDemand::new(low, 9, 500_000), SegmentDemand::new(high, 2, 4_000_000)];
/// let (finder, capacities) = (RippleFinder::default(), [4 << 20, 4 << 20]); // edge, parent
///
/// let ranking = finder.rank(&Demand::new(60.0, rows));
/// let mut volumes = capacities;
/// let answers = loop {
///     let tables = finder.nominate(&ranking, &volumes);
///     let answers = [0, 1].map(|hop| finder.negotiate(capacities[hop], &tables[hop..=hop]));
///     let kept = [answers[0].volumes[0], answers[1].volumes[0]];
///     if std::mem::replace(&mut volumes, kept) == kept {
///         break answers;
///     }
/// };
/// assert_eq!(answers[0].plan.fetch, [high]);
/// assert_eq!(answers[1].plan.fetch, [low]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RippleFinder {
    /// The origins, and the overhead of an entry.
    pub streaming: Streaming,
}

/// How the negotiation of [`RippleFinder`] went.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FinderReport {
    /// How many rounds were run, at most 100.
    pub rounds: u32,
    /// Whether the last round changed no volume.
    pub settled: bool,
}

/// The way from one edge to one origin.
struct Path {
    ranking: Ranking,
    caches: Vec<usize>,
    volumes: Vec<u64>,
}

impl Planner for RippleFinder {
    type Report = FinderReport;

    fn plan(&self, input: &Input) -> Result<Outcome<FinderReport>, InputError> {
        let network = Network::new(input, &self.streaming, AT)?;
        let (mut paths, capacities) = (paths(input, &network)?, network.capacities());
        let mut rounds = 0;
        loop {
            rounds += 1;
            let (chosen, settled) = self.round(&mut paths, &capacities);
            if settled || rounds == MAX_ROUNDS {
                let report = FinderReport { rounds, settled };
                return Ok(holds::outcome(&network, chosen, report));
            }
        }
    }
}

impl RippleFinder {
    /// Steps 2 to 6 for all paths: what each node keeps, and whether every volume stayed.
    fn round(&self, paths: &mut [Path], capacities: &[u64]) -> (Vec<Chosen>, bool) {
        let mut inboxes = vec![(Vec::new(), Vec::new()); capacities.len()];
        for (number, path) in paths.iter().enumerate() {
            let tables = self.nominate(&path.ranking, &path.volumes);
            for (hop, table) in tables.into_iter().enumerate() {
                let (senders, tables) = &mut inboxes[path.caches[hop]];
                senders.push((number, hop));
                tables.push(table);
            }
        }
        let (mut chosen, mut settled) = (Vec::new(), true);
        for ((senders, tables), &capacity) in inboxes.into_iter().zip(capacities) {
            let (kept, volumes) = self.keep(capacity, &tables);
            for ((number, hop), volume) in senders.into_iter().zip(volumes) {
                settled &= std::mem::replace(&mut paths[number].volumes[hop], volume) == volume;
            }
            chosen.push(kept);
        }
        (chosen, settled)
    }
}

fn paths(input: &Input, network: &Network) -> Result<Vec<Path>, InputError> {
    let mut paths = Vec::new();
    for ((edge, _), (_, rows)) in network.caches().zip(input.caches()) {
        let mut by_tree = BTreeMap::<usize, Vec<_>>::new();
        for row in network.titles.sized(rows) {
            let tree = network.tree_of(edge, row.segment.video())?;
            by_tree.entry(tree).or_default().push(row);
        }
        for (tree, rows) in by_tree {
            let caches: Vec<usize> = network.trees[tree].path(edge).map(|hop| hop.0).collect();
            let capacity = |&cache: &usize| network.nodes[cache].capacity.0;
            paths.push(Path {
                ranking: Ranking::new(rows),
                volumes: caches.iter().map(capacity).collect(),
                caches,
            });
        }
    }
    Ok(paths)
}

//! RippleFinder (section 4.5).

mod settings;
mod steps;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::settings::RippleFinder;
pub use self::steps::{Candidates, Negotiated, Ranking};
use super::holds::{self, Chosen};
use super::network::Network;
use crate::planner::{Input, InputError, Outcome, Planner};

const AT: &str = "settings.ripple-finder";
const MAX_ROUNDS: u32 = 100;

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

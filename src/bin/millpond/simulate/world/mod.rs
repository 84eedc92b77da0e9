//! What a simulation takes place in: the network, the videos and the last miles.

mod bandwidth;
mod catalogue;
mod graph;
mod network;

pub(crate) use bandwidth::{Bandwidth, Period};
pub(crate) use catalogue::{Catalogue, Item, Ladder};
pub(crate) use graph::{Graph, Wire, regular_tree};
pub(crate) use network::Network;

use super::random::stream;
use super::scenario::Scenario;
use crate::Result;

/// A scenario with its files read: what all runs share.
pub(crate) struct Setting {
    pub(crate) scenario: Scenario,
    pub(crate) catalogue: Catalogue,
    /// Each viewer gets one of these.
    pub(crate) last_miles: Vec<Bandwidth>,
    /// The capacity of all caches together.
    pub(super) cache_bytes: f64,
    /// The network, unless each run draws its own.
    pub(super) network: Option<Network>,
}

impl Setting {
    /// The world of the run that has `seed`.
    pub(crate) fn world(&self, seed: u64) -> Result<World<'_>> {
        let spec = &self.scenario.network;
        let network = match &self.network {
            Some(network) => network.clone(),
            None => {
                let mut rng = stream(spec.seed.unwrap_or(seed), u64::MAX);
                let (routers, links) = (spec.routers, spec.links_per_router);
                let mesh = Graph::preferential(routers.unwrap_or(1), links.unwrap_or(1), &mut rng);
                Network::from_mesh(mesh, spec, self.catalogue.typical_bits())?
            }
        };
        Ok(World {
            setting: self,
            network,
            seed,
        })
    }
}

/// What every set-up meets in one run.
pub(crate) struct World<'a> {
    pub(crate) setting: &'a Setting,
    pub(crate) network: Network,
    pub(crate) seed: u64,
}

impl World<'_> {
    pub(crate) fn scenario(&self) -> &Scenario {
        &self.setting.scenario
    }

    pub(crate) fn catalogue(&self) -> &Catalogue {
        &self.setting.catalogue
    }

    /// The edge router of viewer number `viewer`.
    pub(crate) fn edge_of(&self, viewer: usize) -> usize {
        self.network.edges[viewer % self.network.edges.len()]
    }

    /// Each router's part of the total capacity, where a router that is not an edge weighs `core`
    /// times what the scenario says. A router on no path gets nothing.
    pub(crate) fn capacities(&self, core: f64) -> Vec<u64> {
        let network = &self.network;
        let mut weights = vec![0.0; network.routers];
        for link in network.paths().flatten() {
            weights[network.links[link].to] = core;
        }
        for &edge in &network.edges {
            weights[edge] = self.scenario().caches.edge_ratio;
        }
        let unit = self.setting.cache_bytes / weights.iter().sum::<f64>();
        weights
            .iter()
            .map(|weight| (weight * unit) as u64)
            .collect()
    }
}

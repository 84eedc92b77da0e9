//! What a simulation takes place in: the network, the videos and the last miles.

mod bandwidth;
mod catalogue;
mod graph;
mod network;

pub(crate) use bandwidth::{Bandwidth, Period};
pub(crate) use catalogue::{Catalogue, Item, Ladder};
pub(crate) use graph::{Graph, Wire};
pub(crate) use network::Network;

use super::scenario::{NetworkSpec, Scenario, ViewerSpec, within};
use super::{read, stream};
use crate::{Result, files};

/// The thesis's 16-router setting: eight edge routers, from 3 to 7 hops from the origin.
const DEFAULT_PARENTS: [usize; 16] = [0, 1, 2, 3, 4, 1, 6, 2, 5, 5, 4, 3, 8, 7, 6, 1];
const DEFAULT_LAST_MILE_MBPS: f64 = 20.0;
const DEFAULT_CACHE_SHARE: f64 = 0.2;
/// Bounds the memory of the caches' indexes.
const MAX_CACHED_SEGMENTS: f64 = 5e7;
const MAX_PERIODS: usize = 10_000_000;

/// A scenario with its files read: what all runs share.
pub(crate) struct Setting {
    pub(crate) scenario: Scenario,
    pub(crate) catalogue: Catalogue,
    /// Each viewer gets one of these.
    pub(crate) last_miles: Vec<Bandwidth>,
    /// The capacity of all caches together.
    cache_bytes: f64,
    /// The network, unless each run draws its own.
    network: Option<Network>,
}

impl Setting {
    pub(crate) fn new(scenario: Scenario) -> Result<Self> {
        let (videos, caches) = (&scenario.videos, &scenario.caches);
        let catalogue = match &videos.ladder {
            Some(path) => Catalogue::new(videos, read::ladder(path)?)
                .map_err(|error| files::about(path, error))?,
            None => Catalogue::new(videos, Ladder::constant(videos))?,
        };
        let by_share = caches.share.unwrap_or(DEFAULT_CACHE_SHARE) * catalogue.total_bytes();
        let cache_bytes = caches.total.map_or(by_share, |total| total.0 as f64);
        let segments = (cache_bytes * 8.0 / catalogue.typical_bits()).round();
        within(
            "the number of segments that fit the caches",
            segments,
            0.0..=MAX_CACHED_SEGMENTS,
        )?;
        Ok(Self {
            network: fixed_network(&scenario.network, catalogue.typical_bits())?,
            last_miles: last_miles(&scenario.viewers)?,
            cache_bytes,
            catalogue,
            scenario,
        })
    }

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

fn fixed_network(spec: &NetworkSpec, bits: f64) -> Result<Option<Network>> {
    if spec.routers.is_some() {
        return Ok(None);
    }
    if let Some(path) = &spec.map {
        return Ok(Some(Network::from_mesh(read::map(path)?, spec, bits)?));
    }
    let tree = match &spec.fanout {
        Some(fanout) => Graph::tree(&graph::regular_tree(fanout)?),
        None => Graph::tree(spec.parents.as_deref().unwrap_or(&DEFAULT_PARENTS)),
    };
    Ok(Some(Network::from_tree(tree?, spec, bits)?))
}

fn last_miles(spec: &ViewerSpec) -> Result<Vec<Bandwidth>> {
    if let Some(paths) = &spec.last_mile_traces {
        let (mut all, mut periods) = (Vec::new(), 0);
        for path in paths {
            let traces = read::traces(path)?;
            periods += traces.iter().map(Bandwidth::periods).sum::<usize>();
            within(
                "the number of samples in viewers.last_mile_traces",
                periods,
                1..=MAX_PERIODS,
            )?;
            all.extend(traces);
        }
        return Ok(all);
    }
    let constant = [(1.0, spec.last_mile_mbps.unwrap_or(DEFAULT_LAST_MILE_MBPS))];
    let steps = spec.last_mile_steps.as_deref().unwrap_or(&constant).iter();
    let bandwidth = Bandwidth::new(steps.map(|&(seconds, mbps)| Period::new(seconds, mbps * 1e3)));
    Ok(vec![bandwidth.map_err(|error| {
        format!("viewers.last_mile_steps: {error}")
    })?])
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

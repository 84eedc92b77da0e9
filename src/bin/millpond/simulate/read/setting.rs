//! Turns a scenario into a setting, by reading the files that it names.

use crate::simulate::scenario::{NetworkSpec, Scenario, ViewerSpec, within};
use crate::simulate::world::{
    Bandwidth, Catalogue, Graph, Ladder, Network, Period, Setting, regular_tree,
};
use crate::{Result, files};

/// The thesis's 16-router setting: eight edge routers, from 3 to 7 hops from the origin.
const DEFAULT_PARENTS: [usize; 16] = [0, 1, 2, 3, 4, 1, 6, 2, 5, 5, 4, 3, 8, 7, 6, 1];
const DEFAULT_LAST_MILE_MBPS: f64 = 20.0;
const DEFAULT_CACHE_SHARE: f64 = 0.2;
/// Bounds the memory of the caches' indexes.
const MAX_CACHED_SEGMENTS: f64 = 5e7;
const MAX_PERIODS: usize = 10_000_000;

impl Setting {
    pub(crate) fn new(scenario: Scenario) -> Result<Self> {
        let (videos, caches) = (&scenario.videos, &scenario.caches);
        let catalogue = match &videos.ladder {
            Some(path) => Catalogue::new(videos, super::ladder(path)?)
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
}

fn fixed_network(spec: &NetworkSpec, bits: f64) -> Result<Option<Network>> {
    if spec.routers.is_some() {
        return Ok(None);
    }
    if let Some(path) = &spec.map {
        return Ok(Some(Network::from_mesh(super::map(path)?, spec, bits)?));
    }
    let tree = match &spec.fanout {
        Some(fanout) => Graph::tree(&regular_tree(fanout)?),
        None => Graph::tree(spec.parents.as_deref().unwrap_or(&DEFAULT_PARENTS)),
    };
    Ok(Some(Network::from_tree(tree?, spec, bits)?))
}

fn last_miles(spec: &ViewerSpec) -> Result<Vec<Bandwidth>> {
    if let Some(paths) = &spec.last_mile_traces {
        let (mut all, mut periods) = (Vec::new(), 0);
        for path in paths {
            let traces = super::traces(path)?;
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

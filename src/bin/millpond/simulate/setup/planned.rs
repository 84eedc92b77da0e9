//! Set-ups in which a planner places the segments: simulate, measure, plan, and again.

use std::collections::BTreeMap;
use std::time::Duration;

use millpond::plan::{Partition, Plan};
use millpond::planner::Planner;
use millpond::planner::ripple::{DaCPlace, RippleClassic, RippleFinder, StreamCache};

use super::name::Placement;
use super::survey::{self, Plans, with_plans};
use crate::Result;
use crate::simulate::engine::Engine;
use crate::simulate::world::Item;

/// Runs the warm-up and the measurement. With `shares_only`, a plan only divides each cache among
/// the bitrates, and the cache's policy chooses the segments.
pub(super) fn run(engine: &mut Engine, placement: Placement, shares_only: bool) -> Result<()> {
    let (run, planning) = (
        &engine.world.scenario().run,
        &engine.world.scenario().planning,
    );
    let replan = |engine: &mut Engine| {
        let plans = placement.plan(engine)?;
        if shares_only {
            return divide(engine, &plans);
        }
        if placement.serves_off_path() {
            detour(engine, &plans);
        }
        fill(engine, &plans)
    };
    survey::streaming(engine);
    if planning.measure_rounds {
        engine.advance(run.warmup_seconds)?;
        engine.start_measuring();
        for _ in 0..planning.rounds {
            replan(engine)?;
            engine.advance(run.seconds / planning.rounds as f64)?;
        }
    } else {
        for _ in 0..planning.rounds {
            engine.advance(run.warmup_seconds / planning.rounds as f64)?;
            replan(engine)?;
        }
        engine.start_measuring();
        engine.advance(run.seconds)?;
    }
    Ok(())
}

impl Placement {
    fn serves_off_path(self) -> bool {
        matches!(self, Self::DaCPlace | Self::StreamCache)
    }

    /// Plans from what the edge routers were asked for since the last plan.
    fn plan(self, engine: &mut Engine) -> Result<Plans> {
        let (network, planning) = (&engine.world.network, &engine.world.scenario().planning);
        let mut input = survey::input(engine)?;
        let mut demand = std::mem::take(&mut input.demand);
        let at_edges = network
            .edges
            .iter()
            .filter_map(|&edge| demand.remove_entry(&network.names[edge]));
        input.demand = at_edges.collect();
        let streaming = survey::streaming(engine);
        let time_limit = Duration::from_secs_f64(planning.solver_seconds);
        Ok(match self {
            Self::DaCPlace | Self::DasCache => {
                let mut planner = DaCPlace::default();
                planner.streaming = streaming;
                planner.on_path = self == Self::DasCache;
                planner.search.time_limit = time_limit;
                planner.plan(&input)?.plans
            }
            Self::StreamCache => {
                let mut planner = StreamCache::default();
                planner.streaming = streaming;
                planner.plan(&input)?.plans
            }
            Self::RippleClassic => {
                let mut planner = RippleClassic::default();
                planner.streaming = streaming;
                planner.eta = planning.eta;
                planner.search.time_limit = time_limit;
                planner.plan(&input)?.plans
            }
            Self::RippleFinder => {
                let mut planner = RippleFinder::default();
                planner.streaming = streaming;
                planner.plan(&input)?.plans
            }
        })
    }
}

/// Makes each cache hold its plan and nothing else. The segments arrive at once and at no cost.
fn fill(engine: &mut Engine, plans: &Plans) -> Result<()> {
    engine.storing = false;
    for (_, cache, plan) in with_plans(engine, plans) {
        cache.clear();
        for key in cache.apply(plan)? {
            cache.insert(key, engine.payload(engine.world.catalogue().item(key)))?;
        }
    }
    Ok(())
}

/// Guarantees each bitrate the bytes that the plan would have it hold.
fn divide(engine: &Engine, plans: &Plans) -> Result<()> {
    for (_, cache, plan) in with_plans(engine, plans) {
        let band = |&kbps: &u32| {
            let holds = plan.holds.iter().filter(|hold| hold.kbps == kbps);
            Partition::new(kbps, holds.map(|hold| hold.bytes).sum())
        };
        let mut shares = Plan::default();
        shares.partitions = engine.world.catalogue().kbps.iter().map(band).collect();
        cache.apply(&shares)?;
    }
    Ok(())
}

/// Sends each router's requests toward the nearest holder, on the path to the origin or off it.
fn detour(engine: &mut Engine, plans: &Plans) {
    let (network, catalogue) = (&engine.world.network, engine.world.catalogue());
    let mut holders: BTreeMap<Item, Vec<usize>> = BTreeMap::new();
    for (node, _, plan) in with_plans(engine, plans) {
        for &key in &plan.fetch {
            holders.entry(catalogue.item(key)).or_default().push(node);
        }
    }
    engine.detours.clear();
    for (item, mut sources) in holders {
        let origin = network.origin_of(item.video);
        sources.push(network.routers + origin);
        let feeds = network.quickest(&sources, catalogue.typical_bits());
        for (node, feed) in feeds.into_iter().enumerate() {
            if let Some(link) = feed.filter(|_| feed != network.feed(origin, node)) {
                engine.detours.insert((node, item), link);
            }
        }
    }
}

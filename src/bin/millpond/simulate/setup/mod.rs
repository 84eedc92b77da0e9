//! Set-ups: which caches a network gets, and how one run of it is warmed up and measured.

mod learned;
pub(super) mod name;
mod planned;
mod survey;
#[cfg(test)]
mod tests;

use std::time::Duration;

use millpond::planner::ripple::Learner;
use millpond::policy::{LeaveCopyDown, ProbCache, Ripple, Role, Steady};
use millpond::{Cache, ManualClock, Preset};

use self::name::Scheme;
pub(crate) use self::name::Setup;
use super::engine::{Engine, Router, Tally};
use super::scenario::PlayerKind;
use super::world::World;
use crate::Result;

/// The rows of demand that a cache keeps for a planner.
const DEMAND_ROWS: usize = 1 << 22;

/// What one run of one set-up came to.
pub(crate) struct Outcome {
    /// Of the measured time alone.
    pub(crate) tally: Tally,
    /// For each hop from the viewer and each rank, the mean bytes that such a router ended with.
    pub(crate) held: Vec<Vec<f64>>,
    /// All requests, those of the warm-up and of training included.
    pub(crate) requests_made: u64,
    pub(crate) learner: Option<Learner>,
}

impl Setup {
    /// Whether it has a [`Learner`] to show for a run.
    pub(crate) fn learns(self) -> bool {
        self.scheme == Scheme::Predictive
    }

    /// Warms the network up, and then measures it.
    pub(crate) fn run(self, world: &World) -> Result<Outcome> {
        let run = &world.scenario().run;
        let mut engine = self.engine(world, world.seed)?;
        engine.check_work(run.warmup_seconds + run.seconds)?;
        let mut learner = None;
        match self.scheme {
            Scheme::Planned(placement) => {
                planned::run(&mut engine, placement, self.policy.is_some())?
            }
            Scheme::Predictive | Scheme::Unlearned => {
                learner = Some(learned::run(&mut engine, self)?)
            }
            _ => {
                engine.advance(run.warmup_seconds)?;
                engine.start_measuring();
                engine.advance(run.seconds)?;
            }
        }
        let tally = engine.take_tally();
        let has_players = world.scenario().viewers.player != PlayerKind::Poisson;
        if tally.segments == 0 || (has_players && tally.viewings == 0) {
            return Err("no viewing ended within run.seconds: measure for longer".into());
        }
        Ok(Outcome {
            tally,
            held: held(&engine),
            requests_made: engine.requests_made,
            learner,
        })
    }

    /// The network with empty caches, and viewers whose choices come from `seed`.
    fn engine<'a>(self, world: &'a World, seed: u64) -> Result<Engine<'a>> {
        let edges_only = matches!(self.scheme, Scheme::EdgeOnly | Scheme::Transcode);
        let capacities = world.capacities(if edges_only { 0.0 } else { 1.0 });
        let clock = ManualClock::new();
        let routers = (0..).zip(capacities).map(|(node, capacity)| {
            let has_viewers = world.network.edges.contains(&(node as usize));
            let role = if has_viewers { Role::Edge } else { Role::Relay };
            self.router(world, capacity, role, &clock, seed.rotate_left(32) ^ node)
        });
        let mut engine = Engine::new(world, routers.collect::<Result<_>>()?, clock, seed);
        engine.transcoding = self.scheme == Scheme::Transcode;
        Ok(engine)
    }

    fn router(
        self,
        world: &World,
        capacity: u64,
        role: Role,
        clock: &ManualClock,
        seed: u64,
    ) -> Result<Router> {
        if capacity == 0 || self.scheme == Scheme::NoCaches {
            return Ok(Router::default());
        }
        let usual = match self.scheme {
            Scheme::ProbCache | Scheme::LeaveCopyDown => Preset::Lru,
            Scheme::Ripple => Preset::Ripple,
            _ => Preset::Lfu,
        };
        let cache = Cache::builder(capacity).preset(self.policy.unwrap_or(usual));
        let mut cache = cache.clock(clock.clone()).shards(1).demand_rows(0);
        if self.policy == Some(Preset::Steady) {
            let steady = Steady::new(role);
            cache = (cache.admission(steady.admission())).eviction(move || steady.eviction());
        }
        let mut deliveries = None;
        let cache = match self.scheme {
            Scheme::ProbCache => cache.admission(ProbCache::new().seed(seed)),
            Scheme::LeaveCopyDown => cache.admission(LeaveCopyDown::new()),
            Scheme::Ripple => {
                let period = Duration::from_secs_f64(world.scenario().caches.ripple_seconds);
                let ripple = Ripple::new().period(period);
                deliveries = Some(ripple.deliveries());
                cache.partitioning(ripple)
            }
            Scheme::Planned(_) | Scheme::Predictive | Scheme::Unlearned => {
                cache.demand_rows(DEMAND_ROWS)
            }
            _ => cache,
        };
        Ok(Router {
            cache: Some(cache.build()?),
            capacity,
            deliveries,
        })
    }
}

/// See [`Outcome::held`]. A router counts once for each path on which it is that hop.
fn held(engine: &Engine) -> Vec<Vec<f64>> {
    let (network, catalogue) = (&engine.world.network, engine.world.catalogue());
    let mut by_router = vec![vec![0; catalogue.ranks()]; network.routers];
    for (node, cache) in engine.caches() {
        for item in cache.keys().into_iter().map(|key| catalogue.item(key)) {
            by_router[node][usize::from(item.rank)] += catalogue.bytes(item);
        }
    }
    let mut by_hop: Vec<Vec<usize>> = Vec::new();
    for (hop, link) in network.paths().flat_map(Iterator::enumerate) {
        by_hop.resize(by_hop.len().max(hop + 1), Vec::new());
        by_hop[hop].push(network.links[link].to);
    }
    let mean = |routers: &[usize], rank: usize| {
        routers
            .iter()
            .map(|&node| by_router[node][rank] as f64)
            .sum::<f64>()
            / routers.len() as f64
    };
    let ranks = |routers: &Vec<usize>| {
        (0..catalogue.ranks())
            .map(|rank| mean(routers, rank))
            .collect()
    };
    by_hop.iter().map(ranks).collect()
}

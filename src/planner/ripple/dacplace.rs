//! DaCPlace (section 3.4) and DASCache.

use std::collections::HashMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::holds::{self, Chosen};
use super::network::{Network, Tree};
use super::program::{self, Problem};
use super::traffic::{Flow, Traffic, Waits};
use super::{Merging, Quality, Search, Streaming, workload};
use crate::planner::{Input, InputError, Outcome, Planner};

const AT: &str = "settings.dacplace";
const MAX_ROUNDS: u32 = 1000;
/// Most inputs settle in this many rounds, so a round may take this part of the time left.
const USUAL_ROUNDS: u32 = 3;

/// Places segments for the least delay per bit, with links as queues.
///
/// The placement changes the queues and the queues change the best placement, so it solves an
/// integer program in rounds, and gives the placement that does best under its own delays.
///
/// Unless [`on_path`](Self::on_path) is set, it counts on each request being sent to the quickest
/// cache that holds the segment, also one in a neighbouring branch. That routing is the host's job.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Link, Node, SegmentDemand, Topology};
/// use millpond::planner::ripple::DaCPlace;
/// use millpond::planner::{Input, Planner};
///
/// let nodes = vec![Node::origin("origin"), Node::cache("edge", 1 << 20)];
/// let mut input = Input::new(Topology::new(nodes, vec![Link::new("edge", "origin", 5000.0)]));
/// let row = |index, requests| SegmentDemand::new(Segment::new(7, 2000, index), requests, 1_000_000);
/// input.demand.insert("edge".into(), Demand::new(60.0, vec![row(0, 9), row(1, 3)]));
///
/// let outcome = DaCPlace::default().plan(&input)?;
/// assert_eq!(outcome.plans["edge"].fetch, [Segment::new(7, 2000, 0)]);
/// assert!(outcome.report.seconds_per_bit < outcome.report.empty_seconds_per_bit / 4.0);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DaCPlace {
    /// The last mile and the origins.
    pub streaming: Streaming,
    /// Whether only caches on the way to the origin serve a request, which makes this DASCache.
    pub on_path: bool,
    /// How requests for one segment are merged.
    pub merging: Merging,
    /// The most rounds, 10 by default.
    pub rounds: u32,
    /// The rounds end once one moves the delay by at most this share, 0.001 by default.
    pub threshold: f64,
    /// Measured waits. If there are any, they replace the queueing model, the other links have
    /// none, and one round is enough.
    pub waits: Vec<Wait>,
    /// When to stop searching. The time limit is for all rounds together; with 0 all are greedy.
    pub search: Search,
}

impl Default for DaCPlace {
    fn default() -> Self {
        Self {
            streaming: Streaming::default(),
            on_path: false,
            merging: Merging::default(),
            rounds: 10,
            threshold: 0.001,
            waits: Vec::new(),
            search: Search::default(),
        }
    }
}

/// The mean time that segments queue for one direction of a link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Wait {
    /// The node that sends the segments.
    pub from: String,
    /// The node that receives them.
    pub to: String,
    /// The time before the first byte is sent.
    pub seconds: f64,
}

impl Wait {
    /// Segments queue for `seconds` on their way `from` one node `to` its neighbour.
    pub fn new(from: impl Into<String>, to: impl Into<String>, seconds: f64) -> Self {
        let (from, to) = (from.into(), to.into());
        Self { from, to, seconds }
    }
}

/// What [`DaCPlace`] expects of its plans.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DelayReport {
    /// The mean over requests of their delay divided by their size.
    pub seconds_per_bit: f64,
    /// The same with empty caches.
    pub empty_seconds_per_bit: f64,
    /// The load of the busiest link. From 0.99 on, the delays are too low.
    pub busiest_load: f64,
    /// How many rounds were run.
    pub rounds: u32,
    /// How near the placement is to the best one for the delays of its round.
    pub quality: Quality,
}

/// One round's placement, judged under its own delays.
struct Round {
    chosen: Vec<Chosen>,
    flow: Flow,
    quality: Quality,
}

impl Planner for DaCPlace {
    type Report = DelayReport;

    fn plan(&self, input: &Input) -> Result<Outcome<DelayReport>, InputError> {
        let deadline = self.search.deadline(AT)?;
        let network = Network::new(input, &self.streaming, AT)?;
        InputError::non_negative(format_args!("{AT}.threshold"), self.threshold)?;
        InputError::unless(
            (1..=MAX_ROUNDS).contains(&self.rounds),
            format_args!("{AT}.rounds"),
            format_args!("must be from 1 to {MAX_ROUNDS}"),
        )?;
        let traffic = Traffic {
            network: &network,
            items: &workload::items(input, &network)?,
            merging: self.merging,
            on_path: self.on_path,
        };
        let nothing = vec![Vec::new(); traffic.items.len()];
        let waits = match &self.waits[..] {
            [] => traffic.settle(&nothing),
            _ => self.measured_waits(input, &network)?,
        };
        let empty = traffic.flow(&nothing, &waits).objective;
        let (best, rounds) = self.iterate(&traffic, waits, deadline)?;

        let asks = traffic.items.iter().flat_map(|item| &item.asks);
        let rate = asks.map(|ask| ask.per_second).sum::<f64>();
        let mean = |sum: f64| if rate > 0.0 { sum / rate } else { 0.0 };
        let report = DelayReport {
            seconds_per_bit: mean(best.flow.objective),
            empty_seconds_per_bit: mean(empty),
            busiest_load: best.flow.busiest_load(),
            rounds,
            quality: best.quality,
        };
        Ok(holds::outcome(&network, best.chosen, report))
    }
}

impl DaCPlace {
    fn measured_waits(&self, input: &Input, network: &Network) -> Result<Waits, InputError> {
        let ends = (input.topology.links.iter())
            .flat_map(|link| [(&link.from, &link.to), (&link.to, &link.from)]);
        let queues: HashMap<_, usize> = ends.zip(0..).collect();
        let mut waits = Waits::idle(network);
        for (i, Wait { from, to, seconds }) in self.waits.iter().enumerate() {
            let at = format_args!("{AT}.waits[{i}]");
            InputError::non_negative(format_args!("{at}.seconds"), *seconds)?;
            let unknown = || InputError::new(at, format_args!("no link joins {from:?} and {to:?}"));
            waits.0[*queues.get(&(from, to)).ok_or_else(unknown)?] = *seconds;
        }
        Ok(waits)
    }

    /// Algorithm 1: the best round, and how many there were.
    fn iterate(
        &self,
        traffic: &Traffic,
        mut waits: Waits,
        deadline: Instant,
    ) -> Result<(Round, u32), InputError> {
        let most = if self.waits.is_empty() {
            self.rounds
        } else {
            1
        };
        let mut best = self.round(traffic, &mut waits, most, deadline)?;
        let mut objectives = vec![best.flow.objective];
        for left in (1..most).rev() {
            if !self.search.time_limit.is_zero() && Instant::now() >= deadline {
                break;
            }
            let round = self.round(traffic, &mut waits, left, deadline)?;
            let objective = round.flow.objective;
            if objective < best.flow.objective {
                best = round;
            }
            // Comparing with every earlier round also ends a cycle.
            let near = |earlier: &f64| (earlier - objective).abs() <= self.threshold * objective;
            let settled = objectives.iter().any(near);
            objectives.push(objective);
            if settled {
                break;
            }
        }
        Ok((best, objectives.len() as u32))
    }

    /// Solves under `waits` in a fair part of the time, and replaces them with those that result.
    fn round(
        &self,
        traffic: &Traffic,
        waits: &mut Waits,
        rounds_left: u32,
        deadline: Instant,
    ) -> Result<Round, InputError> {
        let problem = self.problem(traffic, waits)?;
        let now = Instant::now();
        let deadline =
            now + deadline.saturating_duration_since(now) / rounds_left.min(USUAL_ROUNDS);
        let solution = program::solve(&problem, self.search.gap, deadline);
        let holders = problem.holders(&solution.held, traffic.items.len());
        if self.waits.is_empty() {
            *waits = traffic.settle(&holders);
        }
        Ok(Round {
            chosen: problem.chosen(&solution.held, traffic.items),
            flow: traffic.flow(&holders, waits),
            quality: solution.quality(),
        })
    }

    fn problem(&self, traffic: &Traffic, waits: &Waits) -> Result<Problem, InputError> {
        let mut problem = Problem::new(traffic.network.capacities());
        for (number, item) in traffic.items.iter().enumerate() {
            let bytes = item.bytes as f64;
            for ask in &item.asks {
                let savings =
                    self.savings(&traffic.network.trees[ask.tree], ask.edge, bytes, waits);
                let weight = ask.per_second / (8.0 * bytes);
                let offers = savings
                    .into_iter()
                    .map(|(cache, saved)| (cache, weight * saved));
                problem.add_client(number, self.streaming.charge(item.bytes), offers)?;
            }
        }
        Ok(problem)
    }

    /// The caches that would get `bytes` to `edge` sooner than the origin, by falling seconds saved.
    fn savings(&self, tree: &Tree, edge: usize, bytes: f64, waits: &Waits) -> Vec<(usize, f64)> {
        let path: Vec<_> = tree.path(edge).collect();
        let (mut savings, mut saved) = (Vec::new(), 0.0);
        for (cache, uplink) in path.iter().rev() {
            saved += waits.down(uplink, bytes);
            savings.push((*cache, saved));
        }
        let mut next = if self.on_path { usize::MAX } else { 0 };
        while let Some(&(parent, saved)) = savings.get(next) {
            next += 1;
            for &child in &tree.children[parent] {
                let off_path = path.iter().all(|&(cache, _)| cache != child);
                let hop = tree.uplinks[child].map_or(0.0, |uplink| waits.up(&uplink, bytes));
                if off_path && hop < saved {
                    savings.push((child, saved - hop));
                }
            }
        }
        savings.sort_by(|a, b| b.1.total_cmp(&a.1));
        savings
    }
}

//! RippleClassic (section 4.4).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::network::Network;
use super::program::{self, Problem};
use super::reach::Reach;
use super::workload::{self, Item};
use super::{Quality, Search, Streaming, holds, titles};
use crate::planner::{Input, InputError, Outcome, Planner};

const AT: &str = "settings.ripple-classic";

/// Places each bitrate where it can be sustained to its viewers, by an integer program.
///
/// A request earns a reward that grows with its bitrate, but only up to the highest bitrate that
/// the node which serves it can deliver in time. A segment that the origin delivers in time gains
/// nothing from a cache and is not held; that room stays with the cache's own policy.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Link, Node, SegmentDemand, Topology};
/// use millpond::planner::ripple::{Method, RippleClassic};
/// use millpond::planner::{Input, Planner};
///
/// let nodes = vec![Node::origin("origin"), Node::cache("edge", 5 << 20)];
/// let mut input = Input::new(Topology::new(nodes, vec![Link::new("edge", "origin", 3000.0)]));
/// let (low, high) = (Segment::new(7, 1000, 0), Segment::new(7, 8000, 0));
/// let rows = vec![SegmentDemand::new(low, 9, 500_000), SegmentDemand::new(high, 2, 4_000_000)];
/// input.demand.insert("edge".into(), Demand::new(60.0, rows));
///
/// let outcome = RippleClassic::default().plan(&input)?;
/// assert_eq!(outcome.plans["edge"].fetch, [low, high]);
/// assert_eq!(outcome.report.quality.method, Method::Exact);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RippleClassic {
    /// The last mile, the origins and measured delays.
    pub streaming: Streaming,
    /// A higher value, 1 by default, pays less for letting a viewer climb and so favours stability.
    pub eta: f64,
    /// Whether to bar holding a segment nearer to an edge than the next more popular one of its
    /// bitrate (equation 4.9). It is off by default: it never raises the reward, and it makes the
    /// program far harder.
    pub popularity_rule: bool,
    /// When to stop searching.
    pub search: Search,
}

impl Default for RippleClassic {
    fn default() -> Self {
        Self {
            streaming: Streaming::default(),
            eta: 1.0,
            popularity_rule: false,
            search: Search::default(),
        }
    }
}

/// What [`RippleClassic`] expects of its plans.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClassicReport {
    /// The reward of the period's requests under the plans.
    pub reward: f64,
    /// Their reward with empty caches.
    pub empty_reward: f64,
    /// How near the difference is to the best possible.
    pub quality: Quality,
}

impl Planner for RippleClassic {
    type Report = ClassicReport;

    fn plan(&self, input: &Input) -> Result<Outcome<ClassicReport>, InputError> {
        let deadline = self.search.deadline(AT)?;
        let network = Network::new(input, &self.streaming, AT)?;
        InputError::non_negative(format_args!("{AT}.eta"), self.eta)?;
        let items = workload::items(input, &network)?;
        let (problem, empty_reward) = self.problem(&network, &items)?;
        let solution = program::solve(&problem, self.search.gap, deadline);
        let quality = solution.quality();
        let report = ClassicReport {
            reward: empty_reward + quality.gain,
            empty_reward,
            quality,
        };
        let chosen = problem.chosen(&solution.held, &items);
        Ok(holds::outcome(&network, chosen, report))
    }
}

impl RippleClassic {
    /// The program for the gain, and the reward with empty caches.
    fn problem(&self, network: &Network, items: &[Item]) -> Result<(Problem, f64), InputError> {
        let ladder = &network.titles.ladder;
        let reach = Reach::new(network, ladder, self.eta);
        let (mut problem, mut empty_reward) = (Problem::new(network.capacities()), 0.0);
        let mut ripple_ranks = BTreeMap::new();
        let mut rankings = BTreeMap::<_, Vec<(f64, usize)>>::new();
        for (number, item) in items.iter().enumerate() {
            let rung = titles::rung(ladder, item.segment.kbps());
            for ask in &item.asks {
                let (route, tree) = ((ask.edge, ask.tree), &network.trees[ask.tree]);
                let ranks = ripple_ranks.entry(route);
                let ranks = ranks.or_insert_with(|| reach.ranks(tree, ask.edge));
                let earned = |rank: usize| ask.requests * reach.reward(rank, rung);
                let at_origin = earned(ranks[ranks.len() - 1]);
                empty_reward += at_origin;

                let offers = (tree.path(ask.edge).zip(ranks))
                    .map(|((cache, _), &mut rank)| (cache, earned(rank) - at_origin))
                    .filter(|&(_, gain)| gain > 0.0 || self.popularity_rule);
                let bytes = self.streaming.charge(item.bytes);
                let client = problem.add_client(number, bytes, offers)?;
                if self.popularity_rule {
                    let ranking = rankings.entry((route, rung)).or_default();
                    ranking.push((ask.requests, client));
                }
            }
        }
        for mut ranking in rankings.into_values() {
            ranking.sort_by(|a, b| b.0.total_cmp(&a.0));
            for pair in ranking.windows(2) {
                problem.rank(pair[0].1, pair[1].1);
            }
        }
        Ok((problem, empty_reward))
    }
}

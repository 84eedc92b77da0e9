//! PredictiveRipple (chapter 5).

mod agent;
mod coordination;
#[doc(hidden)]
pub mod joint;
mod learner;
mod saved;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use self::agent::{Agent, Situation, apportion};
pub use self::coordination::Coordination;
pub use self::learner::{Learner, LearnerReport};
use self::saved::{MAX_BANDS, Rules, Saved};
use super::Streaming;
use super::network::Network;
use super::reach::Reach;
use super::titles::rung;
use crate::plan::SegmentDemand;
use crate::planner::{Input, InputError, Outcome, Planner};

const AT: &str = "settings.predictive-ripple";

/// Learns by trial how each cache should divide its room among the bitrates.
///
/// [`start`](Self::start) gives the [`Learner`]. As a [`Planner`] it gives the partitions that
/// learning starts from. It reads the demand of every cache, also of those that only relay.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::Input;
/// use millpond::planner::ripple::PredictiveRipple;
///
/// let mut input = Input::new(Topology::new(vec![Node::cache("edge", 64 << 20)], vec![]));
/// let row = |kbps| SegmentDemand::new(Segment::new(7, kbps, 0), 9, u64::from(kbps) * 500);
/// input.demand.insert("edge".into(), Demand::new(60.0, vec![row(1000), row(4000)]));
///
/// let mut learner = PredictiveRipple::default().start(&input)?;
/// let plans = learner.act(0.1);
/// assert_eq!(plans["edge"].partitions.len(), 2);
/// // Apply the plans, serve for a while, and collect each cache's demand.
/// learner.observe(&input.demand);
/// assert_eq!(learner.report().steps, 1);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PredictiveRipple {
    /// The last mile and measured delays, which set the reward of a hit.
    pub streaming: Streaming,
    /// As in [`RippleClassic`](super::RippleClassic::eta), 1 by default.
    pub eta: f64,
    /// What a reward one step later is worth, from 0 to below 1. It is 0.99 by default.
    pub discount: f64,
    /// The number of updates after which a value learns at half its first rate, 20 by default.
    pub kappa: f64,
    /// A cache's room moves in this many equal parts, 20 by default.
    pub share_steps: u8,
    /// The mix of requested bitrates is told apart in this many parts, 20 by default. With 0 it is
    /// no part of the state, and states recur far sooner.
    pub mix_steps: u8,
    /// How the caches agree on their actions.
    pub coordination: Coordination,
    /// The seed of exploration.
    pub seed: u64,
}

impl Default for PredictiveRipple {
    fn default() -> Self {
        Self {
            streaming: Streaming::default(),
            eta: 1.0,
            discount: 0.99,
            kappa: 20.0,
            share_steps: 20,
            mix_steps: 20,
            coordination: Coordination::default(),
            seed: 0,
        }
    }
}

impl Planner for PredictiveRipple {
    type Report = LearnerReport;

    fn plan(&self, input: &Input) -> Result<Outcome<LearnerReport>, InputError> {
        let learner = self.start(input)?;
        Ok(Outcome::new(learner.plans(), learner.report()))
    }
}

impl PredictiveRipple {
    /// A learner whose first partitions are what LFU would hold after the demand of `warm_up`.
    ///
    /// # Errors
    ///
    /// As [`Planner::plan`].
    pub fn start(&self, warm_up: &Input) -> Result<Learner, InputError> {
        let network = Network::new(warm_up, &self.streaming, AT)?;
        InputError::non_negative(format_args!("{AT}.eta"), self.eta)?;
        let rules = Rules {
            bands: bands(&network.titles.ladder),
            discount: self.discount,
            kappa: self.kappa,
            share_steps: self.share_steps,
            mix_steps: self.mix_steps,
            coordination: self.coordination,
            seed: self.seed,
        };
        rules.check(AT)?;

        let tree = |cache: usize| &network.trees[network.nearest(cache)];
        let mut caches: Vec<_> = network.caches().zip(warm_up.caches()).collect();
        caches.sort_by_key(|&((cache, _), _)| tree(cache).depths[cache]);
        let numbers: BTreeMap<usize, usize> = caches.iter().map(|c| c.0.0).zip(0..).collect();
        let rewards = self.rewards(&network, &rules.bands);
        let agents = caches.into_iter().map(|((cache, node), (_, rows))| {
            let first = Situation {
                shares: first_shares(&network, &rules, node.capacity.0, rows),
                mix: apportion(&rules.by_band(rows, |row| row.requests), rules.mix_steps),
            };
            let uplink = tree(cache).uplinks[cache];
            let parent = uplink.and_then(|uplink| numbers.get(&uplink.parent).copied());
            Agent::new(node, parent, rewards[cache].clone(), first)
        });
        let agents = agents.collect();
        Ok(Learner(Saved::new(rules, agents)))
    }

    /// By node and band, the mean reward of a hit over the edges that the node serves.
    fn rewards(&self, network: &Network, bands: &[u32]) -> Vec<Vec<f64>> {
        let reach = Reach::new(network, bands, self.eta);
        let mut ranks = vec![Vec::new(); network.nodes.len()];
        let tree = |cache: usize| &network.trees[network.nearest(cache)];
        let mut caches: Vec<usize> = network.caches().map(|(cache, _)| cache).collect();
        caches.sort_by_key(|&cache| std::cmp::Reverse(tree(cache).depths[cache]));
        for edge in caches {
            if ranks[edge].is_empty() {
                for ((cache, _), rank) in tree(edge).path(edge).zip(reach.ranks(tree(edge), edge)) {
                    ranks[cache].push(rank);
                }
            }
        }
        let mean = |ranks: &Vec<usize>| {
            let sum = |band| ranks.iter().map(|&r| reach.reward(r, band)).sum::<f64>();
            let means = (0..bands.len()).map(|band| sum(band) / ranks.len().max(1) as f64);
            means.collect()
        };
        ranks.iter().map(mean).collect()
    }
}

/// The ladder or, if it is too long, evenly spaced bitrates of it up to the highest.
fn bands(ladder: &[u32]) -> Vec<u32> {
    let count = ladder.len().min(MAX_BANDS);
    let edges = (1..=count).map(|band| ladder[band * ladder.len() / count - 1]);
    edges.collect()
}

fn first_shares(
    network: &Network,
    rules: &Rules,
    mut room: u64,
    rows: &[SegmentDemand],
) -> Vec<u8> {
    let mut rows: Vec<SegmentDemand> = network.titles.sized(rows).collect();
    rows.sort_by_key(|row| std::cmp::Reverse(row.requests));
    let mut bytes = vec![0.0; rules.bands.len()];
    for row in rows {
        if let Some(left) = room.checked_sub(network.streaming.charge(row.bytes)) {
            room = left;
            bytes[rung(&rules.bands, row.segment.kbps())] += row.bytes as f64;
        }
    }
    apportion(&bytes, rules.share_steps)
}

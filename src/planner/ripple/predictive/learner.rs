//! Q-learning over the partitions of all caches (algorithm 4).

use std::collections::BTreeMap;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::Coordination;
use super::agent::{Agent, apportion};
use super::joint::{self, Stake};
use super::saved::Saved;
use crate::plan::{Demand, Plan, Topology};
use crate::planner::ripple::formulas::{Shift, actions};

/// Once this many values are known, they are still updated but no new one is added.
const MAX_VALUES: usize = 1_000_000;

/// What [`PredictiveRipple`](super::PredictiveRipple) has learned, and the partitions in force.
///
/// One step is [`act`](Self::act), a period of serving under those plans, and
/// [`observe`](Self::observe). An episode is a [`restart`](Self::restart) and some steps. It can be
/// stored with serde at any point, and goes on from there exactly as it would have.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Learner(pub(super) Saved);

impl<'de> Deserialize<'de> for Learner {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let saved = Saved::deserialize(deserializer)?.checked();
        saved.map(Self).map_err(Error::custom)
    }
}

/// How far a [`Learner`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LearnerReport {
    /// The steps that it has learned from.
    pub steps: u64,
    /// The values in all its tables. If they keep pace with the steps, states do not recur and
    /// nothing is being learned.
    pub values: usize,
    /// The reward of the last period observed.
    pub reward: f64,
}

impl Learner {
    /// The partitions in force, by the name of the cache.
    pub fn plans(&self) -> BTreeMap<String, Plan> {
        let rules = &self.0.rules;
        let plan = |agent: &Agent| {
            (
                agent.name.clone(),
                agent.plan(&rules.bands, rules.share_steps),
            )
        };
        self.0.agents.iter().map(plan).collect()
    }

    /// Whether it was started for just these caches, at these capacities.
    pub fn is_for(&self, topology: &Topology) -> bool {
        let own = self.0.agents.iter().map(|a| (&a.name, a.capacity));
        let given = topology.caches().map(|node| (&node.name, node.capacity.0));
        own.collect::<BTreeMap<_, _>>() == given.collect()
    }

    /// How far it has come.
    pub fn report(&self) -> LearnerReport {
        LearnerReport {
            steps: self.0.steps,
            values: self.0.values,
            reward: self.0.reward,
        }
    }

    /// Goes back to the first partitions, and keeps what it has learned.
    pub fn restart(&mut self) {
        self.0.pending = None;
        for agent in &mut self.0.agents {
            agent.now = agent.first.clone();
        }
    }

    /// Lets each cache move at most one step of its room, and gives the plans that result.
    ///
    /// With probability `explore` the moves are random, between one pair of bitrates for all.
    /// Otherwise they are the best known, and in a state never seen nothing moves.
    pub fn act(&mut self, explore: f64) -> BTreeMap<String, Plan> {
        let seed = self.0.rules.seed.rotate_left(32) ^ self.0.draws;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        self.0.draws = self.0.draws.wrapping_add(1);
        let (states, shifts) = (self.states(), actions(self.0.rules.bands.len()));
        let chosen = if rng.random::<f64>() < explore {
            self.random_actions(&shifts, &mut rng)
        } else {
            self.best_actions(&states, &shifts)
        };
        for (agent, &action) in self.0.agents.iter_mut().zip(&chosen) {
            if let Some(Shift { from, to }) = shifts[usize::from(action)] {
                agent.now.shares[from] -= 1;
                agent.now.shares[to] += 1;
            }
        }
        self.0.pending = Some(states.into_iter().zip(chosen).collect());
        self.plans()
    }

    /// Learns from the period since the last action, and gives that period's reward.
    ///
    /// `demand` is by the name of the cache, and only its requests and hits per bitrate count. A
    /// cache that is left out had none. Periods should be equally long.
    pub fn observe(&mut self, demand: &BTreeMap<String, Demand>) -> f64 {
        let rules = &self.0.rules;
        let earn = |agent: &mut Agent| -> f64 {
            let rows = demand.get(&agent.name).map_or(&[][..], |d| &d.segments);
            agent.now.mix = apportion(&rules.by_band(rows, |row| row.requests), rules.mix_steps);
            let hits = rules.by_band(rows, |row| row.hits);
            hits.iter().zip(&agent.rewards).map(|(n, r)| n * r).sum()
        };
        let rewards: Vec<f64> = self.0.agents.iter_mut().map(earn).collect();
        if let Some(pending) = self.0.pending.take() {
            self.learn(pending, &rewards);
        }
        self.0.reward = rewards.iter().sum();
        self.0.reward
    }

    fn learn(&mut self, pending: Vec<(Vec<u8>, u8)>, rewards: &[f64]) {
        let states = self.states();
        let next = self.best_actions(&states, &actions(self.0.rules.bands.len()));
        let (before, taken): (Vec<_>, Vec<_>) = pending.into_iter().unzip();
        for (agent, before) in before.into_iter().enumerate() {
            let lineage = self.0.lineage(agent);
            let joint = |actions: &[u8]| lineage.iter().map(|&a| actions[a]).collect::<Vec<_>>();
            let table = &mut self.0.agents[agent].table.0;
            let find = |state: &Vec<u8>, actions| table.get(state)?.get(&joint(actions));
            let ahead = find(&states[agent], &next).map_or(0.0, |estimate| estimate.value);
            if find(&before, &taken).is_none() {
                if self.0.values >= MAX_VALUES {
                    continue;
                }
                self.0.values += 1;
            }
            let estimate = table.entry(before).or_default().entry(joint(&taken));
            let target = rewards[agent] + self.0.rules.discount * ahead;
            estimate.or_default().update(target, self.0.rules.kappa);
        }
        self.0.steps = self.0.steps.saturating_add(1);
    }

    /// For each agent, the situations of its ancestors and then its own.
    fn states(&self) -> Vec<Vec<u8>> {
        let mut states: Vec<Vec<u8>> = Vec::new();
        for agent in &self.0.agents {
            let mut state = agent.parent.map_or(Vec::new(), |p| states[p].clone());
            state.extend(&agent.now.shares);
            if self.0.rules.mix_steps > 0 {
                state.extend(&agent.now.mix);
            }
            states.push(state);
        }
        states
    }

    fn best_actions(&self, states: &[Vec<u8>], shifts: &[Option<Shift>]) -> Vec<u8> {
        let stakes: Vec<Stake> = (self.0.agents.iter().zip(states))
            .map(|(agent, state)| {
                let known = agent.table.0.get(state).into_iter().flatten();
                Stake {
                    parent: agent.parent,
                    legal: legal(agent, shifts, |_| true),
                    values: known.map(|(actions, e)| (&actions[..], e.value)).collect(),
                }
            })
            .collect();
        match self.0.rules.coordination {
            Coordination::Elimination => joint::eliminate(&stakes),
            Coordination::MaxSum => joint::max_sum(&stakes),
        }
    }

    fn random_actions(&self, shifts: &[Option<Shift>], rng: &mut Xoshiro256PlusPlus) -> Vec<u8> {
        let pair = shifts[1..].choose(rng).copied().flatten();
        let on_pair = |shift: Shift| {
            let (from, to) = (shift.to, shift.from);
            pair == Some(shift) || pair == Some(Shift { from, to })
        };
        let draw = |agent| *legal(agent, shifts, on_pair).choose(rng).unwrap_or(&0);
        self.0.agents.iter().map(draw).collect()
    }
}

/// Doing nothing, and those `wanted` of `shifts` that take from a band which has something.
fn legal(agent: &Agent, shifts: &[Option<Shift>], wanted: impl Fn(Shift) -> bool) -> Vec<u8> {
    let open = |shift: Shift| agent.now.shares[shift.from] > 0 && wanted(shift);
    let numbered = shifts.iter().zip(0..=u8::MAX);
    let open = numbered.filter(|(shift, _)| shift.is_none_or(open));
    open.map(|(_, action)| action).collect()
}

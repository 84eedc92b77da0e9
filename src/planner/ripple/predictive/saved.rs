//! A learner as it is stored, and the checks that it passes when it is read.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::Coordination;
use super::agent::{Agent, Situation};
use super::joint::lineage;
use crate::plan::{SegmentDemand, Version};
use crate::planner::InputError;
use crate::planner::ripple::formulas::actions;
use crate::planner::ripple::network::MAX_HOPS;
use crate::planner::ripple::titles::rung;

/// With this many, an action still fits a byte.
pub(super) const MAX_BANDS: usize = 16;
/// Rewards and values up to this keep every sum finite.
const MAX_VALUE: f64 = 1e200;

/// The settings that learning goes by.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rules {
    /// The highest bitrate of each band, rising.
    pub(super) bands: Vec<u32>,
    pub(super) discount: f64,
    pub(super) kappa: f64,
    pub(super) share_steps: u8,
    pub(super) mix_steps: u8,
    pub(super) coordination: Coordination,
    pub(super) seed: u64,
}

impl Rules {
    pub(super) fn check(&self, at: &str) -> Result<(), InputError> {
        InputError::positive(format_args!("{at}.kappa"), self.kappa)?;
        InputError::positive(format_args!("{at}.share_steps"), self.share_steps.into())?;
        InputError::unless(
            (0.0..1.0).contains(&self.discount),
            format_args!("{at}.discount"),
            format_args!("must be from 0 to below 1, not {}", self.discount),
        )?;
        InputError::unless(
            (1..=MAX_BANDS).contains(&self.bands.len()) && self.bands.is_sorted_by(|a, b| a < b),
            format_args!("{at}.bands"),
            format_args!("must be 1 to {MAX_BANDS} rising bitrates"),
        )
    }

    /// The sum of `count` over the `rows` of each band.
    pub(super) fn by_band(
        &self,
        rows: &[SegmentDemand],
        count: impl Fn(&SegmentDemand) -> u64,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; self.bands.len()];
        for row in rows {
            sums[rung(&self.bands, row.segment.kbps())] += count(row) as f64;
        }
        sums
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Saved {
    version: Version<1>,
    pub(super) rules: Rules,
    /// The steps learned from.
    pub(super) steps: u64,
    /// The actions chosen, which with the seed decides the next draws.
    pub(super) draws: u64,
    /// The reward of the last period observed.
    pub(super) reward: f64,
    /// For each agent, the state that it last acted in and its action, until the result is seen.
    pub(super) pending: Option<Vec<(Vec<u8>, u8)>>,
    /// Each after its parent.
    pub(super) agents: Vec<Agent>,
    /// The number of values in all tables.
    #[serde(skip)]
    pub(super) values: usize,
}

impl Saved {
    pub(super) fn new(rules: Rules, agents: Vec<Agent>) -> Self {
        Self {
            version: Version,
            rules,
            steps: 0,
            draws: 0,
            reward: 0.0,
            pending: None,
            agents,
            values: 0,
        }
    }

    pub(super) fn lineage(&self, agent: usize) -> Vec<usize> {
        lineage(agent, |agent| self.agents[agent].parent)
    }

    /// What was just read, if it is sound.
    pub(super) fn checked(mut self) -> Result<Self, InputError> {
        self.rules.check("rules")?;
        let mut names = HashSet::new();
        for (i, agent) in self.agents.iter().enumerate() {
            let refuse_unless = |sound: bool, field: &str, problem: &str| {
                InputError::unless(sound, format_args!("agents[{i}].{field}"), problem)
            };
            refuse_unless(names.insert(&agent.name), "name", "is repeated")?;
            let earlier = agent.parent.is_none_or(|parent| parent < i);
            refuse_unless(earlier, "parent", "must be an earlier agent")?;
            let depth = self.lineage(i).len();
            refuse_unless(depth <= MAX_HOPS, "parent", "is too many hops deep")?;
            let problem = "does not match the bands and steps";
            refuse_unless(self.is_sound(&agent.first), "first", problem)?;
            refuse_unless(self.is_sound(&agent.now), "now", problem)?;

            let in_range = |value: &f64| (0.0..=MAX_VALUE).contains(value);
            let complete = agent.rewards.len() == self.rules.bands.len();
            let sound = complete && agent.rewards.iter().all(in_range);
            refuse_unless(sound, "rewards", "must be 0 or more for each band")?;
            for (actions, estimate) in agent.table.0.values().flatten() {
                let sound = actions.len() == depth && in_range(&estimate.value);
                refuse_unless(sound, "table", "has a negative value or misses an action")?;
                self.values += 1;
            }
        }
        let known = actions(self.rules.bands.len()).len();
        let sound = self.pending.as_ref().is_none_or(|pending| {
            pending.len() == self.agents.len() && pending.iter().all(|p| usize::from(p.1) < known)
        });
        InputError::unless(sound, "pending", "must have a known action for each agent")?;
        Ok(self)
    }

    fn is_sound(&self, Situation { shares, mix }: &Situation) -> bool {
        let steps: u64 = shares.iter().map(|&share| u64::from(share)).sum();
        let bands = self.rules.bands.len();
        (shares.len(), mix.len(), steps) == (bands, bands, self.rules.share_steps.into())
    }
}

//! What the learner keeps for one cache.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::plan::{Node, Partition, Plan};
use crate::planner::ripple::formulas::Estimate;

/// One cache's local state, in steps for each band.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Situation {
    pub(super) shares: Vec<u8>,
    pub(super) mix: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Agent {
    pub(super) name: String,
    pub(super) capacity: u64,
    /// An earlier agent.
    pub(super) parent: Option<usize>,
    /// What a hit earns, by band.
    pub(super) rewards: Vec<f64>,
    pub(super) first: Situation,
    pub(super) now: Situation,
    pub(super) table: Table,
}

impl Agent {
    pub(super) fn new(
        node: &Node,
        parent: Option<usize>,
        rewards: Vec<f64>,
        first: Situation,
    ) -> Self {
        Self {
            name: node.name.clone(),
            capacity: node.capacity.0,
            parent,
            rewards,
            now: first.clone(),
            first,
            table: Table::default(),
        }
    }

    /// The partitions for its present shares, which are out of `steps`.
    pub(super) fn plan(&self, bands: &[u32], steps: u8) -> Plan {
        let partition = |(&kbps, &share): (&u32, &u8)| {
            let bytes = u128::from(self.capacity) * u128::from(share) / u128::from(steps);
            Partition::new(kbps, bytes as u64)
        };
        let mut plan = Plan::default();
        plan.partitions = bands.iter().zip(&self.now.shares).map(partition).collect();
        plan
    }
}

/// The values that were ever updated, by the states and then the actions of an agent's lineage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Row>", into = "Vec<Row>")]
pub(super) struct Table(pub(super) BTreeMap<Vec<u8>, BTreeMap<Vec<u8>, Estimate>>);

/// A stored value: state, actions, value and number of updates.
type Row = (Vec<u8>, Vec<u8>, f64, u64);

impl From<Vec<Row>> for Table {
    fn from(rows: Vec<Row>) -> Self {
        let mut table = Self::default();
        for (state, actions, value, updates) in rows {
            let by_actions = table.0.entry(state).or_default();
            by_actions.insert(actions, Estimate { value, updates });
        }
        table
    }
}

impl From<Table> for Vec<Row> {
    fn from(table: Table) -> Self {
        let rows = table.0.into_iter().flat_map(|(state, by_actions)| {
            let entries = by_actions.into_iter();
            entries.map(move |(actions, e)| (state.clone(), actions, e.value, e.updates))
        });
        rows.collect()
    }
}

/// Divides `steps` in proportion to `weights` by largest remainder, or evenly if all are 0.
pub(super) fn apportion(weights: &[f64], steps: u8) -> Vec<u8> {
    let total: f64 = weights.iter().sum();
    let even = 1.0 / weights.len() as f64;
    let share = |weight: &f64| if total > 0.0 { weight / total } else { even };
    let exact: Vec<f64> = weights
        .iter()
        .map(|w| share(w) * f64::from(steps))
        .collect();
    let mut parts: Vec<u8> = exact.iter().map(|&steps| steps as u8).collect();
    let mut order: Vec<usize> = (0..parts.len()).collect();
    order.sort_by(|&a, &b| exact[b].fract().total_cmp(&exact[a].fract()));
    let left = steps - parts.iter().sum::<u8>();
    for &part in order.iter().take(left.into()) {
        parts[part] += 1;
    }
    parts
}

//! Turns chosen segments into plans.

use super::network::Network;
use crate::planner::Outcome;
pub(super) use crate::planner::runs::{Chosen, plan};

/// A plan for every cache, from what was `chosen` for each node.
pub(super) fn outcome<R>(network: &Network, chosen: Vec<Chosen>, report: R) -> Outcome<R> {
    let caches = (network.nodes.iter().zip(chosen)).filter(|(node, _)| !node.origin);
    let plans = caches.map(|(node, chosen)| (node.name.clone(), plan(chosen)));
    Outcome::new(plans, report)
}

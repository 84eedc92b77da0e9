//! What a planner gives back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::plan::{Plan, Version};

/// One plan per cache, and the planner's report. It is what `millpond plan` writes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome<R> {
    version: Version<1>,
    /// The plans, by the name of the cache.
    pub plans: BTreeMap<String, Plan>,
    /// What the planner has to say about them.
    pub report: R,
}

impl<R> Outcome<R> {
    /// Pairs the name of each cache with its plan.
    pub fn new(plans: impl IntoIterator<Item = (String, Plan)>, report: R) -> Self {
        Self {
            version: Version,
            plans: plans.into_iter().collect(),
            report,
        }
    }
}

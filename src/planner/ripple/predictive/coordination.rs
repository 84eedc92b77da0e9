//! How the caches agree on a joint action.

use serde::{Deserialize, Serialize};

/// How the joint action with the highest sum of learned values is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Coordination {
    /// Exactly, in one pass up the tree and one down.
    #[default]
    Elimination,
    /// By the thesis's message passing, which may miss the optimum past two levels of caches.
    MaxSum,
}

//! The two ways to run the iteration.

use serde::{Deserialize, Serialize};

/// How a [`Solver`](super::Solver) iterates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Prices look one step ahead (the primal-dual hybrid gradient method), with restarts.
    #[default]
    Extrapolated,
    /// The paper's equations, which oscillate, averaged over the later half of the run. If half of
    /// the steps allowed are not enough, the other method takes over.
    Averaged,
}

//! The best placement found, and how near it is to the optimum.

use serde::{Deserialize, Serialize};

use super::problem::Problem;

/// Gains that differ by less than this share are equal but for rounding.
pub(super) const ROUNDING: f64 = 1e-9;

/// How a placement was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// It is proven to be the optimum.
    Exact,
    /// The integer solver searched until it reached the gap or the time limit.
    Solver,
    /// Greedy selection with local improvement.
    Greedy,
}

/// How near a placement is to the best one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quality {
    /// How it was found.
    pub method: Method,
    /// What it gains over empty caches, in the planner's objective.
    pub gain: f64,
    /// A gain that no placement exceeds.
    pub bound: f64,
    /// The share of `bound` by which `gain` falls short.
    pub gap: f64,
}

/// The best placement so far, and the lowest bound.
pub(crate) struct Solution {
    /// By slot.
    pub(crate) held: Vec<bool>,
    pub(super) gain: f64,
    pub(super) bound: f64,
    pub(super) method: Method,
}

impl Solution {
    /// Takes `held`, which must obey every constraint, if it gains more.
    pub(super) fn consider(&mut self, problem: &Problem, held: Vec<bool>) {
        let gain = problem.gain(&held);
        if gain > self.gain {
            (self.held, self.gain) = (held, gain);
        }
    }

    pub(super) fn gap(&self) -> f64 {
        if self.bound > self.gain * (1.0 + ROUNDING) {
            1.0 - self.gain / self.bound
        } else {
            0.0
        }
    }

    pub(crate) fn quality(&self) -> Quality {
        let proven = self.gap() == 0.0;
        Quality {
            method: if proven { Method::Exact } else { self.method },
            gain: self.gain,
            bound: if proven { self.gain } else { self.bound },
            gap: self.gap(),
        }
    }
}

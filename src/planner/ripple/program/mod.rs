//! The integer program that DaCPlace, DASCache and RippleClassic all come down to.

mod greedy;
mod integer;
mod knapsack;
mod problem;
mod relaxation;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

pub(super) use self::problem::Problem;
use crate::planner::InputError;

/// Up to this many choices of a cache and a segment, a program is solved to its optimum.
const MAX_EXACT_SLOTS: usize = 100;
/// Past this many offers, even HiGHS would spend its time on loading the program.
const MAX_HIGHS_OFFERS: usize = 400_000;
const MAX_TIME_LIMIT: Duration = Duration::from_secs(86_400);
/// Gains that differ by less than this share are equal but for rounding.
const ROUNDING: f64 = 1e-9;

/// When the search for a placement stops.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Search {
    /// The time after which the best placement so far is taken, 20 s by default. Greedy
    /// placement always runs to its end, and with 0 nothing else runs. In a file it is in seconds.
    #[serde(with = "seconds")]
    pub time_limit: Duration,
    /// The [gap](Quality::gap) that is good enough for a large program, 0.01 by default.
    pub gap: f64,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            time_limit: Duration::from_secs(20),
            gap: 0.01,
        }
    }
}

impl Search {
    /// Checks the settings of the planner at the path `at`, and starts the clock.
    pub(super) fn deadline(&self, at: &str) -> Result<Instant, InputError> {
        InputError::non_negative(format_args!("{at}.search.gap"), self.gap)?;
        InputError::unless(
            self.time_limit <= MAX_TIME_LIMIT,
            format_args!("{at}.search.time_limit"),
            "is above the limit of one day",
        )?;
        Ok(Instant::now() + self.time_limit)
    }
}

mod seconds {
    use std::time::Duration;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(time: &Duration, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_f64(time.as_secs_f64())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
        Duration::try_from_secs_f64(f64::deserialize(from)?).map_err(Error::custom)
    }
}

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
pub(super) struct Solution {
    /// By slot.
    pub(super) held: Vec<bool>,
    gain: f64,
    bound: f64,
    method: Method,
}

impl Solution {
    /// Takes `held`, which must obey every constraint, if it gains more.
    fn consider(&mut self, problem: &Problem, held: Vec<bool>) {
        let gain = problem.gain(&held);
        if gain > self.gain {
            (self.held, self.gain) = (held, gain);
        }
    }

    fn gap(&self) -> f64 {
        if self.bound > self.gain * (1.0 + ROUNDING) {
            1.0 - self.gain / self.bound
        } else {
            0.0
        }
    }

    pub(super) fn quality(&self) -> Quality {
        let proven = self.gap() == 0.0;
        Quality {
            method: if proven { Method::Exact } else { self.method },
            gain: self.gain,
            bound: if proven { self.gain } else { self.bound },
            gap: self.gap(),
        }
    }
}

/// Places greedily, bounds the optimum, and hands what gap is left to the solver if it can cope.
pub(super) fn solve(problem: &Problem, gap: f64, deadline: Instant) -> Solution {
    let mut held = vec![false; problem.slots.len()];
    greedy::fill(problem, &mut held);
    let mut best = Solution {
        gain: problem.gain(&held),
        held,
        bound: problem.clients.iter().map(|client| client.top_gain()).sum(),
        method: Method::Greedy,
    };
    let small = problem.slots.len() <= MAX_EXACT_SLOTS;
    let gap = if small { 0.0 } else { gap };
    relaxation::tighten(problem, &mut best, gap, deadline);
    let solvable = small || (cfg!(feature = "highs") && problem.offers <= MAX_HIGHS_OFFERS);
    if solvable && best.gap() > gap && Instant::now() < deadline {
        integer::search(problem, &mut best, gap, deadline);
    }
    best
}

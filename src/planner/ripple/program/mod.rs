//! The integer program that DaCPlace, DASCache and RippleClassic all come down to.

mod greedy;
mod integer;
mod knapsack;
mod problem;
mod relaxation;
mod solution;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

pub(super) use self::problem::Problem;
pub(super) use self::solution::Solution;
pub use self::solution::{Method, Quality};
use crate::planner::InputError;

/// Up to this many choices of a cache and a segment, a program is solved to its optimum.
const MAX_EXACT_SLOTS: usize = 100;
/// Past this many offers, even HiGHS would spend its time on loading the program.
const MAX_HIGHS_OFFERS: usize = 400_000;
const MAX_TIME_LIMIT: Duration = Duration::from_secs(86_400);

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

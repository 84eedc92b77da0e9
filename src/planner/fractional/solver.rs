//! Running the iteration until its answer is proved good enough.

use serde::{Deserialize, Serialize};

use super::allocation::fit_storage;
use super::state::State;
use super::{Allocation, Iteration, Method, Problem, steps};
use crate::planner::InputError;

/// Steps between two looks at the gap, each of which costs about as much as ten steps.
const STRIDE: u64 = 40;
/// The first step sizes of [`Method::Averaged`], relative to the extrapolated ones.
const AVERAGED_STEP: f64 = 0.25;

/// Solves a [`Problem`] to a stated distance from the optimum. [`Problem`] has an example.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Solver {
    /// How to iterate.
    pub method: Method,
    /// Stop when the rate served is within this share of its bound: 0.005 by default.
    pub tolerance: f64,
    /// Stop after this many steps in any case: 200,000 by default, and at most 10,000,000.
    pub max_iterations: u64,
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            method: Method::default(),
            tolerance: 0.005,
            max_iterations: 200_000,
        }
    }
}

impl Solver {
    /// Chooses what each cache stores and what each route carries.
    pub fn solve(&self, problem: &Problem) -> Result<Allocation, InputError> {
        self.converge(Iteration::new(problem)?)
    }

    /// Solves `problem` starting from the answer to a similar one, whose caches, videos, viewers
    /// and links have the same numbers. That is quicker and moves less between caches.
    pub fn resume(&self, problem: &Problem, last: &Allocation) -> Result<Allocation, InputError> {
        let mut iteration = Iteration::new(problem)?;
        iteration.state = last.state.carried(&last.network, &iteration.network);
        self.converge(iteration)
    }

    /// Chooses only the rates, for caches that store `share(cache, video)` of each video.
    ///
    /// The shares of a cache that has no room for them are scaled down.
    pub fn route(
        &self,
        problem: &Problem,
        share: impl Fn(usize, usize) -> f64,
    ) -> Result<Allocation, InputError> {
        let mut iteration = starting_with(problem, share)?;
        iteration.storage_period = None;
        self.converge(iteration)
    }

    pub(super) fn check(&self, at: &str) -> Result<(), InputError> {
        InputError::unless(
            (1e-12..1.0).contains(&self.tolerance),
            format_args!("{at}.tolerance"),
            format_args!("must be from 1e-12 to below 1, not {}", self.tolerance),
        )?;
        InputError::unless(
            self.max_iterations <= 10_000_000,
            format_args!("{at}.max_iterations"),
            "is above the limit of 10,000,000",
        )
    }

    pub(super) fn converge(&self, mut iteration: Iteration) -> Result<Allocation, InputError> {
        self.check("solver")?;
        iteration.method = self.method;
        if self.method == Method::Averaged {
            scale_steps(&mut iteration.steps, AVERAGED_STEP, AVERAGED_STEP);
        }
        let mut best = iteration.allocation();
        let mut epoch = Epoch::new(&iteration, best.gap());
        while best.gap() > self.tolerance * best.bound && iteration.done < self.max_iterations {
            if iteration.method == Method::Averaged && 2 * iteration.done >= self.max_iterations {
                iteration.method = Method::Extrapolated;
                iteration.steps = steps::scale_free(&iteration.network);
            }
            let steps = STRIDE.min(self.max_iterations - iteration.done);
            let mut found = epoch.advance(&mut iteration, steps);
            let bound = best.bound.min(found.bound);
            if found.served() > best.served() {
                std::mem::swap(&mut best, &mut found);
            }
            best.bound = bound.max(best.served());
        }
        best.iterations = iteration.done;
        Ok(best)
    }
}

/// An iteration whose caches store `share(cache, video)`, as far as that fits.
pub(super) fn starting_with(
    problem: &Problem,
    share: impl Fn(usize, usize) -> f64,
) -> Result<Iteration, InputError> {
    let mut iteration = Iteration::new(problem)?;
    let (network, shares) = (&iteration.network, &mut iteration.state.shares);
    for (slot, stored) in network.slots.iter().zip(&mut *shares) {
        *stored = share(slot.cache, slot.video);
        InputError::unless(
            (0.0..=1.0).contains(stored),
            format_args!("share({}, {})", slot.cache, slot.video),
            format_args!("must be from 0 to 1, not {stored}"),
        )?;
    }
    fit_storage(network, shares);
    Ok(iteration)
}

/// The steps since the last restart, and their average.
struct Epoch {
    start: State,
    first_gap: f64,
    mean: State,
    steps: u64,
}

impl Epoch {
    fn new(iteration: &Iteration, first_gap: f64) -> Self {
        Self {
            start: iteration.state.clone(),
            first_gap,
            mean: iteration.state.clone(),
            steps: 0,
        }
    }

    /// Takes `steps` steps, and gives the better of the last state and the average.
    fn advance(&mut self, iteration: &mut Iteration, steps: u64) -> Allocation {
        for _ in 0..steps {
            iteration.run(1);
            self.steps += 1;
            self.mean.blend(&iteration.state, 1.0 / self.steps as f64);
        }
        let (last, mean) = (iteration.allocation(), iteration.assess(&self.mean));
        let (gap, mean_is_better) = (last.gap().min(mean.gap()), mean.gap() < last.gap());
        match iteration.method {
            Method::Averaged if 2 * self.steps >= iteration.done => {
                // The average is off by about a step, so steps shrink as the run doubles.
                scale_steps(&mut iteration.steps, 0.8, 0.8);
                *self = Self::new(iteration, gap);
            }
            Method::Extrapolated
                if gap < 0.2 * self.first_gap || 3 * self.steps >= iteration.done =>
            {
                if mean_is_better {
                    iteration.state.clone_from(&self.mean);
                }
                self.rebalance(iteration);
                *self = Self::new(iteration, gap);
            }
            _ => {}
        }
        let bound = last.bound.min(mean.bound);
        let mut better = std::cmp::max_by(last, mean, |a, b| a.served().total_cmp(&b.served()));
        better.bound = bound;
        better
    }

    /// Gives longer steps to whichever side, primal or prices, had further to go.
    fn rebalance(&self, iteration: &mut Iteration) {
        let (now, start) = (iteration.state.parts(), self.start.parts());
        let travel = |part: usize| -> f64 {
            let moves = now[part].iter().zip(start[part]).map(|(a, b)| a - b);
            let steps = iteration.steps.parts()[part];
            moves.zip(steps).map(|(by, step)| by * by / step).sum()
        };
        let primal: f64 = (0..State::PRIMAL_PARTS).map(travel).sum();
        let prices: f64 = (State::PRIMAL_PARTS..now.len()).map(travel).sum();
        if primal > 0.0 && prices > 0.0 {
            let factor = (primal / prices).powf(0.25).clamp(0.5, 2.0);
            scale_steps(&mut iteration.steps, factor, factor.recip());
        }
    }
}

fn scale_steps(steps: &mut State, primal: f64, prices: f64) {
    for (i, part) in steps.parts_mut().into_iter().enumerate() {
        let factor = if i < State::PRIMAL_PARTS {
            primal
        } else {
            prices
        };
        part.iter_mut().for_each(|step| *step *= factor);
    }
}

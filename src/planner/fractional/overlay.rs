//! Choosing neighbours by soft-worst-neighbour choking, section 5.3 of the paper.

use rand::prelude::*;

use super::problem::Route;
use super::{Allocation, Iteration, Problem};
use crate::plan::choking;
use crate::planner::InputError;

/// The settings of an [`Overlay`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choking {
    /// Whose number of neighbours is bounded, and who therefore swaps them. By default viewers.
    pub movers: Movers,
    /// The chance that a mover tries a new neighbour in a round: 0.5 by default.
    pub activity: f64,
    /// The paper's μ, for rates as shares of the viewer's rate: 50 by default. At 0 any neighbour
    /// is dropped alike; the higher it is, the more surely the slowest.
    pub mu: f64,
    /// The steps that a new neighbour has to prove itself: 30 by default.
    pub trial_steps: u64,
    /// The steps after the drops, before the next round: 30 by default.
    pub settling_steps: u64,
    /// The seed of the random choices.
    pub seed: u64,
}

/// The side of an [`Overlay`] that swaps neighbours. Each mover keeps as many as it starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Movers {
    /// Each cache swaps viewers.
    Caches,
    /// Each viewer swaps caches.
    Viewers,
}

impl Default for Choking {
    fn default() -> Self {
        Self {
            movers: Movers::Viewers,
            activity: 0.5,
            mu: choking::USUAL_MU,
            trial_steps: 30,
            settling_steps: 30,
            seed: 0,
        }
    }
}

impl Choking {
    /// The chance of each neighbour to be the one dropped, from their `rates`.
    ///
    /// This is equation 15 made to sum to 1. As printed it often drops nobody, and degrees grow.
    pub fn drop_chances(&self, rates: &[f64]) -> Vec<f64> {
        choking::drop_chances(self.mu, rates)
    }
}

/// A [`Problem`] whose routes improve round by round, while no mover gains a neighbour.
///
/// Any cache can be tried for any viewer. A new route is limited by the cache's upload alone.
///
/// ```
/// use millpond::planner::fractional::{Choking, Overlay, Problem};
///
/// let mut problem = Problem::default();
/// let video = problem.add_video(1.0);
/// let viewer = problem.add_viewer(video, 1.0);
/// let (small, large) = (problem.add_cache(0.1, None), problem.add_cache(1.0, None));
/// problem.add_route(small, viewer, []);
///
/// let mut overlay = Overlay::new(problem, Choking::default())?;
/// for _ in 0..20 {
///     overlay.round();
/// }
/// assert!(overlay.problem().routes().eq([(large, viewer)]));
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Debug)]
pub struct Overlay {
    problem: Problem,
    iteration: Iteration,
    choking: Choking,
    rng: StdRng,
}

impl Overlay {
    /// Starts from the routes of `problem`, with nothing stored.
    pub fn new(problem: Problem, choking: Choking) -> Result<Self, InputError> {
        InputError::non_negative("choking.mu", choking.mu)?;
        let is_chance = (0.0..=1.0).contains(&choking.activity);
        InputError::unless(is_chance, "choking.activity", "must be from 0 to 1")?;
        Ok(Self {
            iteration: Iteration::new(&problem)?,
            rng: StdRng::seed_from_u64(choking.seed),
            problem,
            choking,
        })
    }

    /// The problem with the routes that it has now.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Goes on with a changed problem, as [`Iteration::change`] does.
    pub fn change(&mut self, problem: Problem) -> Result<(), InputError> {
        self.iteration.change(&problem)?;
        self.problem = problem;
        Ok(())
    }

    /// What is stored and sent now.
    pub fn allocation(&self) -> Allocation {
        self.iteration.allocation()
    }

    /// Lets movers try one more neighbour each, then drop one, most likely their slowest.
    pub fn round(&mut self) {
        let trials = self.connect();
        self.run(self.choking.trial_steps);
        let sent = self.iteration.allocation().rates();
        let wanted = |route: usize| self.problem.viewers[self.problem.routes[route].viewer].rate;
        let mut dropped = vec![false; self.problem.routes.len()];
        for routes in trials {
            let share = |&route: &usize| sent[route] / wanted(route);
            let rates: Vec<f64> = routes.iter().map(share).collect();
            dropped[routes[choking::dropped(self.choking.mu, &rates, self.rng.random())]] = true;
        }
        let mut dropped = dropped.into_iter();
        self.problem
            .routes
            .retain(|_| dropped.next() == Some(false));
        self.run(self.choking.settling_steps);
    }

    /// Adds the routes on trial, and gives all the routes of each mover that has one.
    fn connect(&mut self) -> Vec<Vec<usize>> {
        // Turns (cache, viewer) into (mover, neighbour), and back.
        let movers = self.choking.movers;
        let turn = |a: usize, b: usize| {
            if movers == Movers::Caches {
                (a, b)
            } else {
                (b, a)
            }
        };
        let (count, others) = turn(self.problem.caches.len(), self.problem.viewers.len());
        let mut routes_of = vec![Vec::new(); count];
        for (route, (cache, viewer)) in self.problem.routes().enumerate() {
            routes_of[turn(cache, viewer).0].push(route);
        }
        let mut trials = Vec::new();
        for (mover, mut routes) in routes_of.into_iter().enumerate() {
            if routes.len() == others || !self.rng.random_bool(self.choking.activity) {
                continue;
            }
            let neighbour = |route: &Route| turn(route.cache, route.viewer).1;
            let taken = routes.iter().map(|&i| neighbour(&self.problem.routes[i]));
            let draw = self.rng.random_range(0..others - routes.len());
            let (cache, viewer) = turn(mover, nth_not_in(draw, taken.collect()));
            routes.push(self.problem.add_route(cache, viewer, []));
            trials.push(routes);
        }
        trials
    }

    fn run(&mut self, steps: u64) {
        let changed = self.iteration.change(&self.problem);
        changed.expect("swapping neighbours keeps a problem valid");
        self.iteration.run(steps);
    }
}

/// The `nth` number, from 0, that is not among `taken`.
fn nth_not_in(nth: usize, mut taken: Vec<usize>) -> usize {
    taken.sort_unstable();
    (taken.into_iter()).fold(nth, |found, taken| found + usize::from(taken <= found))
}

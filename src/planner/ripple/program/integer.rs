//! The program as good_lp takes it, for microlp or HiGHS.

use std::time::Instant;

use good_lp::variable::UnsolvedProblem;
use good_lp::{Constraint, Expression, ProblemVariables, SolverModel, Variable, variable};

use super::problem::Client;
use super::{Method, Problem, Solution};

/// The known bound is scaled to this, which puts the solvers' absolute tolerances out of play.
const SCALED_BOUND: f64 = 1e5;

/// Improves `best` until it is within `gap`. If the solver fails, `best` stays as it is.
pub(super) fn search(problem: &Problem, best: &mut Solution, gap: f64, deadline: Instant) {
    let scale = SCALED_BOUND / best.bound;
    let model = Model::new(problem, &best.held, scale);
    let seconds = deadline.saturating_duration_since(Instant::now());
    let Some((held, bound)) = model.solve(gap, seconds.as_secs_f64()) else {
        return;
    };
    best.method = Method::Solver;
    // A solver may overstep a constraint by its tolerance, which a cache would not forgive.
    let fits = |(cache, &room): (usize, &u64)| problem.used(cache, &held) <= room;
    let in_rank = |client| problem.misranked(client, &held).is_none();
    if problem.room.iter().enumerate().all(fits) && (0..problem.clients.len()).all(in_rank) {
        best.consider(problem, held);
    }
    best.bound = best.bound.min(bound / scale);
}

struct Model {
    variables: ProblemVariables,
    /// One binary for each slot. They are the first variables.
    slots: Vec<Variable>,
    objective: Expression,
    constraints: Vec<Constraint>,
}

impl Model {
    /// The compact form, started from `held`.
    fn new(problem: &Problem, held: &[bool], scale: f64) -> Self {
        let mut variables = ProblemVariables::new();
        let binary = |&held: &bool| variables.add(variable().binary().initial(u8::from(held)));
        let mut model = Self {
            slots: held.iter().map(binary).collect(),
            variables,
            objective: Expression::default(),
            constraints: Vec::new(),
        };
        for (slots, &room) in problem.by_cache.iter().zip(&problem.room) {
            let bytes = |&slot: &usize| problem.slots[slot].bytes;
            let Some(unit) = slots.iter().map(bytes).min() else {
                continue;
            };
            let terms = slots
                .iter()
                .map(|s| bytes(s) as f64 / unit as f64 * model.slots[*s]);
            let row = terms.sum::<Expression>().leq(room as f64 / unit as f64);
            model.constraints.push(row);
        }
        for client in &problem.clients {
            model.add_gains(client, held, scale);
            if let Some(above) = client.above {
                model.add_rank(&problem.clients[above], client);
            }
        }
        model
    }

    /// For each level of gain, a continuous variable says whether an offer at least that good is
    /// held, and earns the step down to the next level.
    fn add_gains(&mut self, client: &Client, held: &[bool], scale: f64) {
        let gaining = client.offers.partition_point(|offer| offer.1 > 0.0);
        let mut levels = client.offers[..gaining]
            .chunk_by(|a, b| a.1 == b.1)
            .peekable();
        let mut reached: Option<Variable> = None;
        while let Some(level) = levels.next() {
            let gain = level[0].1;
            let here = if let (None, [(slot, _)]) = (reached, level) {
                self.slots[*slot]
            } else {
                let start = u8::from(client.gain(held) >= gain);
                let here = self.variables.add(variable().clamp(0, 1).initial(start));
                let sources = level.iter().map(|offer| self.slots[offer.0]).chain(reached);
                self.constraints.push(sources.sum::<Expression>().geq(here));
                here
            };
            let next = levels.peek().map_or(0.0, |level| level[0].1);
            self.objective.add_mul(scale * (gain - next), here);
            reached = Some(here);
        }
    }

    /// Equation 4.9: with `below` at one hop and `above` at a later one, `above` is also nearer.
    fn add_rank(&mut self, above: &Client, below: &Client) {
        let mut nearer = Expression::default();
        for (hop, &(near, _)) in below.offers.iter().enumerate() {
            nearer += self.slots[above.offers[hop].0];
            for &(far, _) in &above.offers[hop + 1..] {
                let both = self.slots[near] + self.slots[far];
                self.constraints.push((both - nearer.clone()).leq(1));
            }
        }
    }

    fn load<M: SolverModel>(self, solver: fn(UnsolvedProblem) -> M) -> (M, Vec<Variable>) {
        let model = solver(self.variables.maximise(self.objective));
        (model.with_all(self.constraints), self.slots)
    }

    /// The slots held and the solver's bound, if it found a placement.
    #[cfg(not(feature = "highs"))]
    fn solve(self, gap: f64, seconds: f64) -> Option<(Vec<bool>, f64)> {
        use good_lp::{Solution, WithMipGap, WithTimeLimit};

        let (model, slots) = self.load(good_lp::microlp);
        let model = model.with_time_limit(seconds).with_mip_gap(gap as f32);
        let solution = model.ok()?.solve().ok()?;
        let held = slots.iter().map(|&x| solution.value(x) > 0.5).collect();
        let solution = solution.into_inner();
        let bound = solution.stats().best_bound;
        Some((held, bound.unwrap_or(f64::INFINITY)))
    }

    /// The slots held and the solver's bound, if it found a placement.
    #[cfg(feature = "highs")]
    fn solve(self, gap: f64, seconds: f64) -> Option<(Vec<bool>, f64)> {
        let variables = self.variables.iter_variables_with_def();
        let start: Vec<f64> = variables
            .map(|(_, v)| v.get_initial().unwrap_or(0.0))
            .collect();
        let (model, slots) = self.load(good_lp::highs);
        // good_lp's own `solve` drops the bound.
        let mut model = model.try_into_inner().ok()?;
        model.try_set_option("time_limit", seconds).ok()?;
        model.try_set_option("mip_rel_gap", gap).ok()?;
        model
            .try_set_solution(Some(&start), None, None, None)
            .ok()?;
        let solved = model.try_solve().ok()?;
        let bound = solved.double_info_value(c"mip_dual_bound").ok()?;
        let solution = solved.get_solution();
        let held = solution.columns()[..slots.len()].iter().map(|&x| x > 0.5);
        // Stopped early, HiGHS may report a bound that it never worked out.
        let bound = if solved.mip_gap().is_finite() {
            bound
        } else {
            f64::INFINITY
        };
        Some((held.collect(), bound))
    }
}

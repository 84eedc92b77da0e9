//! The planner: from demand reports to coded holds.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::model::Model;
use super::solver::starting_with;
use super::{Allocation, Fractional, Iteration, Method, Odds, Solver, rounding};
use crate::Segment;
use crate::plan::{Hold, Plan};
use crate::planner::{Input, InputError, Outcome, Planner};

const SETTINGS: &str = "settings.fractional";
/// The segments that all plans together list to fetch.
const MAX_FETCHES: usize = 10_000_000;

/// What [`Fractional`] expects of its plans. The origin sends the demand that is not served.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The rate that viewers asked for.
    pub demand_kbps: f64,
    /// The rate that the caches can serve under these plans.
    pub served_kbps: f64,
    /// What they could serve before the shares were rounded to whole fractions.
    pub unrounded_kbps: f64,
    /// A rate that no shares can exceed.
    pub bound_kbps: f64,
    /// The steps that finding the shares took.
    pub iterations: u64,
    /// Whether the previous holds were kept, because new ones would gain less than the tolerance.
    pub kept_previous: bool,
}

impl Planner for Fractional {
    type Report = Report;

    fn plan(&self, input: &Input) -> Result<Outcome<Report>, InputError> {
        input.check()?;
        self.check()?;
        let model = Model::new(input, self)?;
        let capacities: Vec<u64> = input.topology.caches().map(|c| c.capacity.0).collect();
        let previous = self.previous(input, &model);
        let held = |cache, stream| previous.get(&(cache, stream)).copied().unwrap_or(0);
        let start = starting_with(&model.problem, |c, s| model.share(held(c, s), self.k))?;
        let fluid = self.finer().converge(start)?;

        let mut counts = rounding::round(&model, &fluid, &capacities, self.k);
        let mut routed = self.route(&model, &fluid, &counts)?;
        let slots = fluid.network.slots.iter();
        let old: Vec<usize> = slots.map(|slot| held(slot.cache, slot.video)).collect();
        let mut kept_previous = false;
        if !previous.is_empty() && fits(&model, &fluid, &old, &capacities) {
            let rerouted = self.route(&model, &fluid, &old)?;
            let near_best = (1.0 - self.solver.tolerance) * fluid.bound();
            let near_new = (1.0 - self.finer().tolerance) * routed.served();
            kept_previous = rerouted.served() >= near_best.min(near_new);
            if kept_previous {
                (counts, routed) = (old, rerouted);
            }
        }

        let report = Report {
            demand_kbps: model.problem.demand(),
            served_kbps: routed.served(),
            unrounded_kbps: fluid.served(),
            bound_kbps: fluid.bound(),
            iterations: fluid.iterations(),
            kept_previous,
        };
        let names = input.topology.caches().map(|node| node.name.clone());
        let plans = self.plans(&model, &routed, &counts);
        Ok(Outcome::new(names.zip(plans), report))
    }
}

impl Fractional {
    fn check(&self) -> Result<(), InputError> {
        Odds::checked(self.n, self.k, SETTINGS)?;
        InputError::unless(
            self.decode_probability.is_none_or(|p| p > 0.0 && p < 1.0),
            format_args!("{SETTINGS}.decode_probability"),
            "must be above 0 and below 1",
        )?;
        InputError::unless(
            self.max_fetch <= 1_000_000,
            format_args!("{SETTINGS}.max_fetch"),
            "is above the limit of 1,000,000",
        )?;
        self.solver.check(&format!("{SETTINGS}.solver"))
    }

    /// The solver with most of its tolerance set aside for rounding.
    fn finer(&self) -> Solver {
        Solver {
            tolerance: (self.solver.tolerance / 4.0).max(1e-12),
            ..self.solver
        }
    }

    /// How many fractions a viewer must be offered by `degree` caches to get `k` different ones.
    pub(super) fn layers(&self, degree: usize) -> Result<usize, InputError> {
        let Some(probability) = self.decode_probability else {
            return Ok(self.k);
        };
        // Fractions coincide most when they are spread evenly, so that case is sized.
        let odds = Odds::checked(self.n, self.k, SETTINGS)?;
        let spread = |total: usize| -> Vec<usize> {
            let caches = degree.min(total);
            (0..caches).map(|cache| (total + cache) / caches).collect()
        };
        let totals: Vec<usize> = (self.k..=16 * self.n).collect();
        let too_few =
            totals.partition_point(|&t| odds.decode_probability(&spread(t)) < probability);
        totals.get(too_few).copied().ok_or_else(|| {
            let field = format_args!("{SETTINGS}.decode_probability");
            InputError::new(field, "is out of reach with this code; raise n")
        })
    }

    /// The fractions that the plans in force hold, by cache and stream.
    fn previous(&self, input: &Input, model: &Model) -> HashMap<(usize, usize), usize> {
        let mut counts = HashMap::new();
        for (cache, node) in input.topology.caches().enumerate() {
            for hold in input.previous.get(&node.name).iter().flat_map(|p| &p.holds) {
                let count = (hold.coded.unwrap_or(1.0) * self.k as f64).round() as usize;
                let stream = model.find(hold.video, hold.kbps);
                counts.extend(stream.map(|stream| ((cache, stream), count.min(self.k))));
            }
        }
        counts
    }

    /// The best rates for caches that hold `counts`.
    fn route(
        &self,
        model: &Model,
        fluid: &Allocation,
        counts: &[usize],
    ) -> Result<Allocation, InputError> {
        let mut iteration = Iteration::on(Arc::clone(&fluid.network));
        iteration.state.clone_from(&fluid.state);
        for (share, &count) in iteration.state.shares.iter_mut().zip(counts) {
            *share = model.share(count, self.k);
        }
        iteration.storage_period = None;
        let solver = Solver {
            method: Method::Extrapolated,
            ..self.finer()
        };
        solver.converge(iteration)
    }

    fn plans(&self, model: &Model, routed: &Allocation, counts: &[usize]) -> Vec<Plan> {
        let network = &routed.network;
        let wanted = network.slot_values(std::iter::repeat(1.0));
        let urgency = |slot: usize| wanted[slot] / network.slots[slot].size;
        let mut plans = vec![Plan::default(); network.storage.len()];
        let max_fetch = self.max_fetch.min(MAX_FETCHES / plans.len());
        for (cache, shelf) in network.shelves() {
            let mut held: Vec<usize> = shelf.filter(|&slot| counts[slot] > 0).collect();
            held.sort_by(|&a, &b| urgency(b).total_cmp(&urgency(a)));
            let plan = &mut plans[cache];
            plan.holds.extend(held.into_iter().map(|slot| {
                let (stream, count) = (model.streams[network.slots[slot].video], counts[slot]);
                let (run, bytes) = (
                    stream.first..=stream.last,
                    stream.layer_bytes * count as u64,
                );
                Hold::new(stream.video, stream.kbps, run, bytes).coded(count as f64 / self.k as f64)
            }));
            let segments = plan.holds.iter().flat_map(|hold| {
                (hold.first..=hold.last).map(|index| Segment::new(hold.video, hold.kbps, index))
            });
            plan.fetch.extend(segments.take(max_fetch));
        }
        plans
    }
}

fn fits(model: &Model, fluid: &Allocation, counts: &[usize], capacities: &[u64]) -> bool {
    let network = &fluid.network;
    let cost = |slot: usize| model.streams[network.slots[slot].video].cost(counts[slot]);
    (network.shelves())
        .all(|(cache, shelf)| shelf.map(cost).sum::<u128>() <= capacities[cache].into())
}

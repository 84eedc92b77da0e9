//! Sections 6.1 and 6.2: the toy, and 100 viewers.

use millpond::planner::fractional::{Choking, Iteration, Method, Movers, Overlay, Problem, Solver};
use rand::prelude::*;

use super::world::{World, ZIPF_EXPONENT, load};
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, Verdict};

const TOY_DEMAND: f64 = 6.0;
/// Loads of the toy this close are equal: it is the solver's tolerance.
const TOY_MARGIN: f64 = 0.03;

/// Three viewers for each of two videos, and three caches of one video and two streams.
fn toy_problem(graph: [Vec<usize>; 3]) -> Problem {
    let mut problem = Problem::default();
    for _ in 0..2 {
        let video = problem.add_video(1.0);
        for _ in 0..3 {
            problem.add_viewer(video, 1.0);
        }
    }
    for viewers in graph {
        let cache = problem.add_cache(1.0, Some(2.0));
        for viewer in viewers {
            problem.add_route(cache, viewer, []);
        }
    }
    problem
}

pub(super) fn toy(args: &Args) -> Result<Vec<Claim>> {
    let problem = toy_problem([vec![0, 1], vec![2, 3, 4], vec![3, 4, 5]]);
    let mut solver = Solver::default();
    solver.tolerance = 0.0005;
    let fast = solver.solve(&problem)?;
    solver.method = Method::Averaged;
    let averaged = solver.solve(&problem)?;
    let loads = [&averaged, &fast].map(|found| TOY_DEMAND - found.served());

    let printed = trace(Iteration::as_printed(&problem, 0.01)?);
    let late = printed
        .iter()
        .filter(|point| point.0 > 8000.0)
        .map(|point| point.1);
    let (least, most) = (
        late.clone().fold(f64::MAX, f64::min),
        late.fold(0.0, f64::max),
    );
    let mut chart = Chart::new("Convergence on the toy", "steps", "origin load (Mbit/s)").log_x();
    chart.line("as printed, step 0.01", printed);
    chart.line("extrapolated", trace(Iteration::new(&problem)?));
    args.plot("fractional-convergence", &chart)?;
    Ok(vec![
        Claim::new(
            "Toy on a fixed graph: origin load in Mbit/s",
            "0.5",
            format!(
                "{:.3} averaged, after {} steps; {:.3} extrapolated, after {}",
                loads[0],
                averaged.iterations(),
                loads[1],
                fast.iterations()
            ),
            Check::exact(
                format!("both are within {TOY_MARGIN}"),
                loads.iter().all(|load| (load - 0.5).abs() < TOY_MARGIN),
            ),
        ),
        Claim::new(
            "The iteration as printed settles without averaging",
            "converges to 0.5",
            format!("between {least:.2} and {most:.2} in steps 8,000 to 10,000"),
            Check::exact(
                format!("it stays within {TOY_MARGIN}"),
                most < 0.5 + TOY_MARGIN,
            ),
        )
        .assuming("steps of 0.01"),
    ])
}

/// The toy's load over 10,000 steps.
fn trace(mut iteration: Iteration) -> Vec<(f64, f64)> {
    let (mut points, mut done) = (Vec::new(), 0);
    while done < 10_000 {
        let steps = 1 + done / 200;
        iteration.run(steps);
        done += steps;
        points.push((done as f64, TOY_DEMAND - iteration.allocation().served()));
    }
    points
}

pub(super) fn toy_with_choking(args: &Args) -> Result<Vec<Claim>> {
    const ROUNDS: usize = 80;
    const TRIAL_STEPS: u64 = 30;
    const RUNS: u64 = 10;
    let mut chart = Chart::new("Choking on the toy", "rounds", "mean origin load (Mbit/s)");
    let mut ends = |name: &str, trial_steps| -> Result<Vec<f64>> {
        let mut runs = Vec::new();
        for seed in args.seeds(RUNS) {
            let mut rng = StdRng::seed_from_u64(seed);
            let graph = [3, 4, 3].map(|degree| (0..6).sample(&mut rng, degree));
            let mut choking = Choking::default();
            (choking.movers, choking.trial_steps) = (Movers::Caches, trial_steps);
            choking.seed = rng.random();
            runs.push(choke(toy_problem(graph), choking, ROUNDS)?);
        }
        let loads = |round: usize| runs.iter().map(move |run| run[round] / 100.0 * TOY_DEMAND);
        chart.line(
            name,
            (0..ROUNDS).map(|r| (r as f64 + 1.0, Estimate::of(loads(r)).mean)),
        );
        Ok(loads(ROUNDS - 1).collect())
    };
    let (with, without) = (
        ends("with a trial", TRIAL_STEPS)?,
        ends("as printed, no trial", 0)?,
    );
    args.plot("fractional-choking", &chart)?;
    let zeros = |loads: &[f64]| loads.iter().filter(|&&load| load < TOY_MARGIN).count() as u64;
    Ok(vec![Claim::new(
        "Toy with choking: origin load in Mbit/s",
        "0",
        format!(
            "0 in {} of {RUNS} runs after {ROUNDS} rounds (mean {}); with no trial period, in {} (mean {})",
            zeros(&with),
            Estimate::of(with.iter().copied()),
            zeros(&without),
            Estimate::of(without.iter().copied())
        ),
        Check::exact(format!("over half of the runs end below {TOY_MARGIN}"), 2 * zeros(&with) > RUNS),
    ).assuming(format!("a trial of {TRIAL_STEPS} steps for a new neighbour"))])
}

/// The load after each round, in percent.
fn choke(problem: Problem, choking: Choking, rounds: usize) -> Result<Vec<f64>> {
    let demand = problem.demand();
    let mut overlay = Overlay::new(problem, choking)?;
    let round = |_| {
        overlay.round();
        load(overlay.allocation().served(), demand)
    };
    Ok((0..rounds).map(round).collect())
}

/// The paper gives no degree for this case, so a tight one and that of its large case are tried.
pub(super) fn hundred_viewers(args: &Args) -> Result<Vec<Claim>> {
    [2, 4]
        .into_iter()
        .map(|degree| hundred_viewers_of(degree, args))
        .collect()
}

fn hundred_viewers_of(degree: usize, args: &Args) -> Result<Claim> {
    let (mut fixed, mut choked) = (Vec::new(), Vec::new());
    for seed in args.seeds(5) {
        let mut world = World::small(seed)?;
        world.thin(degree);
        let problem = world.problem();
        fixed.push(load(
            Solver::default().solve(&problem)?.served(),
            problem.demand(),
        ));
        let mut choking = Choking::default();
        choking.seed = !seed;
        let rounds = 2000 / (choking.trial_steps + choking.settling_steps);
        choked.extend(choke(problem, choking, rounds as usize)?.last());
    }
    let (fixed, choked) = (Estimate::of(fixed), Estimate::of(choked));
    Ok(Claim::new(
        format!("100 viewers, each with {degree} of 50 caches: origin load after 2,000 steps"),
        "4.6%",
        format!("{choked:.2}% with choking; {fixed:.1}% at best on the first, random graph"),
        Check::all(
            "with choking it is below 4.6%",
            [Verdict::below(choked, 4.6)],
        ),
    )
    .assuming(format!(
        "Zipf {ZIPF_EXPONENT}, and {degree} caches a viewer"
    )))
}

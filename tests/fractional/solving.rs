//! The solver against the simplex method, and the iteration as things change.

use millpond::planner::fractional::{Choking, Iteration, Method, Movers, Overlay, Problem, Solver};
use rand::prelude::*;

use crate::exact::{Instance, Route, Video};

/// Rates, sizes and limits are spread over `decades` powers of ten; a few limits are 0.
fn random(seed: u64, users: usize, decades: f64) -> Instance {
    let mut rng = StdRng::seed_from_u64(seed);
    let [videos, caches, links] = [8, 6, 5].map(|most| rng.random_range(1..most));
    let mut number =
        |zero: f64| f64::from(!rng.random_bool(zero)) * 10f64.powf(decades * rng.random::<f64>());
    let mut instance = Instance {
        videos: (0..videos)
            .map(|_| Video {
                rate: number(0.0),
                size: number(0.0),
            })
            .collect(),
        storage: (0..caches).map(|_| number(0.1)).collect(),
        link_capacity: (0..links).map(|_| 3.0 * number(0.1)).collect(),
        ..Instance::default()
    };
    for user in 0..users {
        instance.user_video.push(rng.random_range(0..videos));
        for cache in 0..caches {
            let links = (0..links).filter(|_| rng.random_bool(0.3)).collect();
            instance
                .routes
                .extend(rng.random_bool(0.5).then_some(Route { cache, user, links }));
        }
    }
    instance
}

#[test]
fn both_methods_come_within_half_a_percent_of_the_simplex_optimum() {
    for seed in 0..60 {
        let instance = random(seed, 12, 1.0 + (seed % 3) as f64);
        let optimum = instance.optimum(false);
        for method in [Method::Extrapolated, Method::Averaged] {
            let mut solver = Solver::default();
            solver.method = method;
            let found = solver.solve(&instance.problem()).unwrap();
            instance.assert_feasible(&found);
            assert!(
                found.served() >= 0.995 * optimum - 1e-7,
                "{seed} {method:?}"
            );
            assert!(found.bound() >= optimum - 1e-7, "{seed} {method:?}");
        }
    }
}

#[test]
fn it_proves_its_answer_whatever_the_scales() {
    for seed in 0..200 {
        let instance = random(seed, 20, 8.0);
        let found = Solver::default().solve(&instance.problem()).unwrap();
        instance.assert_feasible(&found);
        assert!(found.served() >= 0.995 * found.bound(), "{seed}");
    }
}

#[test]
fn an_answer_cut_short_is_still_feasible_and_bounded() {
    for steps in 0..30 {
        let instance = random(steps, 12, 1.0);
        let mut solver = Solver::default();
        solver.max_iterations = steps;
        let found = solver.solve(&instance.problem()).unwrap();
        instance.assert_feasible(&found);
        assert!(found.iterations() <= steps && found.bound() >= instance.optimum(false) - 1e-7);
    }
}

#[test]
fn a_warm_start_takes_fewer_steps() {
    let (solver, mut cold, mut warm) = (Solver::default(), 0, 0);
    for seed in 0..20 {
        let mut instance = random(seed, 60, 1.0);
        let last = solver.solve(&instance.problem()).unwrap();
        instance.user_video[0] = 0;
        instance.routes.pop();
        let resumed = solver.resume(&instance.problem(), &last).unwrap();
        instance.assert_feasible(&resumed);
        warm += resumed.iterations();
        cold += solver.solve(&instance.problem()).unwrap().iterations();
    }
    assert!(2 * warm < cold, "{warm} against {cold}");
}

#[test]
fn storage_changes_only_once_a_period() {
    let mut iteration = Iteration::new(&toy()).unwrap().storage_period(10);
    let mut changes = Vec::new();
    for step in 0..45 {
        let before = iteration.state().shares;
        iteration.run(1);
        changes.extend((iteration.state().shares != before).then_some(step));
    }
    assert_eq!(changes, [10, 20, 30, 40]);
}

#[test]
fn any_storage_period_ends_at_the_optimum() {
    for period in [1, 10, 30, 100] {
        let mut iteration = Iteration::new(&toy()).unwrap().storage_period(period);
        iteration.run(300 * period);
        let load = 6.0 - iteration.allocation().served();
        assert!((load - 1.0 / 3.0).abs() < 0.03, "{period}: {load}");
    }
}

/// The paper's toy with degrees 3, 4 and 3, on a graph that leaves 1/3 to the origin.
fn toy() -> Problem {
    let mut problem = Problem::default();
    let videos = [problem.add_video(1.0), problem.add_video(1.0)];
    for viewer in 0..6 {
        problem.add_viewer(videos[viewer / 3], 1.0);
    }
    for viewers in [&[0, 1, 3][..], &[2, 3, 4, 5], &[3, 4, 5]] {
        let cache = problem.add_cache(1.0, Some(2.0));
        for &viewer in viewers {
            problem.add_route(cache, viewer, []);
        }
    }
    problem
}

#[test]
fn choking_keeps_degrees_and_needs_its_trial() {
    let load = |trial_steps, seed| {
        let mut choking = Choking::default();
        (choking.movers, choking.trial_steps, choking.seed) = (Movers::Caches, trial_steps, seed);
        let mut overlay = Overlay::new(toy(), choking).unwrap();
        for _ in 0..80 {
            overlay.round();
            let degree = |cache| overlay.problem().routes().filter(|r| r.0 == cache).count();
            assert_eq!([0, 1, 2].map(degree), [3, 4, 3]);
        }
        6.0 - overlay.allocation().served()
    };
    let mean = |trial_steps| (0..6).map(|seed| load(trial_steps, seed)).sum::<f64>() / 6.0;
    assert!(mean(30) < 0.03 && mean(0) > 0.1);
}

#[test]
fn a_senseless_problem_is_refused_by_field() {
    let refused = |spoil: fn(&mut Problem) -> usize| {
        let mut problem = toy();
        spoil(&mut problem);
        Solver::default()
            .solve(&problem)
            .unwrap_err()
            .field()
            .to_owned()
    };
    assert_eq!(refused(|p| p.add_video(f64::NAN)), "videos[2].size");
    assert_eq!(refused(|p| p.add_cache(-1.0, None)), "caches[3].storage");
    assert_eq!(refused(|p| p.add_link(f64::INFINITY)), "links[0].capacity");
    assert_eq!(refused(|p| p.add_viewer(2, 1.0)), "viewers[6].video");
    assert_eq!(refused(|p| p.add_route(0, 2, [0])), "routes[10].links");
    assert_eq!(refused(|p| p.add_route(0, 0, [])), "routes[10]");
    assert!(Solver::default().route(&toy(), |_, _| 1.5).is_err());
    assert_eq!(
        Solver::default()
            .solve(&Problem::default())
            .unwrap()
            .served(),
        0.0
    );
}

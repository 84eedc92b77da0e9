use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

/// Two edges, 0 and 1, under cache 2, that ask for `items` items of random size and gain.
fn fork(seed: u64, items: usize, ranked: bool) -> Problem {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let room = (0..3).map(|_| rng.random_range(0..=3 * items as u64));
    let mut problem = Problem::new(room.collect());
    for item in 0..items {
        let bytes = rng.random_range(1..10);
        for edge in 0..2 {
            let near = rng.random_range(1.0..9.0);
            let offers = [
                (edge, near),
                (2, near * f64::from(rng.random_range(0..=2)) / 2.0),
            ];
            let client = problem.add_client(item, bytes, offers.into_iter()).unwrap();
            if ranked && item > 0 {
                problem.rank(client - 2, client);
            }
        }
    }
    problem
}

fn allowed(problem: &Problem, held: &[bool]) -> bool {
    (0..3).all(|cache| problem.used(cache, held) <= problem.room[cache])
        && (0..problem.clients.len()).all(|client| problem.misranked(client, held).is_none())
}

fn exhaustive(problem: &Problem) -> f64 {
    let slots = problem.slots.len();
    (0..1u32 << slots)
        .map(|bits| (0..slots).map(|slot| bits >> slot & 1 == 1).collect())
        .filter(|held: &Vec<bool>| allowed(problem, held))
        .map(|held| problem.gain(&held))
        .fold(0.0, f64::max)
}

fn in_an_hour() -> Instant {
    Instant::now() + Duration::from_secs(3600)
}

#[test]
fn small_programs_match_exhaustive_search() {
    for seed in 0..60 {
        let problem = fork(seed, 4, seed % 2 == 0);
        let solution = solve(&problem, 0.5, in_an_hour());
        assert!(allowed(&problem, &solution.held), "seed {seed}");
        assert_eq!(solution.quality().method, Method::Exact, "seed {seed}");
        assert!(
            (solution.gain - exhaustive(&problem)).abs() < 1e-9,
            "seed {seed}"
        );
    }
}

#[test]
fn the_relaxation_never_bounds_below_the_optimum() {
    for seed in 0..60 {
        let problem = fork(seed, 4, false);
        let mut best = Solution {
            held: vec![false; problem.slots.len()],
            gain: 0.0,
            bound: f64::MAX,
            method: Method::Greedy,
        };
        relaxation::tighten(&problem, &mut best, 0.0, in_an_hour());
        assert!(best.bound >= exhaustive(&problem) - 1e-9, "seed {seed}");
    }
}

#[test]
fn without_time_the_greedy_placement_is_given_and_named() {
    for ranked in [false, true] {
        let problem = fork(1, 300, ranked);
        let solution = solve(&problem, 0.0, Instant::now());
        assert!(allowed(&problem, &solution.held));
        let quality = solution.quality();
        assert_eq!(quality.method, Method::Greedy);
        assert!(quality.gain > 0.0 && quality.gain < quality.bound);
    }
}

#[test]
fn a_large_program_goes_to_highs_or_is_called_greedy() {
    let problem = fork(2, 40, false);
    let quality = solve(&problem, 0.0, in_an_hour()).quality();
    let highs = cfg!(feature = "highs");
    assert_eq!(
        quality.method,
        if highs { Method::Exact } else { Method::Greedy }
    );
    assert!(quality.gap < 0.02, "{quality:?}");
}

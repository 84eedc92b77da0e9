//! Fractional storage: allocation, topologies, the iteration, choking and collecting fractions.

#[path = "../fractional/exact.rs"]
mod exact;

use std::collections::HashMap;
use std::time::Duration;

use millpond::planner::fractional::{
    Choking, Iteration, Method, Odds, Solver, emergency_threshold,
};
use serde_json::Value;

use crate::{assert_close, list, number, numbers, parse};
use exact::{Instance, Route};

#[test]
fn cases() {
    crate::check(
        "fractional-vod.json",
        &[
            ("allocation", allocation),
            ("topology", topology),
            ("iterate", iterate),
            ("choke", choke),
            ("coupon", coupon),
            ("decode", decode),
            ("emergency", emergency),
        ],
    );
}

#[track_caller]
fn assert_all_close(actual: &[f64], expected: &Value) {
    assert_eq!(actual.len(), list(expected).len());
    for (&actual, expected) in actual.iter().zip(list(expected)) {
        assert_close(actual, expected);
    }
}

fn allocation(case: &Value) {
    let (instance, expected): (Instance, _) = (parse(&case["input"]), &case["expected"]);
    let problem = instance.problem();
    assert_close(problem.demand(), &expected["demand"]);
    let optimum = problem.demand() - number(&expected["server_load"]["value"]);
    for method in [Method::Extrapolated, Method::Averaged] {
        let mut solver = Solver::default();
        solver.method = method;
        let found = solver.solve(&problem).unwrap();
        instance.assert_feasible(&found);
        assert!(found.served() >= 0.995 * optimum - 1e-9, "{method:?}");
        assert!(found.bound() >= optimum - 1e-9, "{method:?}");
    }
    // This vouches for the oracle that the other tests of the solver rely on.
    for (whole, load) in [(false, "server_load"), (true, "server_load_whole_videos")] {
        let found = problem.demand() - instance.optimum(whole);
        assert!((found - number(&expected[load]["value"])).abs() < 1e-6);
    }
}

fn topology(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let instance: Instance = parse(input);
    let served = served_on_every_graph(&instance, &parse::<Vec<u32>>(&input["degree"]));
    let (demand, mu) = (instance.problem().demand(), number(&input["mu"]));
    let best = served.iter().copied().fold(0.0, f64::max);
    let optimal = served.iter().filter(|&&served| served > best - 1e-7);
    let weight = |served: f64| (mu * (served - best)).exp();
    let total: f64 = served.iter().map(|&served| weight(served)).sum();
    let load: f64 = served.iter().map(|&s| weight(s) * (demand - s)).sum();
    assert_close(served.len() as f64, &expected["topologies"]);
    assert_close(demand - best, &expected["best_server_load"]["value"]);
    assert_close(optimal.count() as f64, &expected["optimal_topologies"]);
    assert_close(best + total.ln() / mu, &expected["log_sum_exp"]);
    assert_close(load / total, &expected["gibbs_mean_load"]);
}

/// A graph is one set of users, as bits, for each cache.
fn served_on_every_graph(instance: &Instance, degrees: &[u32]) -> Vec<f64> {
    let users = instance.user_video.len();
    let graphs = degrees.iter().fold(vec![vec![]], |graphs, &degree| {
        let sets = (0..1u32 << users).filter(|set| set.count_ones() == degree);
        let extended = |set| {
            graphs
                .iter()
                .map(move |graph: &Vec<u32>| [&graph[..], &[set]].concat())
        };
        sets.flat_map(extended).collect()
    });
    let mut solver = Solver::default();
    solver.tolerance = 1e-12;
    let mut known = HashMap::new();
    let served = |graph: Vec<u32>| {
        // Users of one video are interchangeable, so most graphs have been solved before.
        let caches_of = |user| {
            (0..graph.len())
                .filter(|&c| graph[c] >> user & 1 == 1)
                .collect()
        };
        let mut shape: Vec<(usize, Vec<usize>)> = (0..users)
            .map(|user| (instance.user_video[user], caches_of(user)))
            .collect();
        shape.sort();
        *known.entry(shape).or_insert_with(|| {
            let mut linked = instance.clone();
            for user in 0..users {
                let route = |cache| Route {
                    cache,
                    user,
                    links: vec![cache],
                };
                linked.routes.extend(caches_of(user).into_iter().map(route));
            }
            solver.solve(&linked.problem()).unwrap().served()
        })
    };
    graphs.into_iter().map(served).collect()
}

fn iterate(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let instance: Instance = parse(&input["instance"]);
    let mut iteration = match input["mode"].as_str() {
        Some("ordered") => Iteration::as_printed(&instance.problem(), number(&input["step"])),
        Some("pdhg") => Iteration::unscaled(&instance.problem()),
        mode => panic!("unknown mode {mode:?}"),
    }
    .unwrap();
    iteration.run(parse(&input["steps"]));
    let state = iteration.state();
    assert_all_close(&state.rates, &expected["x"]);
    assert_all_close(&state.route_prices, &expected["lambda"]);
    assert_all_close(&state.link_prices, &expected["theta"]);
    assert_all_close(&state.storage_prices, &expected["omega"]);
    if input["mode"] == "pdhg" {
        assert_all_close(&state.viewer_prices, &expected["pi"]);
    }
    let mut shares = state.shares.iter();
    for (cache, row) in list(&expected["W"]).iter().enumerate() {
        for (video, expected) in list(row).iter().enumerate() {
            let uses = |r: &Route| r.cache == cache && instance.user_video[r.user] == video;
            let routed = instance.routes.iter().any(uses);
            assert_close(if routed { *shares.next().unwrap() } else { 0.0 }, expected);
        }
    }
}

fn choke(case: &Value) {
    let (rates, expected) = (numbers(&case["input"]["rates"]), &case["expected"]);
    let mut choking = Choking::default();
    choking.mu = number(&case["input"]["mu"]);
    assert_all_close(&choking.drop_chances(&rates), &expected["normalised"]);
    // As printed, dropping nobody weighs as much as dropping a neighbour of rate 0.
    let mut printed = choking.drop_chances(&[&rates[..], &[0.0]].concat());
    assert_close(printed.pop().unwrap(), &expected["drop_nobody"]);
    assert_all_close(&printed, &expected["as_printed"]);
}

fn coupon(case: &Value) {
    let expected = &case["expected"];
    let [n, k, d, a]: [usize; 4] = ["n", "k", "d", "a"].map(|name| parse(&case["input"][name]));
    let odds = Odds::new(n, k).unwrap();
    assert_close(
        odds.expected_distinct(&vec![a; d]),
        &expected["expected_distinct"],
    );
    let absent = 1.0 - k as f64 / n as f64;
    for (actual, name) in [
        (odds.paper_fractions(d), "a_star"),
        (odds.paper_degree(a), "d_star"),
        (odds.fractions_for(d, 0.99).map(|a| a as f64), "a_99"),
        (odds.degree_for(a, 0.99).map(|d| d as f64), "d_99"),
        // Nothing is sized by the exact means, so only this test computes them.
        (
            Some(n as f64 * (1.0 - absent.powf(1.0 / d as f64))),
            "a_exact_mean",
        ),
        (
            Some(absent.ln() / (1.0 - a as f64 / n as f64).ln()),
            "d_exact_mean",
        ),
    ] {
        match actual.filter(|actual| actual.is_finite()) {
            Some(actual) => assert_close(actual, &expected[name]),
            None => assert!(expected[name].is_null(), "{name}"),
        }
    }
    for (a, expected) in expected["decode_probability_by_a"].as_object().unwrap() {
        assert_close(
            odds.decode_probability(&vec![a.parse().unwrap(); d]),
            expected,
        );
    }
}

fn decode(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let odds = Odds::new(parse(&input["n"]), parse(&input["k"])).unwrap();
    let counts: Vec<usize> = parse(&input["packets"]);
    assert_close(
        odds.decode_probability(&counts),
        &expected["decode_probability"],
    );
    assert_close(
        odds.expected_distinct(&counts),
        &expected["expected_distinct"],
    );
}

fn emergency(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let left = Duration::from_secs_f64(number(&input["seconds_left"]));
    let rate = number(&input["server_packets_per_second"]);
    let threshold = emergency_threshold(parse(&input["k"]), left, rate);
    assert_close(threshold, &expected["threshold"]);
    let asks = numbers(&input["received"])
        .into_iter()
        .map(|had| had < threshold);
    assert_eq!(
        asks.collect::<Vec<_>>(),
        parse::<Vec<bool>>(&expected["ask_server"])
    );
}

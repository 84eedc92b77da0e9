//! The cases of `stv.json`.

use std::collections::BTreeMap;

use millpond::Segment;
use millpond::experiment::hellinger;
use millpond::plan::{Demand, Plan, SegmentDemand};
use millpond::planner::stv::{Collaboration, Decide, delays};
use millpond::policy::{Scored, Stv};
use serde_json::Value;

use crate::{assert_close, list, number, numbers, parse};

#[test]
fn cases() {
    crate::check(
        "stv.json",
        &[
            ("score", score),
            ("hellinger", distance),
            ("knapsack", knapsack),
            ("delta", delta),
            ("collaboration", collaboration),
            ("zipf", zipf),
        ],
    );
}

fn by_index(value: &Value) -> BTreeMap<u64, f64> {
    let entries = value.as_object().expect("a map from index to number");
    entries
        .iter()
        .map(|(index, n)| (index.parse().unwrap(), number(n)))
        .collect()
}

fn score(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let mut rows = Vec::new();
    for (video, counts) in (0..).zip(list(&input["requests"])) {
        let row =
            |(index, count)| SegmentDemand::new(Segment::new(video, 1, index), count as u64, 1);
        rows.extend(by_index(counts).into_iter().map(row));
    }
    let demand = Demand::new(number(&input["tau"]), rows);
    let mut stv = Stv::paper();
    (stv.alpha, stv.eta) = (number(&input["alpha"]), number(&input["eta"]));
    stv.segment_seconds = Some(number(&input["t_ch"]));
    let of_video = |stv: Stv, video| -> BTreeMap<u64, f64> {
        let scores = stv
            .scores(&demand)
            .into_iter()
            .filter(|s| s.segment.video() == video);
        scores.map(|s| (s.segment.index(), s.score)).collect()
    };
    for (field, from_current) in [("scores", false), ("scores_k_from_0", true)] {
        stv.from_current = from_current;
        for (video, scores) in (0..).zip(list(&expected[field])) {
            let (actual, mut scores) = (of_video(stv, video), by_index(scores));
            scores.retain(|_, score| *score > 0.0);
            assert!(actual.keys().eq(scores.keys()), "{field}: {actual:?}");
            actual
                .iter()
                .for_each(|(index, &score)| assert_close(score, &scores[index].into()));
        }
    }
    (stv.eta, stv.from_current) = (0.0, false);
    for (video, popularity) in (0..).zip(list(&expected["channel_popularity"])) {
        assert_close(of_video(stv, video).values().sum(), popularity);
    }
    let one_viewer = vec![SegmentDemand::new(Segment::new(0, 1, 0), 1, 1)];
    let steps = stv.scores(&Demand::new(demand.seconds, one_viewer)).len();
    assert_close(steps as f64, &expected["L"]);
}

fn distance(case: &Value) {
    let [p, q] = ["p", "q"].map(|name| by_index(&case["input"][name]));
    assert_close(hellinger::distance(&p, &q), &case["expected"]["distance"]);
}

fn items(input: &Value) -> Vec<Scored> {
    let pairs = numbers(&input["scores"])
        .into_iter()
        .zip(numbers(&input["sizes"]));
    let item = |(index, (score, size))| Scored::new(Segment::new(0, 1, index), score, size as u64);
    (0..).zip(pairs).map(item).collect()
}

fn chosen(plan: &Plan) -> Vec<usize> {
    let mut indices: Vec<_> = plan.fetch.iter().map(|s| s.index() as usize).collect();
    indices.sort_unstable();
    indices
}

fn sorted(indices: &Value) -> Vec<usize> {
    let mut indices: Vec<usize> = parse(indices);
    indices.sort_unstable();
    indices
}

fn knapsack(case: &Value) {
    let (items, expected) = (items(&case["input"]), &case["expected"]);
    let capacity = parse(&case["input"]["capacity"]);
    for (field, skip_misfits) in [("as_printed", false), ("skip_misfits", true)] {
        let mut planner = Collaboration::default();
        planner.score.skip_misfits = skip_misfits;
        let (plans, _) = planner.plan_forecast(&[(capacity, items.clone())]).unwrap();
        let picked = chosen(&plans[0]);
        assert_eq!(picked, sorted(&expected[field]["chosen"]), "{field}");
        let value = picked
            .iter()
            .map(|&i| items[i].score * items[i].bytes as f64)
            .sum();
        assert_close(value, &expected[field]["value"]);
        // Equation 13: the greedy choice is this close to the optimum.
        let optimum = number(&expected["optimum"]);
        let largest = items.iter().map(|item| item.bytes).max().unwrap_or(0);
        let bound = (1.0 - largest as f64 / capacity as f64) * optimum;
        assert!(
            value <= optimum + 1e-9 && (value >= bound - 1e-9 || capacity == 0),
            "{field}"
        );
    }
}

fn planner(input: &Value) -> Collaboration {
    let mut planner = Collaboration::default();
    planner.edge_delay = number(&input["d"]);
    planner.neighbour_delay = number(&input["d_m"]) * number(&input["hops"]);
    planner.origin_delay = number(&input["d_b"]);
    planner
}

fn delta(case: &Value) {
    let (planner, servers) = (planner(&case["input"]), parse(&case["input"]["N"]));
    let delays = delays::Delays {
        edge: planner.edge_delay,
        neighbour: planner.neighbour_delay,
        origin: planner.origin_delay,
    };
    for (holders, delta) in list(&case["expected"]["delta"]).iter().enumerate() {
        assert_close(delays.delta(holders, servers), delta);
    }
    for (holders, gain) in list(&case["expected"]["gain"]).iter().enumerate() {
        assert_close(delays.gain(holders, 1.0 / servers as f64, 1.0), gain);
    }
}

fn collaboration(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let capacities: Vec<u64> = parse(&input["capacities"]);
    let servers: Vec<_> = capacities
        .into_iter()
        .map(|bytes| (bytes, items(input)))
        .collect();
    let bytes: f64 = items(input)
        .iter()
        .map(|item| item.score * item.bytes as f64)
        .sum();
    for (field, decide) in [
        ("together", Decide::Alone),
        ("in_turn_delta", Decide::InTurnByDelta),
        ("in_turn_gain", Decide::InTurn),
    ] {
        let mut planner = planner(input);
        planner.decide = decide;
        let (plans, report) = planner.plan_forecast(&servers).unwrap();
        let caches: Vec<_> = list(&expected[field]["caches"])
            .iter()
            .map(sorted)
            .collect();
        assert_eq!(
            plans.iter().map(chosen).collect::<Vec<_>>(),
            caches,
            "{field}"
        );
        assert_close(report.delay * bytes, &expected[field]["delay"]);
        assert!(report.delay * bytes >= number(&expected["optimum_delay"]) - 1e-9);
    }
}

fn zipf(case: &Value) {
    let (input, expected) = (&case["input"], &case["expected"]);
    let rows = (1..=parse(&input["channels"])).map(|rank: u64| {
        let requests = 1e15 * (rank as f64).powf(-number(&input["s"]));
        SegmentDemand::new(Segment::new(rank, 1, 0), requests as u64, 1)
    });
    let mut stv = Stv::paper();
    (stv.eta, stv.segment_seconds) = (number(&input["eta"]), Some(5.0));
    let scores = stv.scores(&Demand::new(5.0, rows.collect()));
    assert_close(scores.len() as f64, &expected["channels_kept"]);
    assert_close(
        scores.iter().map(|s| s.score).sum(),
        &expected["share_kept"],
    );
}

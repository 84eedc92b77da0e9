//! The cases that plan a whole tree.

use std::collections::{BTreeMap, BTreeSet};

use millpond::Segment;
use millpond::plan::{Demand, Link, Node, Plan, SegmentDemand, Topology};
use millpond::planner::ripple::{
    Candidates, DaCPlace, Delay, Method, RippleClassic, RippleFinder, Wait, formulas,
};
use millpond::planner::{Input, Planner, Video};
use serde_json::{Value, json};

use super::{entries, item, path};
use crate::{assert_close, list, number, numbers, parse};

/// The cases' unit of size is taken as 1 Mbit, and a segment as playing for 1 s.
const UNIT_BYTES: f64 = 125_000.0;

fn bytes(size: &Value) -> u64 {
    (number(size) * UNIT_BYTES).round() as u64
}

fn ladder(case: &Value) -> Vec<u32> {
    let sizes = list(&case["sizes"]).iter();
    sizes.map(|size| (bytes(size) / 125) as u32).collect()
}

fn segment(case: &Value, name: &str) -> Segment {
    let [file, index, rank] = item(name);
    Segment::new(file, ladder(case)[rank as usize - 1], index)
}

fn segments(case: &Value, names: &Value) -> Vec<Segment> {
    let names = list(names).iter();
    names.map(|n| segment(case, n.as_str().unwrap())).collect()
}

fn demand(case: &Value, counts: &Value) -> Demand {
    let row = |(name, requests)| {
        let segment = segment(case, name);
        SegmentDemand::new(segment, parse(requests), u64::from(segment.kbps()) * 125)
    };
    Demand::new(1.0, entries(counts).map(row).collect())
}

fn input(case: &Value) -> Input {
    let kbps = 1000.0 * case["theta"].as_f64().unwrap_or(1.0);
    let caches = entries(&case["cap"]).map(|(name, cap)| Node::cache(name, bytes(cap)));
    let link = |(name, up): (&str, &Value)| Link::new(name, up.as_str().unwrap(), kbps);
    let mut input = Input::new(Topology::new(
        caches.chain([Node::origin("P")]).collect(),
        entries(&case["tree"]).map(link).collect(),
    ));
    for (edge, counts) in entries(&case["demand"]) {
        input.demand.insert(edge.into(), demand(case, counts));
    }
    // An unrequested bitrate still has its rank.
    let mut video = Video::new(0);
    (video.kbps, video.segment_seconds) = (ladder(case), Some(1.0));
    input.catalogue.push(video);
    input
}

fn assert_fits(case: &Value, plans: &BTreeMap<String, Plan>) {
    for (router, cap) in entries(&case["cap"]) {
        let held: u64 = plans[router].holds.iter().map(|hold| hold.bytes).sum();
        assert!(held <= bytes(cap), "{router} is too full");
    }
}

pub(super) fn dacplace_step(case: &Value) {
    let input = input(case);
    let rows = input.demand.values().flat_map(|demand| &demand.segments);
    let to_objective = 1e6 * rows.map(|row| row.requests as f64).sum::<f64>();
    let mut planner = DaCPlace::default();
    planner.streaming.entry_overhead = 0;
    planner.streaming.last_mile_kbps = Some(1000.0 * number(&case["theta"]));
    for (link, seconds) in entries(&case["wait"]) {
        let (from, to) = link.split_once('/').unwrap();
        planner.waits.push(Wait::new(from, to, number(seconds)));
    }
    for (on_path, name) in [(false, "dacplace"), (true, "dascache")] {
        planner.on_path = on_path;
        let outcome = planner.plan(&input).unwrap();
        let report = outcome.report;
        assert_fits(case, &outcome.plans);
        assert_eq!(report.quality.method, Method::Exact);
        assert_close(report.seconds_per_bit * to_objective, &case[name]);
        assert_close(
            report.empty_seconds_per_bit * to_objective,
            &case["no_cache"],
        );
    }
}

/// The reward that `plans` earn, worked out from the case alone.
fn earned(case: &Value, plans: &BTreeMap<String, Plan>) -> f64 {
    let (sizes, eta) = (numbers(&case["sizes"]), number(&case["eta"]));
    let mut total = 0.0;
    for (edge, counts) in entries(&case["demand"]) {
        for (name, requests) in entries(counts) {
            let has = |router: &&str| {
                let mut holds = plans[*router].holds.iter();
                holds.any(|hold| hold.contains(segment(case, name)))
            };
            let hop = path(case, edge).into_iter().take_while(|r| !has(r)).count();
            let (ripple_rank, rank) = (parse(&case["rb"][edge][hop]), item(name)[2] as usize);
            total += number(requests) * formulas::reward(&sizes, eta, ripple_rank, rank);
        }
    }
    total
}

pub(super) fn rippleclassic(case: &Value) {
    let mut planner = RippleClassic::default();
    planner.streaming.entry_overhead = 0;
    planner.eta = number(&case["eta"]);
    for (edge, ranks) in entries(&case["rb"]) {
        for (node, ripple_rank) in path(case, edge)
            .into_iter()
            .chain(["P"])
            .zip(numbers(ranks))
        {
            for (rank, kbps) in (1..).zip(ladder(case)) {
                let seconds = if f64::from(rank) <= ripple_rank {
                    0.5
                } else {
                    2.0
                };
                let delay = Delay::new(edge, node, kbps, seconds);
                planner.streaming.delays.push(delay);
            }
        }
    }
    for (rule, name) in [(true, "optimum"), (false, "optimum_without_4_9")] {
        planner.popularity_rule = rule;
        let outcome = planner.plan(&input(case)).unwrap();
        assert_fits(case, &outcome.plans);
        assert_eq!(outcome.report.quality.method, Method::Exact);
        assert_close(outcome.report.empty_reward, &case["no_cache"]);
        assert_close(outcome.report.reward, &case[name]);
        assert_close(earned(case, &outcome.plans), &case[name]);
    }
}

fn finder() -> RippleFinder {
    let mut finder = RippleFinder::default();
    finder.streaming.entry_overhead = 0;
    finder
}

fn nominated(table: &Candidates) -> Vec<Segment> {
    table.segments.iter().map(|row| row.segment).collect()
}

pub(super) fn push_pop(case: &Value) {
    let ranking = finder().rank(&demand(case, &case["demand"]));
    let table = &finder().nominate(&ranking, &[bytes(&case["path_capacity"])])[0];
    let stack = |rank: usize| segments(case, &case["stacks"][rank.to_string()]);
    let stacks: Vec<_> = (1..=ladder(case).len()).rev().flat_map(stack).collect();
    assert_eq!(nominated(table), stacks);
    let utility: u64 = table.segments.iter().map(|r| r.requests * r.bytes).sum();
    let lowest = bytes(&case["sizes"][0]);
    assert_close(utility as f64 / lowest as f64, &case["utility"]);
}

fn assert_placed(case: &Value, plans: &BTreeMap<String, Plan>, expected: &Value) {
    for (router, plan) in plans {
        let names = expected.get(router).cloned().unwrap_or(json!([]));
        let expected = BTreeSet::from_iter(segments(case, &names));
        assert_eq!(
            BTreeSet::from_iter(plan.fetch.clone()),
            expected,
            "{router}"
        );
    }
}

/// Runs the planner, and then its steps router by router with the tables sent as JSON.
pub(super) fn ripplefinder(case: &Value) {
    let (finder, input) = (finder(), input(case));
    let outcome = finder.plan(&input).unwrap();
    let rounds = list(&case["volumes_by_round"]);
    assert_eq!(outcome.report.rounds as usize, rounds.len());
    assert_placed(case, &outcome.plans, &case["placement"]);

    for (round, volumes) in rounds.iter().enumerate() {
        let mut inboxes = BTreeMap::<&str, (Vec<_>, Vec<Candidates>)>::new();
        for (edge, volumes) in entries(volumes) {
            let volumes: Vec<u64> = list(volumes).iter().map(bytes).collect();
            let tables = finder.nominate(&finder.rank(&input.demand[edge]), &volumes);
            for (hop, (router, table)) in path(case, edge).into_iter().zip(tables).enumerate() {
                if round == 0 {
                    let expected = &case["first_round"]["candidates"][edge][hop];
                    assert_eq!(nominated(&table), segments(case, expected));
                }
                let (senders, tables) = inboxes.entry(router).or_default();
                senders.push((edge, hop));
                tables.push(parse(&json!(table)));
            }
        }
        let next = rounds.get(round + 1).unwrap_or(volumes);
        let mut plans = BTreeMap::new();
        for (router, (senders, tables)) in inboxes {
            let answer = finder.negotiate(bytes(&case["cap"][router]), &tables);
            let expected = senders.iter().map(|&(edge, hop)| bytes(&next[edge][hop]));
            assert_eq!(answer.volumes, expected.collect::<Vec<_>>());
            plans.insert(router.to_owned(), answer.plan);
        }
        if round == 0 {
            assert_placed(case, &plans, &case["first_round"]["placement"]);
        }
        if round + 1 == rounds.len() {
            assert_placed(case, &plans, &case["placement"]);
        }
    }
}

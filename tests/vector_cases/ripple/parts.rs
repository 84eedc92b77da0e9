//! The cases that check one formula or one router's step.

use std::collections::BTreeMap;

use millpond::experiment::festive::Festive;
use millpond::experiment::zipf;
use millpond::planner::ripple::formulas::{self, Estimate, Merging, Queue};
use millpond::planner::ripple::joint::{self, Stake};
use millpond::planner::ripple::tables::{Run, Tables};
use millpond::policy::{Hops, ProbCache};
use serde_json::{Value, json};

use super::{entries, item, path};
use crate::{assert_close, list, number, numbers, parse};

#[track_caller]
fn assert_all_close(actual: impl IntoIterator<Item = f64>, expected: &Value) {
    let actual: Vec<f64> = actual.into_iter().collect();
    assert_eq!(actual.len(), list(expected).len());
    for (actual, expected) in actual.into_iter().zip(list(expected)) {
        assert_close(actual, expected);
    }
}

pub(super) fn zipf(case: &Value) {
    let shares = zipf::shares(parse(&case["files"]), number(&case["alpha"]));
    assert_all_close(shares, &case["q"]);
}

pub(super) fn mg1(case: &Value) {
    let sizes = numbers(&case["sizes"]).into_iter();
    let sending = sizes.map(|size| size / number(&case["theta"]));
    let mut queue = Queue::default();
    for (rate, seconds) in numbers(&case["rates"]).into_iter().zip(sending.clone()) {
        queue.add(rate, seconds);
    }
    assert_close(queue.load, &case["load"]);
    assert_eq!(queue.wait().is_none(), case["wait"].is_null());
    if let Some(wait) = queue.wait() {
        assert_close(wait, &case["wait"]);
        assert_all_close(sending.map(|seconds| seconds + wait), &case["hop_delay"]);
    }
}

pub(super) fn aggregation(case: &Value) {
    let (rate, trip) = (number(&case["lambda"]), number(&case["r"]));
    assert_close(Merging::Thinning.forwarded(rate, trip), &case["thesis"]);
    assert_close(Merging::PendingTable.forwarded(rate, trip), &case["exact"]);
}

/// Tables in which videos and bitrates are numbered from 1.
fn tables(videos: &Value, bitrates: &Value) -> Tables {
    Tables {
        videos: (1..).zip(numbers(videos)).collect(),
        bitrates: (1..).zip(numbers(bitrates)).collect(),
        held: BTreeMap::new(),
    }
}

fn run(case: &Value, round_trips: &Value, video: u64, rank: u32) -> Run {
    let index = rank as usize - 1;
    Run {
        video,
        kbps: rank,
        segments: case["segments"].as_u64().unwrap_or(u64::MAX),
        miss_cost: number(&round_trips[index]) / number(&case["sizes"][index]),
    }
}

pub(super) fn streamcache_utility(case: &Value) {
    let tables = tables(&case["q"], &case["pi"]);
    for (name, expected) in entries(&case["utility"]) {
        let [file, segment, rank] = item(name);
        let run = run(case, &case["rrtt"], file, rank as u32);
        assert_close(
            tables.utility(&run, segment - 1, number(&case["p"])),
            expected,
        );
    }
}

pub(super) fn streamcache(case: &Value) {
    let mut routers: Vec<(&str, &Value)> = entries(&case["tree"]).collect();
    routers.sort_by_key(|(router, _)| std::cmp::Reverse(path(case, router).len()));
    let mut handed_up = BTreeMap::<&str, Tables>::new();
    for (router, parent) in routers {
        let mut own = handed_up.remove(router).unwrap_or_default();
        if let Some(videos) = case["file_counts"].get(router) {
            own.absorb(&tables(videos, &case["rank_counts"][router]));
        }
        let pairs = (own.videos.keys()).flat_map(|&f| own.bitrates.keys().map(move |&b| (f, b)));
        let runs: Vec<Run> = (pairs.map(|(f, b)| run(case, &case["rrtt"][router], f, b))).collect();

        let (mut room, mut chosen) = (number(&case["cap"][router]), Vec::new());
        own.select(&runs, number(&case["p"]), |run, offset| {
            let size = number(&case["sizes"][run.kbps as usize - 1]);
            let fits = size <= room;
            if fits {
                room -= size;
                chosen.push(format!("{}/{}/{}", run.video, offset + 1, run.kbps));
            }
            fits
        });
        assert_eq!(json!(chosen), case["placement"][router], "{router}");
        let held = own.held.iter().map(|((f, b), k)| (format!("{f}/{b}"), k));
        let held: BTreeMap<_, _> = held.collect();
        assert_eq!(json!(held), case["decision_table"][router], "{router}");
        let parent = handed_up.entry(parent.as_str().unwrap()).or_default();
        parent.absorb(&own);
    }
}

pub(super) fn reward(case: &Value) {
    let (sizes, eta) = (numbers(&case["sizes"]), number(&case["eta"]));
    for (ripple_rank, expected) in list(&case["phi"]).iter().enumerate() {
        let reward = |rank| formulas::reward(&sizes, eta, ripple_rank, rank);
        assert_all_close((1..=sizes.len()).map(reward), expected);
    }
}

pub(super) fn ripple_bitrate(case: &Value) {
    for (hop, expected) in list(&case["rb"]).iter().enumerate() {
        let by_rank = list(&case["delay"]).iter();
        let delays: Vec<f64> = by_rank.map(|by_hop| number(&by_hop[hop])).collect();
        let rank = formulas::ripple_rank(&delays, number(&case["deadline"]));
        assert_eq!(json!(rank), *expected);
    }
}

pub(super) fn festive(case: &Value) {
    const KBPS: [u32; 4] = [1000, 2500, 5000, 8000];
    let mut player = Festive::default();
    let history: Vec<usize> = parse(&case["history"]);
    for (rank, mbps) in history.into_iter().zip(numbers(&case["samples"])) {
        player.record(rank - 1, mbps * 1000.0);
    }
    assert_close(player.estimate() / 1000.0, &case["estimate"]);
    assert_eq!(json!(player.reference(&KBPS) + 1), case["reference"]);
    assert_eq!(json!(player.next(&KBPS) + 1), case["next"]);
}

pub(super) fn probcache(case: &Value) {
    let policy = ProbCache::new().window(number(&case["window"]));
    let capacities = numbers(&case["caps"]);
    let probability = |place: usize| {
        let mut hops = Hops::new(place as u32 + 1, capacities.len() as u32);
        hops.capacity_ahead = capacities[place..].iter().sum::<f64>() / capacities[place];
        policy.probability(hops)
    };
    assert_all_close((0..capacities.len()).map(probability), &case["probability"]);
}

pub(super) fn actions(case: &Value) {
    let ranks: usize = parse(&case["ranks"]);
    let changes = |shift: Option<formulas::Shift>| {
        let change = |rank| shift.map_or(0, |s| i8::from(s.to == rank) - i8::from(s.from == rank));
        (0..ranks).map(change).collect::<Vec<_>>()
    };
    let actions: Vec<_> = formulas::actions(ranks).into_iter().map(changes).collect();
    assert_eq!(json!(actions), case["actions"]);
}

pub(super) fn q_update(case: &Value) {
    let mut estimate = Estimate {
        value: number(&case["q"]),
        updates: parse(&case["earlier_updates"]),
    };
    let target = number(&case["reward"]) + 0.99 * number(&case["q_next"]);
    estimate.update(target, 20.0);
    assert_close(estimate.value, &case["q_new"]);
}

pub(super) fn max_sum(case: &Value) {
    let (parents, actions): (Vec<i64>, u8) = (parse(&case["parent"]), parse(&case["actions"]));
    let parent = |agent: usize| usize::try_from(parents[agent]).ok();
    let table = |agent: usize| -> BTreeMap<Vec<u8>, f64> {
        let (depth, base) = (joint::lineage(agent, parent).len(), usize::from(actions));
        let digit = |index: usize, place| (index / base.pow(place) % base) as u8;
        let digits = |index| (0..depth as u32).rev().map(|p| digit(index, p)).collect();
        (0..).map(digits).zip(numbers(&case["q"][agent])).collect()
    };
    let tables: Vec<_> = (0..parents.len()).map(table).collect();
    let stake = |agent: usize| Stake {
        parent: parent(agent),
        legal: (0..actions).collect(),
        values: tables[agent].iter().map(|(k, &v)| (&k[..], v)).collect(),
    };
    let stakes: Vec<Stake> = (0..parents.len()).map(stake).collect();
    let found = [joint::eliminate(&stakes), joint::max_sum(&stakes)];
    for (chosen, name) in found.into_iter().zip(["best", "max_sum"]) {
        assert_eq!(json!(chosen), case[format!("{name}_actions")]);
        let value = |agent: usize| {
            let lineage = joint::lineage(agent, parent).into_iter();
            tables[agent][&lineage.map(|a| chosen[a]).collect::<Vec<_>>()]
        };
        let total = (0..parents.len()).map(value).sum();
        assert_close(total, &case[format!("{name}_value")]);
    }
}

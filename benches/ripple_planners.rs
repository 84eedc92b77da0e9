//! Times the Ripple planners at the thesis's sizes: `cargo bench --features full --bench
//! ripple_planners`, with `--features full,highs` for HiGHS. An argument picks rows by name.

#[path = "../tests/ripple/settings.rs"]
mod settings;

use std::time::Instant;

use millpond::planner::Planner;
use millpond::planner::ripple::{DaCPlace, Quality, RippleClassic, RippleFinder, StreamCache};
use settings::Setting;

const SEEDS: u64 = 3;

/// Prints the time, how full the plans leave the caches, and a `remark` on each report.
fn time<P: Planner>(name: &str, setting: &Setting, planner: &P, remark: fn(P::Report) -> String) {
    let mut wanted = std::env::args().skip(1).filter(|arg| !arg.starts_with('-'));
    if wanted.next().is_some_and(|part| !name.contains(&part)) {
        return;
    }
    for seed in 0..SEEDS {
        let input = setting.input(seed);
        let start = Instant::now();
        let outcome = planner.plan(&input).expect("the input is valid");
        let seconds = start.elapsed().as_secs_f64();

        let holds = outcome.plans.values().flat_map(|plan| &plan.holds);
        let held: u64 = holds.map(|hold| hold.bytes).sum();
        let room: u64 = input.topology.caches().map(|node| node.capacity.0).sum();
        let rows: usize = input.demand.values().map(|d| d.segments.len()).sum();
        println!(
            "{name:<36} seed {seed} {rows:>7} rows {seconds:>7.3} s {:>5.1}% full  {}",
            100.0 * held as f64 / room as f64,
            remark(outcome.report)
        );
    }
}

fn gap(quality: Quality) -> String {
    format!("{:?}, gap {:.2}%", quality.method, 100.0 * quality.gap)
}

fn main() {
    let (small, large) = (Setting::sixteen_routers(), Setting::forty_two_routers());
    let uneven = |setting: &Setting| Setting {
        size_spread: 30,
        ..setting.clone()
    };
    for (name, setting, popularity_rule, target) in [
        ("RippleClassic, 16", &small, false, 0.01),
        ("RippleClassic, 16, no gap allowed", &small, false, 0.0),
        (
            "RippleClassic, 16, uneven sizes",
            &uneven(&small),
            false,
            0.01,
        ),
        ("RippleClassic, 16, popularity rule", &small, true, 0.01),
        ("RippleClassic, 42", &large, false, 0.01),
    ] {
        let mut planner = RippleClassic::default();
        (planner.streaming, planner.popularity_rule) = (setting.streaming(), popularity_rule);
        planner.search.gap = target;
        time(name, setting, &planner, |report| gap(report.quality));
    }
    for (name, setting) in [
        ("RippleFinder, 16", &small),
        ("RippleFinder, 16, uneven sizes", &uneven(&small)),
        ("RippleFinder, 42", &large),
        ("RippleFinder, 42, uneven sizes", &uneven(&large)),
    ] {
        let mut planner = RippleFinder::default();
        planner.streaming = setting.streaming();
        time(name, setting, &planner, |r| format!("{} rounds", r.rounds));
    }

    let setting = Setting::twenty_routers();
    for (name, on_path) in [("DaCPlace, 20", false), ("DASCache, 20", true)] {
        let mut planner = DaCPlace::default();
        (planner.streaming, planner.on_path) = (setting.streaming(), on_path);
        time(name, &setting, &planner, |report| {
            let saved = 100.0 - 100.0 * report.seconds_per_bit / report.empty_seconds_per_bit;
            let (gap, rounds) = (gap(report.quality), report.rounds);
            format!("{gap}, {rounds} rounds, {saved:.1}% less delay per bit")
        });
    }
    time("StreamCache, 20", &setting, &StreamCache::default(), |r| {
        format!("continuation {:.3}", r.continuation)
    });
}

//! Any text as a plan for a cache, and as an input for a planner, whose plans real caches must take.
//!
//! The input's first byte picks the planner. Solvers get no time, which leaves the greedy methods.
#![no_main]

mod numbers;

use std::collections::BTreeMap;
use std::time::Duration;

use millpond::Cache;
use millpond::plan::Plan;
use millpond::planner::{Input, Planner};

fn plans(planner: &impl Planner, input: &Input) -> BTreeMap<String, Plan> {
    planner
        .plan(input)
        .map(|outcome| outcome.plans)
        .unwrap_or_default()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [planner, text @ ..] = input else { return };
    if let Ok(plan) = serde_json::from_slice::<Plan>(text) {
        let cache: Cache = Cache::builder(1 << 30).build().unwrap();
        assert!(
            cache.apply(&plan).is_err()
                || cache.stats().partitions.len() == plan.partitions.len().max(1)
        );
    }
    let Ok(mut input) = toml::from_slice::<Input>(text) else {
        return;
    };
    input.settings.dacplace.search.time_limit = Duration::ZERO;
    input.settings.ripple_classic.search.time_limit = Duration::ZERO;
    let settings = &input.settings;
    let plans = match planner % 9 {
        0 => plans(&settings.stv, &input),
        1 => plans(&settings.dacplace, &input),
        2 => plans(&settings.streamcache, &input),
        3 => plans(&settings.ripple_classic, &input),
        4 => plans(&settings.ripple_finder, &input),
        5 => plans(&settings.predictive_ripple, &input),
        6 => plans(&settings.fractional, &input),
        7 => plans(&settings.plver, &input),
        _ => plans(&settings.prefix, &input),
    };
    for node in input.topology.caches() {
        let cache: Cache = Cache::builder(node.capacity.0).shards(1).build().unwrap();
        if let Some(plan) = plans.get(&node.name) {
            cache.apply(plan).expect("a planner's plan fits");
        }
    }
});

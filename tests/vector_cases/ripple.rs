//! The cases of `ripple.json`.

#![cfg(feature = "planner")]

#[path = "ripple/parts.rs"]
mod parts;
#[path = "ripple/placements.rs"]
mod placements;

use serde_json::Value;

#[test]
fn cases() {
    crate::check(
        "ripple.json",
        &[
            ("zipf", parts::zipf),
            ("mg1", parts::mg1),
            ("aggregation", parts::aggregation),
            ("dacplace_step", placements::dacplace_step),
            ("streamcache_utility", parts::streamcache_utility),
            ("streamcache", parts::streamcache),
            ("reward", parts::reward),
            ("ripple_bitrate", parts::ripple_bitrate),
            ("rippleclassic", placements::rippleclassic),
            ("ripplefinder_push_pop", placements::push_pop),
            ("ripplefinder", placements::ripplefinder),
            ("festive", parts::festive),
            ("probcache", parts::probcache),
            ("ripple_actions", parts::actions),
            ("q_update", parts::q_update),
            ("max_sum", parts::max_sum),
        ],
    );
}

/// The names and values of a JSON object.
#[track_caller]
fn entries(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let object = value.as_object().expect("an object");
    object.iter().map(|(name, value)| (name.as_str(), value))
}

/// The file, segment and rank of an item such as `"2/1/3"`.
fn item(name: &str) -> [u64; 3] {
    let parts: Vec<u64> = name.split('/').map(|part| part.parse().unwrap()).collect();
    parts.try_into().unwrap()
}

/// The routers from `edge` up, without the producer.
fn path<'a>(case: &'a Value, edge: &'a str) -> Vec<&'a str> {
    let up = |router: &&str| case["tree"][*router].as_str().filter(|&up| up != "P");
    std::iter::successors(Some(edge), up).collect()
}

//! Bad and extreme inputs.

use millpond::Segment;
use millpond::plan::{Link, Node};
use millpond::planner::ripple::{Delay, Streaming};
use millpond::planner::{Input, Planner, Settings, Video};
use serde_json::json;

use crate::{chain, plan_all};

fn sound() -> Input {
    let asks = [1000, 4000].map(|kbps| (Segment::new(1, kbps, 0), 5));
    chain(3 << 20, 5000.0, &asks)
}

#[test]
fn every_planner_names_the_cause() {
    type Spoil = fn(&mut Input, &mut Streaming);
    let cases: [(&str, Spoil); 7] = [
        ("\"edge\" to no node", |i, _| i.topology.links.truncate(1)),
        ("last_mile_kbps", |_, s| s.last_mile_kbps = Some(f64::NAN)),
        ("\"core\" is not an origin", |_, s| {
            s.origins.extend([(1, "core".into())])
        }),
        ("delays[0].from", |_, s| {
            s.delays.push(Delay::new("edge", "x", 1000, 1.0))
        }),
        ("delays[0].seconds", |_, s| {
            s.delays.push(Delay::new("edge", "edge", 1000, -1.0))
        }),
        ("limit of 10000 nodes", |i, _| {
            let more = (0..10_000).map(|n| Node::cache(n.to_string(), 1));
            i.topology.nodes.extend(more);
        }),
        ("limit of 64 hops", |i, _| {
            for n in 0..63 {
                let above = i.topology.nodes.last().unwrap().name.clone();
                i.topology.nodes.push(Node::cache(n.to_string(), 1));
                i.topology.links.push(Link::new(above, n.to_string(), 1.0));
            }
        }),
    ];
    for (cause, spoil) in cases {
        let (mut input, mut streaming) = (sound(), Streaming::default());
        spoil(&mut input, &mut streaming);
        for (name, plans) in plan_all(&input, &streaming) {
            let message = plans.unwrap_err().to_string();
            assert!(message.contains(cause), "{name}: {message}");
        }
    }
}

#[test]
fn a_setting_out_of_range_is_named() {
    let wait = json!([{"from": "edge", "to": "origin", "seconds": 1}]);
    let trip = json!([{"cache": "x", "kbps": 1, "seconds": 1}]);
    for (planner, field, value) in [
        ("dacplace", "rounds", json!(0)),
        ("dacplace", "threshold", json!(-1)),
        ("dacplace", "waits", wait),
        ("dacplace", "search", json!({"gap": -1})),
        ("streamcache", "continuation", json!(1.5)),
        ("streamcache", "round_trips", trip),
        ("ripple-classic", "eta", json!(-1)),
        ("ripple-classic", "search", json!({"time_limit": 1e18})),
        ("predictive-ripple", "discount", json!(1)),
        ("predictive-ripple", "kappa", json!(0)),
        ("predictive-ripple", "share_steps", json!(0)),
    ] {
        let settings: Settings = serde_json::from_value(json!({planner: {field: value}})).unwrap();
        let error = (settings.dacplace.plan(&sound()).err())
            .or(settings.streamcache.plan(&sound()).err())
            .or(settings.ripple_classic.plan(&sound()).err())
            .or(settings.predictive_ripple.plan(&sound()).err());
        let expected = format!("settings.{planner}.{field}");
        assert!(error.unwrap().field().starts_with(&expected), "{expected}");
    }
}

#[test]
fn extreme_numbers_give_plans_that_fit_or_a_refusal() {
    let asks = [
        (Segment::new(0, 0, 0), 1),
        (Segment::new(u64::MAX, 1, u64::MAX - 1), 1 << 36),
        (Segment::new(u64::MAX, 1, u64::MAX), 1 << 36),
        (Segment::new(5, 100_000_000, 7), 3),
    ];
    for capacity in [1, 1 << 20, u64::MAX] {
        for number in [f64::MIN_POSITIVE, 1.0, f64::MAX] {
            for place in 0..3 {
                let mut input = chain(capacity, if place == 0 { number } else { 1e4 }, &asks);
                if place == 1 {
                    input.demand.get_mut("edge").unwrap().seconds = number;
                } else if place == 2 {
                    let mut video = Video::new(0);
                    video.segment_seconds = Some(number);
                    input.catalogue.push(video);
                }
                for (name, plans) in plan_all(&input, &Streaming::default()) {
                    for plan in plans.iter().flat_map(|plans| plans.values()) {
                        let held: u128 = plan.holds.iter().map(|h| u128::from(h.bytes)).sum();
                        assert!(held <= capacity.into(), "{name}");
                    }
                }
            }
        }
    }
}

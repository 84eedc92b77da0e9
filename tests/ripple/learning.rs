//! PredictiveRipple's learner.

use std::collections::BTreeMap;

use millpond::Segment;
use millpond::plan::{Demand, SegmentDemand};
use millpond::planner::ripple::{Coordination, Learner, PredictiveRipple};
use serde_json::{Value, json};

use crate::{Plans, chain};

const CAPACITY: u64 = 4_000_000;

/// Both caches start with their room split evenly between 1,000 and 4,000 kbit/s.
fn start(coordination: Coordination) -> Learner {
    let low = (0..3).map(|index| (Segment::new(1, 1000, index), 9));
    let asks: Vec<_> = low.chain([(Segment::new(1, 4000, 0), 5)]).collect();
    let mut input = chain(CAPACITY, 5000.0, &asks);
    input
        .demand
        .insert("core".into(), input.demand["edge"].clone());
    let mut settings = PredictiveRipple::default();
    (settings.share_steps, settings.discount) = (4, 0.5);
    settings.coordination = coordination;
    settings.start(&input).unwrap()
}

/// A made-up world in which only the high bitrate hits at the edge, and only the low at the core.
fn serve(plans: &Plans) -> BTreeMap<String, Demand> {
    let demand = |(name, band): (&str, usize)| {
        let mut rows =
            [1000, 4000].map(|kbps| SegmentDemand::new(Segment::new(1, kbps, 0), 100, 0));
        rows[band].hits = 100 * plans[name].partitions[band].share / CAPACITY;
        (name.to_owned(), Demand::new(100.0, rows.to_vec()))
    };
    [("edge", 1), ("core", 0)].map(demand).into()
}

fn episode(learner: &mut Learner, explore: f64) -> f64 {
    learner.restart();
    let step = |_| {
        let plans = learner.act(explore);
        learner.observe(&serve(&plans))
    };
    (0..4).map(step).sum()
}

#[test]
fn it_learns_the_best_partitions_of_a_small_world() {
    for coordination in [Coordination::Elimination, Coordination::MaxSum] {
        let mut learner = start(coordination);
        let first = learner.plans();
        assert_eq!(learner.clone().act(0.0), first, "unlearned, it stays");
        let unlearned = 4.0 * learner.clone().observe(&serve(&first));
        for _ in 0..400 {
            episode(&mut learner, 0.8);
        }
        assert!(episode(&mut learner, 0.0) > 1.8 * unlearned);
        let plans = learner.plans();
        assert_eq!(plans["edge"].partitions[1].share, CAPACITY);
        assert_eq!(plans["core"].partitions[0].share, CAPACITY);
        learner.restart();
        assert_eq!(learner.plans(), first);
    }
}

#[test]
fn a_saved_learner_goes_on_exactly_as_it_would_have() {
    let mut learner = start(Coordination::Elimination);
    for _ in 0..20 {
        episode(&mut learner, 0.5);
    }
    let plans = learner.act(1.0);
    let saved = serde_json::to_string(&learner).unwrap();
    let mut loaded: Learner = serde_json::from_str(&saved).unwrap();
    for learner in [&mut learner, &mut loaded] {
        learner.observe(&serve(&plans));
        episode(learner, 0.5);
    }
    assert_eq!(loaded, learner);
}

const STORED: &str = include_str!("../formats/learner-v1.json");

#[test]
fn a_stored_learner_still_reads() {
    let mut learner: Learner = serde_json::from_str(STORED).unwrap();
    assert_eq!((learner.report().steps, learner.report().values), (1, 2));
    let plans = learner.act(0.0);
    assert_eq!(plans["edge"].partitions[1].share, 3_000_000);
    assert_eq!(plans["core"].partitions[1].share, 1_000_000);
}

#[test]
fn a_damaged_learner_is_refused_by_name() {
    for (pointer, value, cause) in [
        ("/version", json!(2), "version 2"),
        ("/rules/bands", json!([]), "rules.bands"),
        ("/rules/share_steps", json!(0), "share_steps"),
        ("/agents/0/parent", json!(1), "agents[0].parent"),
        ("/agents/1/name", json!("core"), "agents[1].name"),
        ("/agents/1/now/shares", json!([4, 1]), "agents[1].now"),
        ("/agents/1/rewards", json!([1]), "agents[1].rewards"),
        ("/agents/1/table/0/1", json!([1]), "agents[1].table"),
        ("/agents/1/table/0/2", json!(-1), "agents[1].table"),
        ("/pending", json!([[[], 0]]), "pending"),
    ] {
        let mut document: Value = serde_json::from_str(STORED).unwrap();
        *document.pointer_mut(pointer).unwrap() = value;
        let error = serde_json::from_value::<Learner>(document).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

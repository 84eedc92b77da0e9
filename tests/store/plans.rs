//! Demand out, plans in.

use std::time::Duration;

use millpond::plan::{Hold, Partition, Plan, PlanError};
use millpond::{Cache, ManualClock, Refused, Segment};

use crate::{key, lru, value};

fn holding(holds: impl IntoIterator<Item = Hold>) -> Plan {
    let mut plan = Plan::default();
    plan.holds.extend(holds);
    plan
}

fn churn(cache: &Cache) {
    (0..100).for_each(|index| {
        cache
            .insert(Segment::new(2, 1000, index), value(10))
            .unwrap()
    });
}

fn survivors(cache: &Cache) -> Vec<u64> {
    churn(cache);
    (0..10)
        .filter(|&index| cache.peek(&key(index)).is_some())
        .collect()
}

#[test]
fn a_held_run_outlasts_churn_until_the_next_plan() {
    let cache = lru(100).build().unwrap();
    (0..2).for_each(|index| cache.insert(key(index), value(10)).unwrap());
    let mut plan = holding([Hold::new(1, 1000, 1..=9, 30)]);
    plan.fetch = [3, 1, 2, 3].map(key).into();
    assert_eq!(cache.apply(&plan), Ok(vec![key(3), key(2)]));
    (2..10).for_each(|index| cache.insert(key(index), value(10)).unwrap());
    assert_eq!(
        (survivors(&cache), cache.stats().held_bytes),
        (vec![1, 2, 3], 30)
    );
    assert_eq!(
        (cache.hold(key(9)), cache.hold(key(0))),
        (Some(plan.holds[0]), None)
    );

    cache
        .apply(&holding([Hold::new(1, 1000, 3..=4, 30)]))
        .unwrap();
    assert!(
        cache.peek(&key(1)).is_some(),
        "it is let go, not thrown out"
    );
    assert_eq!(survivors(&cache), [3]);
}

#[test]
fn a_plan_that_does_not_fit_changes_nothing() {
    let cache = lru(100).build().unwrap();
    cache
        .apply(&holding([Hold::new(1, 1000, 0..=0, 10)]))
        .unwrap();
    cache.insert(key(0), value(10)).unwrap();
    let (before, run) = (cache.stats(), Hold::new(1, 1000, 5..=6, 10));
    let mut backward = run;
    backward.last = 4;
    let first = key(5);
    let cases = [
        (
            vec![Hold::new(1, 1000, 0..=9, 61)],
            PlanError::HoldsExceedRoom {
                max_kbps: 1000,
                held: 61,
                room: 60,
            },
        ),
        (
            vec![Hold::new(1, 1000, 0..=5, 10), run],
            PlanError::OverlappingHolds { first },
        ),
        (vec![backward], PlanError::BackwardHold { first }),
        (
            vec![run.coded(f64::NAN)],
            PlanError::BadCodedShare { first },
        ),
    ];
    for (holds, error) in cases {
        let mut plan = holding(holds);
        plan.partitions = vec![Partition::new(1000, 10), Partition::new(2000, 40)];
        assert_eq!(
            (cache.apply(&plan), cache.stats()),
            (Err(error), before.clone())
        );
    }
    assert_eq!(survivors(&cache), [0]);
}

#[test]
fn held_entries_yield_only_to_the_capacity_and_from_the_end() {
    let cache = lru(100).build().unwrap();
    cache
        .apply(&holding([Hold::new(1, 1000, 0..=9, 100)]))
        .unwrap();
    (0..10)
        .rev()
        .for_each(|index| cache.insert(key(index), value(10)).unwrap());
    cache.insert(key(4), value(10)).unwrap();
    assert_eq!(
        cache.insert(key(10), value(1)),
        Err(Refused::NoRoom {
            size: 1,
            available: 0
        })
    );
    cache.resize(30);
    assert_eq!(cache.keys().iter().map(|key| key.index()).sum::<u64>(), 3);
}

#[test]
fn demand_counts_one_period_within_its_rows() {
    let clock = ManualClock::new();
    let cache = lru(100)
        .clock(clock.clone())
        .demand_rows(2)
        .build()
        .unwrap();
    for index in [5, 5, 5, 1, 9] {
        cache
            .get_or_load(&key(index), || Ok::<_, ()>(value(index)))
            .unwrap();
    }
    clock.set(Duration::from_secs(8));
    let demand = cache.demand();
    let rows: Vec<_> = demand
        .segments
        .iter()
        .map(|row| (row.segment, row.requests, row.hits, row.bytes))
        .collect();
    assert_eq!(rows, [(key(1), 1, 0, 1), (key(5), 3, 2, 5)]);
    assert_eq!((demand.seconds, demand.untracked), (8.0, 1));
    assert_eq!(cache.demand(), Default::default());
}

#[cfg(feature = "serde")]
#[test]
fn the_stored_formats_open_whole() {
    fn reopens<T: serde::Serialize + serde::de::DeserializeOwned>(text: &str) -> T {
        let opened: T = serde_json::from_str(text).unwrap();
        assert_eq!(
            serde_json::to_value(&opened).unwrap(),
            serde_json::from_str::<serde_json::Value>(text).unwrap()
        );
        let newer = serde_json::from_str::<T>(&text.replace(r#""version": 1"#, r#""version": 2"#));
        assert!(
            newer
                .err()
                .unwrap()
                .to_string()
                .contains("format version 2 is unknown")
        );
        opened
    }
    let plan: Plan = reopens(include_str!("../formats/plan-v1.json"));
    assert_eq!(
        lru(1 << 30).build().unwrap().apply(&plan),
        Ok(vec![Segment::new(7, 2500, 0)])
    );
    let demand: millpond::plan::Demand = reopens(include_str!("../formats/demand-v1.json"));
    assert_eq!(demand.segments[0].requests, 12);
}

//! Prefix plans on real caches.

use millpond::plan::{Demand, SegmentDemand};
use millpond::planner::Planner;
use millpond::planner::prefix::{Method, Prefix};
use millpond::{Cache, Preset, Segment};

use crate::payload;

#[test]
fn every_start_hits_whatever_churns() {
    let mut input = crate::input(&[("proxy", 200_000)]);
    input.catalogue = Vec::from_iter((0..10).map(|id| crate::video(id, &[2, 5], 20 + 15 * id)));
    for (method, share) in [
        (Method::Exact, 1.0),
        (Method::Exact, 0.3),
        (Method::Pba, 1.0),
        (Method::Greedy, 0.3),
        (Method::Even, 0.3),
    ] {
        let mut planner = Prefix::default();
        (planner.method, planner.share) = (method, share);
        let outcome = planner.plan(&input).unwrap();
        let plan = &outcome.plans["proxy"];
        assert!(plan.fetch.is_sorted_by_key(|segment| segment.index()));
        for prefix in &outcome.report.layouts[0].prefixes {
            let next = |next, run: &[u64; 2]| (run[0] == next).then_some(run[1] + 1);
            let end = prefix.channels.iter().try_fold(prefix.segments, next);
            assert_eq!(end, Some(21 + 15 * prefix.video));
        }
        for preset in Preset::ALL {
            let cache: Cache = Cache::builder(200_000)
                .preset(preset.to_owned())
                .build()
                .unwrap();
            for segment in cache.apply(plan).unwrap() {
                cache.insert(segment, payload(segment)).unwrap();
            }
            for other in (0..1000).map(|index| Segment::new(99, 5, index % 400)) {
                let _ = cache.get_or_load(&other, || Ok::<_, ()>(payload(other)));
            }
            assert_eq!(plan.holds.len(), 20);
            assert!(
                plan.fetch.iter().all(|it| cache.get(it).is_some()),
                "{preset}"
            );
        }
    }
}

#[test]
fn from_demand_alone_the_most_started_come_first_and_live_channels_are_left() {
    let mut input = crate::input(&[("small", 4 * 2600), ("large", 1 << 20), ("idle", 1 << 20)]);
    let row = |video, index, requests, bytes| {
        SegmentDemand::new(Segment::new(video, 8, index), requests, bytes)
    };
    let rows = vec![
        row(1, 0, 1, 1000),
        row(1, 9, 50, 1000),
        row(2, 1, 30, 1300),
        row(2, 2, 30, 700),
        row(3, 0, 20, 1000),
        row(4, 7000, 900, 1000),
    ];
    input.demand.insert("small".into(), Demand::new(10.0, rows));
    let outcome = Prefix::default().plan(&input).unwrap();
    let held = |name: &str| {
        let holds = outcome.plans[name].holds.iter();
        Vec::from_iter(holds.map(|it| (it.video, it.first, it.last, it.bytes)))
    };
    assert_eq!(held("small"), [(2, 1, 1, 1300), (3, 0, 0, 1000)]);
    assert_eq!(outcome.report.layouts[0].left_out, 1);
    // Video 1's eight unseen segments may be as far above their mean as video 2's first.
    assert_eq!(
        held("large"),
        [(2, 1, 2, 2000), (3, 0, 0, 1000), (1, 0, 9, 2000 + 8 * 1300)]
    );
    assert_eq!(held("idle"), held("large"));
}

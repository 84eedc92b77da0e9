//! Whole copies, and what spare copies and fractions promise.

use millpond::Segment;
use millpond::plan::{Demand, Node, Plan, SegmentDemand, Topology};
use millpond::planner::copies::Copies;
use millpond::planner::fractional::Fractional;
use millpond::planner::{Input, Planner};

const VIDEOS: u64 = 30;

/// Caches of these megabytes, at each of which videos of 4 MB are watched by falling popularity.
fn input(megabytes: &[u64]) -> Input {
    let caches =
        (megabytes.iter().zip(0..)).map(|(size, n)| Node::cache(format!("c{n}"), size * 1_000_000));
    let mut input = Input::new(Topology::new(caches.collect(), Vec::new()));
    for cache in 0..megabytes.len() as u64 {
        let rows = (0..4 * VIDEOS).map(|at| {
            let (video, index) = (at / 4, at % 4);
            let requests = 900 / (video + 1) + u64::from(video % 5 == cache);
            SegmentDemand::new(Segment::new(video, 2000, index), requests, 1_000_000)
        });
        (input.demand).insert(format!("c{cache}"), Demand::new(60.0, rows.collect()));
    }
    input
}

/// How much of the first segment of `video` each plan holds, in fortieths and in rising order.
fn fortieths<'a>(plans: impl Iterator<Item = &'a Plan>, video: u64) -> Vec<usize> {
    let holds = plans.flat_map(|plan| &plan.holds);
    let ours = holds.filter(|hold| hold.contains(Segment::new(video, 2000, 0)));
    let mut counts: Vec<_> = ours
        .map(|it| (it.coded.unwrap_or(1.0) * 40.0).round() as usize)
        .collect();
    counts.sort_unstable();
    counts
}

#[test]
fn the_most_watched_videos_outlive_as_many_caches_as_are_spare() {
    for (megabytes, spare, videos) in [
        (&[10; 5][..], 1, 9),
        (&[10; 5], 2, 6),
        (&[20; 2], 1, 4),
        (&[20; 2], 7, 4),
        (&[5; 20], 1, 20),
        (&[10, 10, 20, 40], 1, 7),
    ] {
        let mut planner = Fractional::default();
        planner.spare = spare;
        let plans = planner.plan(&input(megabytes)).unwrap().plans;
        for video in 0..videos {
            let counts = fortieths(plans.values(), video);
            let left = &counts[..counts.len() - spare.min(megabytes.len() - 1)];
            assert!(
                left.iter().sum::<usize>() >= 40,
                "{megabytes:?} {spare} {video}: {counts:?}"
            );
        }
    }
}

#[test]
fn the_cost_of_entries_falls_on_the_least_watched_videos() {
    for caches in 3..=7 {
        let mut planner = Fractional::default();
        planner.entry_overhead = 40_000;
        let plans = planner.plan(&input(&vec![12; caches])).unwrap().plans;
        for video in 0..5 {
            let counts = fortieths(plans.values(), video);
            assert!(counts.iter().sum::<usize>() >= 40, "{caches}: {counts:?}");
        }
    }
}

#[test]
fn fractions_go_where_each_caches_neighbours_are() {
    let (mut planner, input) = (Fractional::default(), input(&[10; 4]));
    let pairs = [("c0", "c1"), ("c1", "c0"), ("c2", "c3"), ("c3", "c2")];
    planner.neighbours = pairs.map(|(a, b)| (a.into(), vec![b.into()])).into();
    let plans = planner.plan(&input).unwrap().plans;
    for (a, b) in pairs {
        let counts = fortieths([&plans[a], &plans[b]].into_iter(), 0);
        assert!(counts.iter().sum::<usize>() >= 40, "{a}: {counts:?}");
    }
    planner.neighbours.insert("c0".into(), vec!["c9".into()]);
    let message = planner.plan(&input).unwrap_err().to_string();
    assert!(
        message.contains("neighbours.c0: \"c9\" is no cache"),
        "{message}"
    );
}

#[test]
fn copies_fill_the_pool_with_the_most_watched_and_then_stay_where_they_are() {
    for (spare, segments) in [(0, 40), (1, 20), (usize::MAX, 8)] {
        let (mut planner, mut input) = (Copies::default(), input(&[10; 5]));
        planner.spare = spare;
        let outcome = planner.plan(&input).unwrap();
        assert_eq!(outcome.report.distinct_bytes, segments * 1_000_000);
        for video in 0..segments / 4 {
            assert_eq!(
                fortieths(outcome.plans.values(), video).len(),
                spare.min(4) + 1
            );
        }
        // The viewers of each cache move to another.
        let reports: Vec<_> = input.demand.values().cloned().rev().collect();
        (input.demand.values_mut().zip(reports)).for_each(|(demand, other)| *demand = other);
        input.previous = outcome.plans;
        assert_eq!(planner.plan(&input).unwrap().report.moved_bytes, 0);
    }
}

#[test]
fn a_copy_passes_over_a_cache_that_could_not_send_it() {
    let mut input = input(&[10; 2]);
    input.topology.nodes[0].upload_kbps = Some(100_000.0);
    let plans = Copies::default().plan(&input).unwrap().plans;
    assert!(plans["c1"].fetch.contains(&Segment::new(0, 2000, 0)));
}

use std::time::Duration;

use millpond::plan::{Demand, Node, SegmentDemand, Topology};
use millpond::planner::stv::Collaboration;
use millpond::planner::{Input, Planner, Video};
use millpond::policy::Scored;
use millpond::policy::Stv;
use millpond::replay::{Access, Replay};
use millpond::{Preset, Segment};

/// At 2,000 kbit/s this is five seconds.
const SIZE: u64 = 1_250_000;

fn at(video: u64, index: u64) -> Segment {
    Segment::new(video, 2000, index)
}

fn demand(rows: &[(u64, u64, u64)]) -> Demand {
    let row = |&(video, index, count)| SegmentDemand::new(at(video, index), count, SIZE);
    Demand::new(10.0, rows.iter().map(row).collect())
}

#[test]
fn playheads_predict_the_next_period_exactly() {
    // Three viewers stand at 11 and one at 12. The rows come in no order.
    let scores = Stv::default().scores(&demand(&[(1, 12, 1), (1, 10, 3), (1, 11, 4)]));
    let eighths: Vec<_> = scores
        .iter()
        .map(|s| (s.segment.index(), s.score * 8.0))
        .collect();
    assert_eq!(eighths, [(12, 3.0), (13, 4.0), (14, 1.0)]);
}

#[test]
fn extreme_demand_and_settings_give_a_plan_that_fits() {
    let rows = [0, u64::MAX - 1, u64::MAX]
        .map(|index| SegmentDemand::new(at(1, index), u64::MAX, u64::MAX));
    for odd in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-300] {
        let mut stv = Stv::default();
        (stv.alpha, stv.segment_seconds, stv.period_seconds) = (odd, Some(odd), odd);
        for stv in [stv, Stv::default()] {
            let mut replay =
                Replay::new(SIZE, |cache| cache.eviction(move || stv.eviction())).unwrap();
            replay
                .cache()
                .apply(&stv.plan(&Demand::new(odd, rows.into()), SIZE))
                .unwrap();
            for (second, row) in (0..).zip(rows) {
                replay.request(&Access::new(
                    Duration::from_secs(9 * second),
                    row.segment,
                    SIZE,
                ));
            }
            assert_eq!(replay.cache().stats().policy_faults, 0);
        }
    }
}

#[test]
fn the_policy_keeps_what_a_lagging_viewer_is_about_to_reach() {
    let hits = |preset| {
        let mut replay = Replay::new(5 * SIZE, |cache| cache.preset(preset)).unwrap();
        for step in 0..100 {
            // Two viewers a segment apart, and between them a scan of keys without a position.
            let time = Duration::from_secs(5 * step);
            replay.request(&Access::new(time, at(1, step), SIZE));
            replay.request(&Access::new(time, at(1, step + 1), SIZE));
            (0..5).for_each(|i| _ = replay.request(&Access::new(time, 5 * step + i, SIZE)));
        }
        replay.tally().hits
    };
    assert_eq!((hits(Preset::Lru), hits(Preset::Stv)), (0, 97));
}

#[test]
fn fetching_ahead_makes_every_request_of_a_moving_stream_a_hit() {
    let mut replay =
        Replay::new(4 * SIZE, |cache| cache.preset(Preset::Stv).demand_rows(100)).unwrap();
    let mut fetched = 0;
    for step in 1..=40 {
        let time = Duration::from_secs(5 * step);
        for video in [1, 2] {
            assert_eq!(
                replay.request(&Access::new(time, at(video, step), SIZE)),
                step > 2
            );
        }
        if step % 2 == 0 {
            let mut demand = replay.cache().demand();
            demand.seconds = 10.003;
            for segment in replay
                .cache()
                .apply(&Stv::default().plan(&demand, 4 * SIZE))
                .unwrap()
            {
                replay.prefetch(&Access::new(time, segment, SIZE));
                fetched += 1;
            }
        }
    }
    assert_eq!(fetched, 80, "each segment comes from the origin once");
}

#[test]
fn neighbours_split_the_work_and_stop_at_the_live_edge() {
    let nodes = ["a", "b", "idle"].map(|name| Node::cache(name, SIZE));
    let mut input = Input::new(Topology::new(nodes.into(), Vec::new()));
    input.demand.insert(
        "a".into(),
        demand(&[(1, 9, 9), (1, 10, 9), (3, 9, 2), (3, 10, 2)]),
    );
    input.demand.insert(
        "b".into(),
        demand(&[(1, 9, 5), (1, 10, 5), (2, 9, 4), (2, 10, 4)]),
    );
    input.catalogue = (1..=3).map(Video::new).collect();
    input
        .catalogue
        .iter_mut()
        .for_each(|video| video.last = Some(11));
    let outcome = Collaboration::default().plan(&input).unwrap();
    let fetched: Vec<_> = outcome.plans.values().map(|plan| &plan.fetch[..]).collect();
    assert_eq!(fetched, [[at(1, 11)], [at(2, 11)], [at(3, 11)]]);
    assert_eq!(
        (outcome.report.origin_share, outcome.report.fetch_bytes),
        (0.0, 3 * SIZE)
    );
}

#[test]
fn a_forecast_that_cannot_be_used_names_its_field() {
    let scored = |index, score| Scored::new(Segment::new(7, 2500, index), score, 1000);
    for (scores, field) in [
        ([scored(2, 1.0), scored(1, 1.0)], "caches[0]"),
        ([scored(1, 1.0), scored(1, 1.0)], "caches[0]"),
        ([scored(1, 1.0), scored(2, f64::NAN)], "caches[0][1].score"),
    ] {
        let refused = Collaboration::default().plan_forecast(&[(1000, scores.into())]);
        assert_eq!(refused.unwrap_err().field(), field);
    }
}

//! What the placing planners give, at small and at the thesis's sizes.

use std::collections::HashMap;
use std::time::Duration;

use millpond::plan::{Link, Node, Topology};
use millpond::planner::ripple::{
    Candidates, DaCPlace, Delay, Merging, Method, RippleClassic, RippleFinder, StreamCache,
    Streaming,
};
use millpond::planner::{Input, Planner};
use millpond::{Cache, Segment};

use crate::settings::Setting;
use crate::{Plans, chain, payload, plan_all};

/// Has real caches apply `plans`, fetch, and keep all of it through churn. Counts what they hold.
fn apply(input: &Input, plans: &Plans) -> usize {
    let rows = input.demand.values().flat_map(|demand| &demand.segments);
    let sizes: HashMap<_, _> = rows.map(|row| (row.segment, row.bytes)).collect();
    let titles = input.titles();
    let size = |segment: Segment| {
        let title = titles.iter().find(|t| t.id == segment.video()).unwrap();
        let rendition = title.renditions.iter().find(|r| r.kbps == segment.kbps());
        *sizes
            .get(&segment)
            .unwrap_or(&rendition.unwrap().segment_bytes)
    };
    assert_eq!(plans.len(), input.topology.caches().count());
    let fill = |node: &Node| {
        let cache: Cache = Cache::builder(node.capacity.0).build().unwrap();
        let wanted = cache.apply(&plans[&node.name]).unwrap();
        for &segment in &wanted {
            cache.insert(segment, payload(size(segment))).unwrap();
        }
        for index in 0..20 {
            let _ = cache.insert(Segment::new(u64::MAX, 1000, index), payload(100_000));
        }
        assert!(wanted.iter().all(|segment| cache.peek(segment).is_some()));
        wanted.len()
    };
    input.topology.caches().map(fill).sum()
}

#[test]
fn real_caches_keep_all_that_each_planner_places() {
    let small = |setting| Setting {
        videos: 6,
        segments: 8,
        viewings: 15,
        cached_share: 0.9,
        size_spread: 30,
        link_kbps: 9000.0,
        ..setting
    };
    for setting in [Setting::sixteen_routers(), Setting::forty_two_routers()].map(small) {
        let input = setting.input(1);
        for (name, plans) in plan_all(&input, &setting.streaming()) {
            let held = apply(&input, &plans.unwrap());
            assert!(held > 20 || name == "predictive", "{name} holds {held}");
        }
    }
}

#[test]
fn names_capacities_and_demand_are_enough() {
    let popular = Segment::new(1, 4000, 0);
    let mut input = chain(
        2_100_000,
        1.0,
        &[(popular, 50), (Segment::new(2, 1000, 0), 1)],
    );
    input.topology = Topology::new(input.topology.caches().cloned().collect(), vec![]);
    for (name, plans) in plan_all(&input, &Streaming::default()) {
        let plans = plans.unwrap();
        apply(&input, &plans);
        assert!(plans["core"].holds.is_empty(), "{name}");
        if name == "predictive" {
            assert_eq!(plans["edge"].partitions[1].share, 2_100_000);
        } else {
            assert_eq!(plans["edge"].fetch, [popular], "{name}");
        }
    }
}

#[test]
fn a_catalogue_without_requests_places_nothing() {
    let mut input = chain(1 << 20, 5000.0, &[]);
    input.catalogue.push(millpond::planner::Video::new(1));
    for (name, plans) in plan_all(&input, &Streaming::default()) {
        assert_eq!(apply(&input, &plans.unwrap()), 0, "{name}");
    }
}

#[test]
fn the_queueing_model_matches_its_closed_form_on_a_chain() {
    // Half a request a second, 0.8 s to send, and no room to cache: two M/D/1 queues at load 0.4.
    let input = chain(1, 5000.0, &[(Segment::new(1, 1000, 0), 50)]);
    let mut planner = DaCPlace::default();
    planner.merging = Merging::None;
    let report = planner.plan(&input).unwrap().report;
    let hop = 0.8 + 0.4 * 0.8 / (2.0 * 0.6);
    assert!((report.seconds_per_bit * 4e6 - 2.0 * hop).abs() < 1e-9);
    assert!((report.busiest_load - 0.4).abs() < 1e-9);

    // The edge forwards λ/(1 + λr), where r is the whole delay that results.
    planner.merging = Merging::PendingTable;
    let merged = planner.plan(&input).unwrap().report;
    let forwarded = 0.5 / (1.0 + 0.5 * merged.seconds_per_bit * 4e6);
    assert!((merged.busiest_load - 0.8 * forwarded).abs() < 0.002);
}

#[test]
fn an_overloaded_link_is_relieved_and_reported() {
    let (big, small) = (Segment::new(1, 4000, 0), Segment::new(2, 1000, 0));
    let mut planner = DaCPlace::default();
    planner.merging = Merging::None;
    let load = |room| {
        let outcome = planner.plan(&chain(room, 5000.0, &[(big, 90), (small, 10)]));
        outcome.unwrap().report.busiest_load
    };
    assert!((load(1) - 2.96).abs() < 1e-9);
    assert_eq!(load(3 << 20), 0.0);
}

#[test]
fn serving_from_other_branches_lowers_the_delay() {
    let setting = Setting {
        videos: 5,
        segments: 6,
        viewings: 300,
        seconds: 1500.0,
        ..Setting::twenty_routers()
    };
    let [anywhere, on_path] = [false, true].map(|on_path| {
        let mut planner = DaCPlace::default();
        (planner.on_path, planner.search.time_limit) = (on_path, Duration::ZERO);
        planner.plan(&setting.input(1)).unwrap().report
    });
    assert!(anywhere.seconds_per_bit < on_path.seconds_per_bit);
    assert!(on_path.seconds_per_bit < on_path.empty_seconds_per_bit);
    assert!(anywhere.rounds > 1);
}

#[test]
fn a_measured_delay_is_scaled_to_other_bitrates_and_hops() {
    let (low, high) = (Segment::new(1, 1000, 0), Segment::new(1, 4000, 0));
    let input = chain(3 << 20, 100_000.0, &[(low, 5), (high, 5)]);
    let mut planner = RippleClassic::default();
    let held = |planner: &RippleClassic| planner.plan(&input).unwrap().plans["edge"].fetch.len();
    assert_eq!(held(&planner), 0, "the origin sustains everything");
    planner
        .streaming
        .delays
        .push(Delay::new("edge", "core", 1000, 2.0));
    assert_eq!(held(&planner), 2);
}

#[test]
fn each_video_is_placed_on_the_way_to_its_own_origin() {
    let (near, far) = (Segment::new(1, 1000, 0), Segment::new(2, 1000, 0));
    let mut input = chain(600_000, 1500.0, &[(near, 9), (far, 9)]);
    input.topology.nodes[2].capacity.0 = 1;
    let (nodes, links) = (&mut input.topology.nodes, &mut input.topology.links);
    nodes.extend([Node::origin("second"), Node::cache("other", 600_000)]);
    links.extend(["second", "edge"].map(|name| Link::new(name, "other", 1500.0)));
    let mut finder = RippleFinder::default();
    finder.streaming.origins.insert(2, "second".into());
    let mut stream = StreamCache::default();
    stream.streaming = finder.streaming.clone();
    for plans in [
        finder.plan(&input).unwrap().plans,
        stream.plan(&input).unwrap().plans,
    ] {
        assert_eq!(
            (&plans["core"].fetch[..], &plans["other"].fetch[..]),
            (&[near][..], &[far][..])
        );
    }
}

#[test]
fn ripple_classic_is_within_two_percent_at_sixteen_routers() {
    let setting = Setting::sixteen_routers();
    let mut planner = RippleClassic::default();
    planner.streaming = setting.streaming();
    (planner.search.gap, planner.search.time_limit) = (0.02, Duration::from_secs(3600));
    let quality = planner.plan(&setting.input(1)).unwrap().report.quality;
    assert!(quality.gap <= 0.02 && quality.gain > 0.0, "{quality:?}");
    assert!(cfg!(feature = "highs") || quality.method == Method::Greedy);
}

#[test]
fn ripple_finder_fills_the_edges_with_the_top_bitrate() {
    for size_spread in [0, 30] {
        let setting = Setting {
            size_spread,
            ..Setting::sixteen_routers()
        };
        let input = setting.input(1);
        let outcome = RippleFinder::default().plan(&input).unwrap();
        assert!(outcome.report.settled);
        let top = |node: usize| {
            let holds = outcome.plans[&format!("n{node}")].holds.iter();
            let bytes: u64 = holds.filter(|h| h.kbps == 8000).map(|h| h.bytes).sum();
            bytes as f64 / input.topology.nodes[node].capacity.0 as f64
        };
        let edges = setting.edges.iter().map(|&edge| top(edge)).sum::<f64>() / 8.0;
        assert!(edges > 0.8 && top(1) < edges, "{edges}");
    }
}

#[test]
fn a_stored_candidate_table_still_reads() {
    let stored = include_str!("../formats/candidates-v1.json");
    let table: Candidates = serde_json::from_str(stored).unwrap();
    let answer = RippleFinder::default().negotiate(4 << 20, &[table]);
    assert_eq!(answer.plan.fetch, [Segment::new(7, 8000, 0)]);
    assert_eq!(answer.volumes, [4_000_128]);
    let newer = stored.replace("\"version\": 1", "\"version\": 2");
    assert!(serde_json::from_str::<Candidates>(&newer).is_err());
}

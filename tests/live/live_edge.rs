//! Moving live streams, pushed into real caches.

use std::collections::BTreeMap;
use std::time::Duration;

use millpond::planner::plver::{Audience, Cluster, Group, Place, Plver, Redirector, Strategy};
use millpond::planner::{Input, Planner};
use millpond::{Cache, ManualClock, Preset, Segment};
use rand::prelude::*;
use rand::rngs::StdRng;

use crate::payload;

const LADDER: [u32; 2] = [8, 20];

/// Two clusters of two servers, three groups, and more channels than the caches have room for.
fn network() -> Input {
    let mut input = crate::input(&[
        ("a1", 200_000),
        ("a2", 90_000),
        ("b1", 150_000),
        ("b2", 80_000),
    ]);
    for (node, kbps) in input
        .topology
        .nodes
        .iter_mut()
        .zip([2400.0, 1200.0, 1000.0, 800.0])
    {
        node.upload_kbps = Some(kbps);
    }
    input.catalogue = (0..8).map(|id| crate::video(id, &LADDER, 100)).collect();
    let place = |city| Place::new("isp", city, "county", "state");
    let planner = &mut input.settings.plver;
    (planner.alpha, planner.window_seconds) = (0.6, Some(10.0));
    for name in ["a", "b"] {
        let servers = vec![format!("{name}1"), format!("{name}2")];
        planner
            .clusters
            .push(Cluster::new(name, place(name), servers));
    }
    for name in ["a", "b", "c"] {
        let ladder = |id| LADDER.map(|kbps| Audience::new(id, kbps, 24 / (id + 1)));
        let watching = (0..8).flat_map(ladder).collect();
        planner.groups.push(Group::new(name, place(name), watching));
    }
    input
}

fn caches(input: &Input, clock: &ManualClock) -> BTreeMap<String, Cache> {
    let cache = |bytes| {
        let builder = Cache::builder(bytes)
            .preset(Preset::Lru)
            .clock(clock.clone());
        builder.demand_rows(1000).build().unwrap()
    };
    let nodes = input.topology.caches();
    nodes
        .map(|it| (it.name.clone(), cache(it.capacity.0)))
        .collect()
}

/// The planned share of traffic, and the share that hit at first ask over three windows, while
/// other traffic churns through the caches.
fn planned_and_hit(input: &Input) -> (f64, f64) {
    let rng = &mut StdRng::seed_from_u64(1);
    let report = input.settings.plver.plan(input).unwrap().report;
    let (caches, mut redirector) = (caches(input, &ManualClock::new()), Redirector::new(&report));
    let mut viewers = Vec::new();
    for group in &input.settings.plver.groups {
        for it in &group.watching {
            viewers.extend((0..it.viewers).map(|lag| (&group.name, it.video, it.kbps, lag % 3)));
        }
    }
    viewers.shuffle(rng);
    let seat = |&(group, video, kbps, _): &(&String, _, _, _)| redirector.join(group, video, kbps);
    let seats: Vec<_> = viewers.iter().map(seat).collect();

    let (mut hit, mut asked) = (0, 0);
    for edge in 100..130 {
        for (name, cache) in &caches {
            let wanted = cache
                .apply(&report.table.plan(name, |_| Some(edge)))
                .unwrap();
            for segment in wanted.into_iter().filter(|it| it.index() <= edge) {
                assert!(report.table.servers(segment).contains(name));
                assert!(edge == 100 || segment.index() == edge, "fetched twice");
                cache.insert(segment, payload(segment)).unwrap();
            }
            for other in (0..60).map(|index| Segment::new(1000 + edge, 30, index)) {
                cache.insert(other, payload(other)).unwrap();
            }
        }
        for (&(_, video, kbps, lag), seat) in viewers.iter().zip(&seats) {
            let segment = Segment::new(video, kbps, edge - lag);
            let cache = seat.as_ref().map(|seat| &caches[redirector.server(seat)]);
            hit += cache.and_then(|it| it.get(&segment)).map_or(0, |_| kbps);
            asked += kbps;
        }
    }
    let planned = report.served_kbps as f64 / report.demanded_kbps as f64;
    (planned, f64::from(hit) / f64::from(asked))
}

#[test]
fn the_planned_share_hits_at_first_ask() {
    let mut input = network();
    let (planned, hit) = planned_and_hit(&input);
    assert!((0.4..0.9).contains(&planned), "{planned}");
    assert!((hit - planned).abs() < 0.01, "{hit} of {planned}");

    input.settings.plver.strategy = Strategy::Cort;
    assert_eq!(planned_and_hit(&input).1, 0.0, "CORT fetches nothing ahead");
}

#[test]
fn a_redirector_keeps_to_bandwidth_and_gives_a_seat_again() {
    let input = network();
    let report = input.settings.plver.plan(&input).unwrap().report;
    let mut redirector = Redirector::new(&report);
    let carriers = report.table.servers(Segment::new(0, 20, 101));
    let nodes = input
        .topology
        .caches()
        .filter(|it| it.name.starts_with('b'));
    let uploads = nodes
        .filter(|it| carriers.contains(&it.name))
        .filter_map(|it| it.upload_kbps);
    let mut seats = Vec::from_iter(std::iter::from_fn(|| redirector.join("b", 0, 20)));
    assert_eq!(20.0 * seats.len() as f64, uploads.sum::<f64>());
    redirector.leave(seats.pop().unwrap());
    assert!(redirector.join("b", 0, 20).is_some());
    assert!(redirector.join("b", 0, 20).is_none());
    assert!(redirector.join("unknown", 0, 20).is_none());
}

#[test]
fn stated_lists_override_places_and_blocking_pairs_are_named() {
    let mut input = crate::input(&[("edge", 1 << 20)]);
    input.topology.nodes[0].upload_kbps = Some(3.0);
    input.catalogue.push(crate::video(0, &[1], 0));
    let mut planner = Plver::default();
    planner
        .clusters
        .push(Cluster::new("hub", Place::default(), vec!["edge".into()]));
    planner.clusters[0].prefers = ["c", "a", "b"].map(String::from).into();
    for (name, viewers) in [("a", 3), ("b", 1), ("c", 2)] {
        let mut group = Group::new(name, Place::default(), vec![Audience::new(0, 1, viewers)]);
        group.prefers.push("hub".into());
        planner.groups.push(group);
    }
    let repaired = planner.plan(&input).unwrap().report;
    assert_eq!((repaired.blocking_pair_count, repaired.served_kbps), (0, 3));
    planner.allocator = millpond::planner::plver::Allocator::Isoa;
    let isoa = planner.plan(&input).unwrap().report;
    assert_eq!(isoa.blocking_pairs, [("b".into(), "hub".into())]);
}

#[test]
fn capacities_and_demand_are_enough_to_follow_the_edge() {
    let (mut input, clock) = (
        crate::input(&[("a", 100_000), ("b", 100_000)]),
        ManualClock::new(),
    );
    let (caches, mut wanted) = (caches(&input, &clock), BTreeMap::<_, Vec<Segment>>::new());
    let mut misses = [0; 4];
    for edge in 500..516 {
        for (channel, (name, cache)) in (0..).zip(&caches) {
            let newest = Segment::new(channel, 8, edge);
            if wanted.get(name).is_some_and(|list| list.contains(&newest)) {
                cache.insert(newest, payload(newest)).unwrap();
            }
            if cache.get(&newest).is_none() {
                misses[(edge as usize - 500) / 4] += 1;
                cache.insert(newest, payload(newest)).unwrap();
            }
        }
        clock.set(Duration::from_secs(edge - 499));
        if edge % 4 == 3 {
            input.demand = caches
                .iter()
                .map(|(name, it)| (name.clone(), it.demand()))
                .collect();
            for (name, plan) in Plver::default().plan(&input).unwrap().plans {
                assert_eq!(plan.holds.len(), 1, "each edge carries its own channel");
                wanted.insert(name.clone(), caches[&name].apply(&plan).unwrap());
            }
        }
    }
    assert_eq!(misses, [8, 0, 0, 0]);
}

//! Groups to clusters, and streams to servers.

use millpond::planner::plver::{Market, Place, Replication, Strategy};
use rand::prelude::*;
use rand::rngs::StdRng;

fn lists(count: usize, others: usize, rng: &mut StdRng) -> Vec<Vec<usize>> {
    let list = |_| {
        let mut list = Vec::from_iter((0..others).filter(|_| rng.random_bool(0.9)));
        list.shuffle(rng);
        list
    };
    (0..count).map(list).collect()
}

#[test]
fn every_allocation_is_feasible_and_repair_removes_most_blocking_pairs() {
    let rng = &mut StdRng::seed_from_u64(1);
    let (mut before, mut after) = (0, 0);
    for _ in 0..100 {
        let demand: Vec<u64> = (0..40).map(|_| rng.random_range(0..=10)).collect();
        let capacity: Vec<u64> = (0..8).map(|_| rng.random_range(0..=40)).collect();
        let (groups, clusters) = (lists(40, 8, rng), lists(8, 40, rng));
        let market = Market::new(demand.clone(), capacity.clone(), &groups, &clusters).unwrap();
        let allocations = [
            market.isoa(),
            market.repair(&market.isoa()),
            market.greedy(),
        ];
        for allocation in &allocations {
            let mut room = capacity.clone();
            for (group, cluster) in allocation.iter().enumerate() {
                let Some(cluster) = *cluster else { continue };
                assert!(groups[group].contains(&cluster) && clusters[cluster].contains(&group));
                room[cluster] = room[cluster].checked_sub(demand[group]).unwrap();
            }
        }
        let [isoa, repaired, _] = allocations.map(|it| market.blocking_pairs(&it).count());
        assert!(repaired <= isoa);
        (before, after) = (before + isoa, after + repaired);
    }
    assert!(after * 4 < before, "{after} of {before} pairs are left");
}

#[test]
fn places_give_the_papers_six_levels() {
    let home = Place::new("north", "Kent", "King", "WA");
    for (isp, city, county, state, level) in [
        (" NORTH", "kent", "King", "wa", Some(1)),
        ("north", "Renton", "King", "WA", Some(2)),
        ("south", "Kent", "King", "WA", Some(3)),
        ("north", "Kent", "Pierce", "WA", Some(4)),
        ("south", "Renton", "King", "WA", Some(5)),
        ("WA", "Tacoma", "Pierce", "WA", Some(6)),
        ("north", "Kent", "King", "OR", None),
    ] {
        assert_eq!(home.level(&Place::new(isp, city, county, state)), level);
    }
}

#[test]
fn a_market_by_place_equals_its_lists_written_out_and_repairs_to_stable() {
    let rng = &mut StdRng::seed_from_u64(2);
    for _ in 0..10 {
        let mut side = |count: usize, most: u64| -> (Vec<Place>, Vec<u64>) {
            let member = |_| {
                let [isp, city, county, state] = [3, 2, 2, 2].map(|n| rng.random_range(0..n));
                let [a, b, c, d] = [isp, city, county, state].map(|n: u8| n.to_string());
                (Place::new(&a, &b, &c, &d), rng.random_range(1..=most))
            };
            (0..count).map(member).unzip()
        };
        let ((groups, demand), (clusters, capacity)) = (side(40, 10), side(12, 30));
        let ranked = |own: &[Place], others: &[Place]| -> Vec<Vec<usize>> {
            let list = |place: &Place| {
                let levels = others
                    .iter()
                    .zip(0..)
                    .filter_map(|(it, at)| Some((place.level(it)?, at)));
                let sorted = std::collections::BTreeSet::from_iter(levels);
                sorted.into_iter().map(|(_, at)| at).collect()
            };
            own.iter().map(list).collect()
        };
        let lists = (ranked(&groups, &clusters), ranked(&clusters, &groups));
        let written = Market::new(demand.clone(), capacity.clone(), &lists.0, &lists.1).unwrap();
        let market = Market::by_place(groups.iter().zip(demand), clusters.iter().zip(capacity));
        assert_eq!(market.isoa(), written.isoa());
        assert_eq!(market.greedy(), written.greedy());
        let repaired = market.repair(&market.isoa());
        assert_eq!(written.blocking_pairs(&repaired).count(), 0);
    }
}

#[test]
fn every_strategy_keeps_to_bandwidth_and_alpha_and_leaves_nobody_it_could_serve() {
    let rng = &mut StdRng::seed_from_u64(3);
    for _ in 0..200 {
        let mut problem = Replication::new(0.5).unwrap();
        let servers = [(); 4].map(|()| (rng.random_range(0..60), rng.random_range(0..80)));
        let streams = [(); 8].map(|()| (rng.random_range(1..8u64), rng.random_range(0..12)));
        for (kbps, cache) in servers {
            problem.add_server(kbps, cache);
        }
        for (kbps, viewers) in streams {
            problem.add_stream(kbps as u32, viewers, 3 * kbps).unwrap();
        }
        for strategy in [Strategy::Proactive, Strategy::Abr, Strategy::Cort] {
            let schedule = problem.solve(strategy);
            let (mut left, mut room) = (streams, servers.map(|(kbps, cache)| (kbps, cache / 2)));
            for (room, replicas) in room.iter_mut().zip(&schedule.replicas) {
                for &(stream, viewers) in replicas {
                    let (kbps, waiting) = &mut left[stream];
                    *waiting = waiting.checked_sub(viewers).unwrap();
                    room.0 = room.0.checked_sub(viewers * *kbps).unwrap();
                    room.1 = room.1.checked_sub(3 * *kbps).unwrap();
                }
            }
            let unserved: u64 = left.iter().map(|(kbps, viewers)| kbps * viewers).sum();
            assert_eq!(schedule.served_kbps + unserved, schedule.demanded_kbps);
            for (stream, &(kbps, _)) in left.iter().enumerate().filter(|(_, it)| it.1 > 0) {
                for (room, replicas) in room.iter().zip(&schedule.replicas) {
                    let held = replicas.iter().any(|replica| replica.0 == stream);
                    assert!(
                        room.0 < kbps || (!held && room.1 < 3 * kbps),
                        "{strategy:?}"
                    );
                }
            }
        }
    }
}

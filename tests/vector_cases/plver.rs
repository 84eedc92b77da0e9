//! Allocation and replication in PLVER.

use std::collections::{BTreeSet, HashMap};

use millpond::planner::plver::{Market, Replication, Strategy};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::parse;

#[test]
fn cases() {
    crate::check(
        "plver.json",
        &[("allocation", allocation), ("replication", replication)],
    );
}

#[derive(Deserialize)]
struct Lists {
    demand: Vec<u64>,
    capacity: Vec<u64>,
    group_prefs: Vec<Vec<usize>>,
    cluster_prefs: Vec<Vec<usize>>,
}

fn allocation(case: &Value) {
    let (lists, expected): (Lists, _) = (parse(&case["input"]), &case["expected"]);
    let (demand, capacity) = (lists.demand.clone(), lists.capacity.clone());
    let market = Market::new(demand, capacity, &lists.group_prefs, &lists.cluster_prefs).unwrap();
    let isoa = market.isoa();
    let pairs: BTreeSet<_> = market.blocking_pairs(&isoa).collect();
    assert_eq!(json!(isoa), expected["isoa"]);
    assert_eq!(json!(pairs), expected["isoa_blocking_pairs"]);
    assert_eq!(json!(market.greedy()), expected["greedy"]);

    let mut stable = lists.feasible_allocations();
    assert!(stable.contains(&market.repair(&isoa)));
    stable.retain(|allocation| market.blocking_pairs(allocation).next().is_none());
    assert_eq!(stable, parse(&expected["stable_allocations"]));
}

impl Lists {
    fn feasible_allocations(&self) -> BTreeSet<Vec<Option<usize>>> {
        let mut partial = vec![(Vec::new(), self.capacity.clone())];
        for (group, &demand) in self.demand.iter().enumerate() {
            let mut next = Vec::new();
            for (so_far, room) in partial {
                for &cluster in &self.group_prefs[group] {
                    if self.cluster_prefs[cluster].contains(&group) && room[cluster] >= demand {
                        let mut room = room.clone();
                        room[cluster] -= demand;
                        next.push(([&so_far[..], &[Some(cluster)]].concat(), room));
                    }
                }
                next.push(([&so_far[..], &[None]].concat(), room));
            }
            partial = next;
        }
        partial.into_iter().map(|(it, _)| it).collect()
    }
}

#[derive(Deserialize)]
struct Cluster {
    bitrate: Vec<u64>,
    viewers: Vec<u64>,
    window: u64,
    bandwidth: Vec<u64>,
    cache: Vec<u64>,
    alpha_percent: u64,
    mkp: Vec<Vec<u64>>,
}

fn replication(case: &Value) {
    let (cluster, expected): (Cluster, _) = (parse(&case["input"]), &case["expected"]);
    let mut problem = Replication::new(cluster.alpha_percent as f64 / 100.0).unwrap();
    for (&kbps, &cache) in cluster.bandwidth.iter().zip(&cluster.cache) {
        problem.add_server(kbps, cache);
    }
    for (&kbps, &viewers) in cluster.bitrate.iter().zip(&cluster.viewers) {
        let size = kbps * cluster.window;
        problem.add_stream(kbps as u32, viewers, size).unwrap();
    }
    let schedule = problem.solve_from(&cluster.mkp).unwrap();
    let mut served = vec![vec![0; cluster.bitrate.len()]; cluster.cache.len()];
    let mut cached = vec![Vec::new(); cluster.cache.len()];
    for (server, replicas) in schedule.replicas.iter().enumerate() {
        for &(stream, viewers) in replicas {
            served[server][stream] = viewers;
            cached[server].push(stream);
        }
    }
    assert_eq!(json!(schedule.phases_kbps), expected["traffic_after_phase"]);
    assert_eq!(json!(served), expected["served"]);
    assert_eq!(json!(cached), expected["cached"]);
    let ratio = [schedule.served_kbps, schedule.demanded_kbps];
    assert_eq!(json!(ratio), expected["offloading_ratio"]);

    let share = |cache: u64| cache * cluster.alpha_percent / 100;
    let shares: Vec<u64> = cluster.cache.iter().map(|&cache| share(cache)).collect();
    let per_server = cluster.optimum(&shares, None);
    let global = cluster.optimum(&cluster.cache, Some(share(cluster.cache.iter().sum())));
    let knapsack = cluster.optimum(&vec![u64::MAX; shares.len()], None);
    assert_eq!(per_server, expected["optimum_per_server_alpha"]);
    assert_eq!(global, expected["optimum_global_alpha"]);
    assert_eq!(knapsack, expected["mkp_optimum"]);
    for strategy in [Strategy::Proactive, Strategy::Abr, Strategy::Cort] {
        assert!(problem.solve(strategy).served_kbps <= per_server);
    }
}

impl Cluster {
    /// The most traffic by exhaustive search, within each of `caches` and `in_all` for their sum.
    fn optimum(&self, caches: &[u64], in_all: Option<u64>) -> u64 {
        // From the viewers left over to the least cache that leaves them.
        let mut states = HashMap::from([(self.viewers.clone(), 0)]);
        for (&bandwidth, &cache) in self.bandwidth.iter().zip(caches) {
            for (waiting, used) in states.clone() {
                for (left, _, size) in self.choices(waiting, bandwidth, cache) {
                    let least = states.entry(left).or_insert(u64::MAX);
                    *least = (used + size).min(*least);
                }
            }
            states.retain(|_, used| in_all.is_none_or(|most| *used <= most));
        }
        let traffic = |viewers: &Vec<u64>| -> u64 {
            viewers.iter().zip(&self.bitrate).map(|(n, b)| n * b).sum()
        };
        traffic(&self.viewers) - states.keys().map(traffic).min().unwrap()
    }

    /// All that one server can do, as (viewers left, bandwidth used, cache used).
    fn choices(&self, waiting: Vec<u64>, bandwidth: u64, cache: u64) -> Vec<(Vec<u64>, u64, u64)> {
        let mut choices = vec![(waiting, 0, 0)];
        for (stream, &kbps) in self.bitrate.iter().enumerate() {
            for (mut left, mut sent, size) in choices.clone() {
                let size = size + kbps * self.window;
                while left[stream] > 0 && sent + kbps <= bandwidth && size <= cache {
                    left[stream] -= 1;
                    sent += kbps;
                    choices.push((left.clone(), sent, size));
                }
            }
        }
        choices
    }
}

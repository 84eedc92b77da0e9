//! The figures of `docs/fleet.md`, on a synthetic workload. They are printed, not judged.

use std::time::{Duration, Instant};

use millpond::plan::{Hold, Plan};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Zipf};

use super::plans::{Plans, coordinator, plan};
use super::redis::Redis;
use super::site::SEGMENTS;
use super::*;

const VIDEOS: usize = 40;
const SEGMENT_BYTES: usize = 64 << 10;
const CAPACITY: usize = 2560 << 10;
const SESSIONS: usize = 200;

async fn small_edges(count: usize, site: &Site, redis: &Redis, apart: bool) -> Vec<Server> {
    let (capacity, mut edges) = (CAPACITY.to_string(), Vec::new());
    for n in 0..count {
        let name = if apart {
            n.to_string()
        } else {
            "default".into()
        };
        let args = [
            &PATIENT[..],
            &["--capacity", &capacity, "--fleet-name", &name],
        ]
        .concat();
        edges.push(edge(site.address, &redis.url(), &args).await);
    }
    edges
}

/// Plays videos of Zipf popularity on edges chosen at random. Returns the origin's share of the bytes.
async fn audience(edges: &[Server], site: &Site, seed: u64) -> f64 {
    let (mut random, videos) = (
        StdRng::seed_from_u64(seed),
        Zipf::new(VIDEOS as f64, 0.8).unwrap(),
    );
    site.take();
    for _ in 0..SESSIONS {
        let (video, edge) = (
            videos.sample(&mut random) as usize,
            random.random::<u32>() as usize,
        );
        watch(&edges[edge % edges.len()], site, video).await;
    }
    site.take().1 as f64 / (SESSIONS * SEGMENTS * SEGMENT_BYTES) as f64
}

/// The seconds of CPU that Redis has used, and the bytes that it has received and sent.
async fn cost(redis: &Redis) -> [f64; 2] {
    let about: String = redis.run("INFO").await;
    let field = |name: &str| -> f64 {
        let value = about
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        value.unwrap().parse().unwrap()
    };
    [
        field("used_cpu_sys") + field("used_cpu_user"),
        field("total_net_input_bytes") + field("total_net_output_bytes"),
    ]
}

/// Prints what `work` costs, for each of `count`.
async fn report(what: &str, redis: &Redis, count: usize, work: impl Future<Output = ()>) {
    let (before, start) = (cost(redis).await, Instant::now());
    work.await;
    let (took, after, count) = (
        start.elapsed().as_secs_f64(),
        cost(redis).await,
        count as f64,
    );
    let (cpu, bytes) = (
        (after[0] - before[0]) / count * 1e6,
        (after[1] - before[1]) / count,
    );
    println!(
        "{what}: {:.2} ms; in Redis {cpu:.0} µs and {bytes:.0} bytes",
        took / count * 1e3
    );
}

#[tokio::test]
#[ignore = "a measurement"]
async fn offload() {
    for (count, apart) in [(1, false), (3, true), (3, false), (5, true), (5, false)] {
        let (redis, site) = (Redis::new().await, Site::new(SEGMENT_BYTES).await);
        let edges = small_edges(count, &site, &redis, apart).await;
        audience(&edges, &site, 1).await;
        let offload = 1.0 - audience(&edges, &site, 2).await;
        println!("{count} edges, apart: {apart}, offload {offload:.3}");
    }
}

/// Holds one whole copy of each of the most watched segments, dealt to the edges in turn.
async fn plan_whole_copies(redis: &Redis) {
    let lease = coordinator(&redis.url()).lease().await.unwrap().unwrap();
    let round = lease.collect().await.unwrap();
    let mut requests = std::collections::BTreeMap::<_, u64>::new();
    for row in round.demand.values().flat_map(|demand| &demand.segments) {
        *requests.entry(row.segment).or_default() += row.requests;
    }
    let mut segments: Vec<_> = requests.keys().copied().collect();
    segments.sort_by_key(|segment| std::cmp::Reverse(requests[segment]));
    let names: Vec<_> = round.topology.caches().map(|node| &node.name).collect();
    segments.truncate(names.len() * (CAPACITY / 8 * 7 / (SEGMENT_BYTES + 2048)));
    let mut plans = Plans::new();
    for (segment, name) in segments.into_iter().zip(names.into_iter().cycle()) {
        let (plan, index): (&mut Plan, _) =
            (plans.entry(name.clone()).or_default(), segment.index());
        (plan.holds).push(Hold::new(
            segment.video(),
            segment.kbps(),
            index..=index,
            SEGMENT_BYTES as u64,
        ));
        plan.fetch.push(segment);
    }
    lease.publish(&round, &plans).await.unwrap();
}

#[tokio::test]
#[ignore = "a measurement"]
async fn coded_against_whole() {
    for scheme in ["no plan", "whole copies", "fractional"] {
        let (redis, site) = (Redis::new().await, Site::new(SEGMENT_BYTES).await);
        let mut edges = small_edges(5, &site, &redis, false).await;
        audience(&edges, &site, 1).await;
        if scheme != "no plan" {
            edges.iter().for_each(|edge| edge.edge.cache().clear());
            match scheme {
                "fractional" => drop(plan(scheme, &redis, &edges).await),
                _ => plan_whole_copies(&redis).await,
            }
            let done = || {
                edges
                    .iter()
                    .map(|it| stats(it).shares + it.edge.cache().stats().fetched_ahead)
            };
            let mut before = None;
            while before.replace(done().sum::<u64>()) != Some(done().sum()) {
                tokio::time::sleep(Duration::from_secs(3)).await;
            }
        }
        let held: u64 = edges
            .iter()
            .map(|edge| stats(edge).share_bytes + edge.edge.cache().stats().store.held_bytes)
            .sum();
        println!("{scheme}: {held} bytes held");
        let filling = site.take().1 as f64 / f64::from(1 << 20);
        let intact = audience(&edges, &site, 2).await;
        edges.pop();
        let one_killed = audience(&edges, &site, 3).await;
        println!(
            "{scheme}: {filling:.1} MiB to fill; origin share {intact:.3}, one killed {one_killed:.3}"
        );
    }
}

#[tokio::test]
#[ignore = "a measurement"]
async fn neighbour_against_redis() {
    const COUNT: usize = 100;
    let (redis, site) = (Redis::new().await, Site::new(1 << 20).await);
    let edges = edges(2, site.address, &redis.url(), &PATIENT).await;
    let paths: Vec<_> = (0..COUNT).map(|index| format!("/0/{index}.m4s")).collect();
    let mut tier = redis.connect().await.unwrap();
    for path in &paths {
        let bytes = get(edges[0].address, path).await;
        (::redis::cmd("SET")
            .arg(path)
            .arg(&bytes[..])
            .exec_async(&mut tier)
            .await)
            .unwrap();
    }
    for what in [
        "1 MiB from a neighbour, to a viewer",
        "1 MiB from a local hit, to a viewer",
    ] {
        let work = async {
            for path in &paths {
                get(edges[1].address, path).await;
            }
        };
        report(what, &redis, COUNT, work).await;
    }
    let work = async {
        for path in &paths {
            (::redis::cmd("GET").arg(path).exec_async(&mut tier).await).unwrap();
        }
    };
    report("1 MiB from Redis, to the edge", &redis, COUNT, work).await;
}

#[tokio::test]
#[ignore = "a measurement"]
async fn traffic() {
    let (redis, site) = (Redis::new().await, Site::new(1000).await);
    let _edges = edges(50, site.address, &redis.url(), &PATIENT).await;
    let idle = tokio::time::sleep(Duration::from_secs(10));
    report("an idle edge, a second", &redis, 50 * 10, idle).await;
    let record: Vec<String> = redis.run("HVALS @members").await;
    println!("a member's record: {} bytes", record[0].len());
}

//! The figures of `docs/fleet.md`, on a synthetic workload. They are printed, not judged.

use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Zipf};

use super::planning::{empty, filled, kill, plan};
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

#[tokio::test]
#[ignore = "a measurement"]
async fn coded_against_whole() {
    for (planner, spare) in [
        ("", 0),
        ("copies", 0),
        ("copies", 1),
        ("fractional", 0),
        ("fractional", 1),
    ] {
        let (redis, site) = (Redis::new().await, Site::new(SEGMENT_BYTES).await);
        let mut edges = small_edges(5, &site, &redis, false).await;
        audience(&edges, &site, 1).await;
        let mut segments = std::collections::BTreeSet::new();
        if !planner.is_empty() {
            empty(&edges);
            let input = format!("settings.{planner}.spare = {spare}");
            let plans = plan(planner, &input, &redis, &edges).await;
            filled(&edges, &plans).await;
            segments.extend(plans.into_values().flat_map(|plan| plan.fetch));
        }
        let (segments, fetches) = (segments.len(), site.take().0);
        let intact = audience(&edges, &site, 2).await;
        kill(edges.pop().unwrap()).await;
        let one_killed = audience(&edges, &site, 2).await;
        println!(
            "{planner:?}, {spare} spare: {fetches} fetches for {segments} segments; \
             origin share {intact:.3}, one killed {one_killed:.3}"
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

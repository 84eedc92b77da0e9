//! How the fractional planner's time and memory grow with its routes.
//!
//! ```text
//! cargo bench --bench fractional --features planner
//! ```
//!
//! The cases are synthetic: 50 caches that hold 2.5 times the catalogue and can upload just the
//! demand, and 20 viewers for each 20-minute video, who choose by Zipf's law with exponent 0.8.

use std::collections::BTreeMap;
use std::time::Instant;

use millpond::Segment;
use millpond::plan::{Demand, Link, Node, SegmentDemand, Topology};
use millpond::planner::fractional::{Fractional, Problem, Solver};
use millpond::planner::{Input, Planner, Video};
use rand::prelude::*;
use rand_distr::Zipf;

const CACHES: usize = 50;
const KBPS: u32 = 2000;
const SEGMENTS: u64 = 300;
const SEGMENT_BYTES: u64 = 1_000_000;

fn main() {
    println!(
        "| case | videos | viewers | steps | seconds | below the bound | peak memory so far |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for videos in [200, 2000] {
        solve(videos);
        plan("`Fractional`, every cache reaches all", videos, &[]);
        plan("`Fractional`, four links a cache", videos, &[1, 7]);
    }
    solve(20_000);
}

fn capacity(videos: usize) -> u64 {
    videos as u64 * SEGMENTS * SEGMENT_BYTES * 5 / 2 / CACHES as u64
}

fn upload_kbps(videos: usize, cache: usize) -> f64 {
    (20 * videos / CACHES) as f64 * f64::from(KBPS) * [0.75, 1.25][cache % 2]
}

/// The video of each viewer.
fn choices(videos: usize) -> impl Iterator<Item = usize> {
    let ranks = Zipf::new(videos as f64, 0.8).unwrap();
    let ranks = ranks.sample_iter(StdRng::seed_from_u64(1));
    ranks.map(|rank| rank as usize - 1).take(20 * videos)
}

fn solve(videos: usize) {
    let (mut problem, mut rng) = (Problem::default(), StdRng::seed_from_u64(2));
    for _ in 0..videos {
        problem.add_video((SEGMENTS * SEGMENT_BYTES) as f64);
    }
    for cache in 0..CACHES {
        problem.add_cache(capacity(videos) as f64, Some(upload_kbps(videos, cache)));
    }
    for video in choices(videos) {
        let viewer = problem.add_viewer(video, KBPS.into());
        for cache in rand::seq::index::sample(&mut rng, CACHES, 4) {
            problem.add_route(cache, viewer, []);
        }
    }
    let start = Instant::now();
    let found = Solver::default().solve(&problem).unwrap();
    let reached = found.served() / found.bound();
    report(
        "`Solver`, four routes a viewer",
        videos,
        found.iterations(),
        start,
        reached,
    );
}

/// Each cache is linked to those that are `strides` further round a ring.
fn plan(case: &str, videos: usize, strides: &[usize]) {
    let name = |cache: usize| format!("edge-{}", cache % CACHES);
    let mut topology = Topology::default();
    for cache in 0..CACHES {
        let mut node = Node::cache(name(cache), capacity(videos));
        node.upload_kbps = Some(upload_kbps(videos, cache));
        topology.nodes.push(node);
        let link = |stride| {
            Link::new(
                name(cache),
                name(cache + stride),
                upload_kbps(videos, 0) / 3.0,
            )
        };
        topology.links.extend(strides.iter().map(link));
    }
    let mut input = Input::new(topology);
    for id in 0..videos as u64 {
        let mut video = Video::new(id);
        (video.first, video.last) = (Some(0), Some(SEGMENTS - 1));
        input.catalogue.push(video);
    }
    let mut requests = vec![BTreeMap::new(); CACHES];
    for (viewer, video) in choices(videos).enumerate() {
        let segment = Segment::new(video as u64, KBPS, (viewer / CACHES) as u64 % SEGMENTS);
        *requests[viewer % CACHES].entry(segment).or_insert(0) += 1;
    }
    for (cache, requests) in requests.into_iter().enumerate() {
        let rows = requests
            .into_iter()
            .map(|(at, count)| SegmentDemand::new(at, count, SEGMENT_BYTES));
        input
            .demand
            .insert(name(cache), Demand::new(4.0, rows.collect()));
    }
    let start = Instant::now();
    let found = Fractional::default().plan(&input).unwrap().report;
    report(
        case,
        videos,
        found.iterations,
        start,
        found.served_kbps / found.bound_kbps,
    );
}

fn report(case: &str, videos: usize, steps: u64, start: Instant, reached: f64) {
    let (seconds, gap) = (start.elapsed().as_secs_f64(), 100.0 * (1.0 - reached));
    let peak = peak_kib().map_or("unknown".into(), |kib| format!("{} MiB", kib / 1024));
    let viewers = 20 * videos;
    println!("| {case} | {videos} | {viewers} | {steps} | {seconds:.2} | {gap:.2}% | {peak} |");
}

fn peak_kib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    line.split_whitespace().next()?.parse().ok()
}

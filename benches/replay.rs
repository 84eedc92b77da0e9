//! How fast a trace replays, and how long one round of STV planning takes.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use millpond::plan::{Demand, Node, SegmentDemand, Topology};
use millpond::planner::stv::Collaboration;
use millpond::planner::{Input, Planner};
use millpond::policy::Stv;
use millpond::replay::{Replay, Trace};
use millpond::{Preset, Segment};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::Zipf;

/// A million oracleGeneral records, Zipf 0.9 over a million objects, into room for 50,000.
fn replay(criterion: &mut Criterion) {
    const REQUESTS: u32 = 1_000_000;
    let (mut random, zipf) = (StdRng::seed_from_u64(1), Zipf::new(1e6, 0.9).unwrap());
    let mut trace = Vec::new();
    for request in 0..REQUESTS {
        trace.extend((request / 1000).to_le_bytes());
        trace.extend((random.sample(zipf) as u64).to_le_bytes());
        trace.extend(4096u32.to_le_bytes());
        trace.extend((-1i64).to_le_bytes());
    }
    let mut group = criterion.benchmark_group("replay");
    group
        .sample_size(10)
        .throughput(Throughput::Elements(REQUESTS.into()));
    group.bench_function("lru", |bench| {
        bench.iter(|| {
            let mut replay = Replay::new(50_000 * 4096, |cache| cache.preset(Preset::Lru)).unwrap();
            for access in Trace::new(&trace[..]).unwrap() {
                replay.request(&access.unwrap());
            }
            replay.tally()
        });
    });
}

/// Ten seconds of `viewers` viewers of 500 channels at five bitrates, up to 30 s behind live.
fn demand(viewers: u32, seed: u64) -> Demand {
    let (mut random, zipf) = (StdRng::seed_from_u64(seed), Zipf::new(500.0, 1.2).unwrap());
    let mut counts = std::collections::BTreeMap::new();
    for viewer in 0..viewers {
        // Every channel has a viewer.
        let channel = if viewer < 500 {
            u64::from(viewer) + 1
        } else {
            random.sample(zipf) as u64
        };
        let kbps = [2200, 3200, 4600, 8500, 17_000][random.random_range(0..5)];
        let index = random.random_range(1000..1006);
        for index in [index, index + 1] {
            *counts
                .entry(Segment::new(channel, kbps, index))
                .or_default() += 1;
        }
    }
    let row =
        |(at, count): (Segment, u64)| SegmentDemand::new(at, count, u64::from(at.kbps()) * 625);
    Demand::new(10.0, counts.into_iter().map(row).collect())
}

fn stv(criterion: &mut Criterion) {
    const CAPACITY: u64 = 10_000_000_000;
    let mut group = criterion.benchmark_group("stv");
    for viewers in [1000, 100_000] {
        let demand = demand(viewers, 1);
        let name = format!(
            "one server, {viewers} viewers, {} rows",
            demand.segments.len()
        );
        group.bench_function(name, |bench| {
            bench.iter(|| Stv::default().plan(black_box(&demand), CAPACITY))
        });
    }
    let names = ["a", "b", "c"];
    let mut input = Input::new(Topology::new(
        names.map(|name| Node::cache(name, CAPACITY)).into(),
        vec![],
    ));
    input.demand = (1..)
        .zip(names)
        .map(|(seed, name)| (name.into(), demand(1000, seed)))
        .collect();
    group.bench_function("three servers, 1000 viewers each", |bench| {
        bench.iter(|| Collaboration::default().plan(black_box(&input)));
    });
}

criterion_group!(benches, replay, stv);
criterion_main!(benches);

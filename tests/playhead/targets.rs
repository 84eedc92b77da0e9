//! Missed bytes on the reference workloads, which are under `MILLPOND_DATA`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use millpond::Preset;
use millpond::replay::{Access, Belady, Kind, Profile, Replay, Trace, Workload};

use crate::deployed::Shape;
use crate::replay;

/// Capacities, as shares of a trace's distinct bytes.
const SHARES: [f64; 3] = [0.005, 0.02, 0.08];

fn load(name: &str) -> (Vec<Access>, [u64; 3]) {
    let data = std::env::var_os("MILLPOND_DATA").expect("MILLPOND_DATA names the data folder");
    let trace = Trace::open(PathBuf::from(data).join(name)).unwrap();
    let trace: Vec<_> = trace.map(Result::unwrap).collect();
    let capacities = capacities(&trace);
    (trace, capacities)
}

fn capacities(trace: &[Access]) -> [u64; 3] {
    let mut profile = Profile::default();
    trace.iter().for_each(|access| profile.observe(access));
    SHARES.map(|share| (profile.distinct_bytes() as f64 * share) as u64)
}

/// The lowest byte miss ratio of LRU, LFU and S3-FIFO.
fn best_general(trace: &[Access], capacity: u64) -> f64 {
    let missed = |preset| replay(trace, capacity, preset).byte_miss_ratio();
    missed(Preset::Lru)
        .min(missed(Preset::Lfu))
        .min(missed(Preset::S3Fifo))
}

fn belady(trace: &[Access], capacity: u64) -> f64 {
    let mut future = Belady::default();
    trace
        .iter()
        .for_each(|access| future.observe(access).unwrap());
    let (eviction, admission) = (future.eviction(), future.admission());
    let mut replay = Replay::new(capacity, |cache| {
        cache.eviction(eviction).admission(admission)
    })
    .unwrap();
    for access in trace {
        replay.request(access);
    }
    replay.tally().byte_miss_ratio()
}

/// The mean share of the gap that Playhead closes, given the byte miss ratios of Belady and of the
/// best of LRU, LFU, S3-FIFO, quick_cache and moka.
fn gap_closed(workload: &str, general: [f64; 3], belady: [f64; 3]) -> f64 {
    let (trace, capacities) = load(&format!("workloads/{workload}.csv.zst"));
    gap_closed_on(workload, &trace, capacities, general, belady)
}

fn gap_closed_on(
    workload: &str,
    trace: &[Access],
    capacities: [u64; 3],
    general: [f64; 3],
    belady: [f64; 3],
) -> f64 {
    let (mut closed, mut all_missed) = (Vec::new(), Vec::new());
    for ((capacity, general), belady) in capacities.into_iter().zip(general).zip(belady) {
        let missed = replay(trace, capacity, Preset::Playhead).byte_miss_ratio();
        assert!(
            missed <= general * 1.01,
            "{workload} at {capacity}: {missed} against {general}"
        );
        all_missed.push(missed);
        if general - belady > 0.005 {
            closed.push((general - missed) / (general - belady));
        }
    }
    let mean = closed.iter().sum::<f64>() / closed.len() as f64;
    println!("{workload}: {mean:.3} of the gap closed, missing {all_missed:.3?}");
    mean
}

/// The same, from the best of LRU, LFU and S3-FIFO as they do here.
fn gap_to_belady(name: &str, trace: &[Access]) -> f64 {
    let capacities = capacities(trace);
    let general = capacities.map(|capacity| best_general(trace, capacity));
    let belady = capacities.map(|capacity| belady(trace, capacity));
    gap_closed_on(name, trace, capacities, general, belady)
}

#[test]
#[ignore = "takes a minute in a debug build"]
fn a_crowd_at_the_live_edge_is_not_taken_for_retries() {
    let crowd = Workload::new(Kind::Live).ladder(&[800, 6000]);
    let crowd = crowd.segment_length(Duration::from_secs(2));
    let trace: Vec<_> = crowd.requests().take(150_000).collect();
    assert!(gap_to_belady("a crowd", &trace) > 0.85);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn closes_half_the_gap_on_vod_live_and_mixed() {
    let sum = gap_closed("vod", [0.889, 0.762, 0.662], [0.792, 0.670, 0.554])
        + gap_closed("live", [0.564, 0.415, 0.294], [0.431, 0.305, 0.224])
        + gap_closed("mixed", [0.826, 0.749, 0.668], [0.719, 0.622, 0.550]);
    assert!(sum / 3.0 >= 0.5);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn gains_on_short_clips() {
    assert!(gap_closed("shorts", [0.824, 0.696, 0.572], [0.696, 0.557, 0.458]) >= 0.2);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn gains_on_real_sessions() {
    assert!(gap_closed("lancaster", [0.941, 0.879, 0.743], [0.843, 0.714, 0.506]) >= 0.45);
    assert!(gap_closed("p2p-live", [0.187, 0.141, 0.141], [0.141; 3]) >= 0.9);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn closes_half_the_gap_on_what_a_deployed_cache_sees() {
    let shapes = [
        Shape::Unchanged,
        Shape::Shard(2),
        Shape::Shard(8),
        Shape::Parallel(3),
        Shape::Stride(180_180),
        Shape::Retry(10),
    ];
    let by_shape = |workload: &str| {
        let (players, _) = load(&format!("workloads/{workload}.csv.zst"));
        shapes.map(|shape| gap_to_belady(&format!("{workload}, {shape:?}"), &shape.of(&players)))
    };
    let closed = std::thread::scope(|scope| {
        ["vod", "live", "shorts", "lancaster"]
            .map(|workload| scope.spawn(move || by_shape(workload)))
            .map(|thread| thread.join().unwrap())
    });
    let mean = |shapes: std::ops::Range<usize>| {
        let cells = closed.iter().flat_map(|row| &row[shapes.clone()]);
        cells.sum::<f64>() / (closed.len() * shapes.len()) as f64
    };
    println!("{:.3} unchanged and {:.3} shaped", mean(0..1), mean(1..6));
    assert!(mean(0..1) >= 0.555 && mean(1..6) >= 0.5);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn keeps_up_with_the_best_general_policy_without_positions() {
    for name in [
        "traces/cloudPhysicsIO.oracleGeneral.bin.zst",
        "traces/cache2k-web07.txt.zst",
        "workloads/lancaster.csv.zst",
        "workloads/p2p-live.csv.zst",
    ] {
        let (mut trace, capacities) = load(name);
        let mut ids = HashMap::new();
        for access in &mut trace {
            let next = ids.len() as u64;
            access.key = (*ids.entry(access.key).or_insert(next)).into();
        }
        for capacity in capacities {
            let missed = replay(&trace, capacity, Preset::Playhead).byte_miss_ratio();
            let general = best_general(&trace, capacity);
            assert!(
                missed <= general * 1.01,
                "{name} at {capacity}: {missed} against {general}"
            );
        }
    }
}

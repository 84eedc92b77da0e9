//! Missed bytes on the reference workloads, which are under `MILLPOND_DATA`.

use std::path::PathBuf;

use millpond::Preset;
use millpond::replay::{Access, Profile, Trace};

use crate::replay;

/// Capacities, as shares of a trace's distinct bytes.
const SHARES: [f64; 3] = [0.005, 0.02, 0.08];

fn load(name: &str) -> (Vec<Access>, [u64; 3]) {
    let data = std::env::var_os("MILLPOND_DATA").expect("MILLPOND_DATA names the data folder");
    let trace = Trace::open(PathBuf::from(data).join(name)).unwrap();
    let trace: Vec<_> = trace.map(Result::unwrap).collect();
    let mut profile = Profile::default();
    trace.iter().for_each(|access| profile.observe(access));
    (
        trace,
        SHARES.map(|share| (profile.distinct_bytes() as f64 * share) as u64),
    )
}

/// The mean share of the gap that Playhead closes, given the byte miss ratios of Belady and of the
/// best of LRU, LFU, S3-FIFO, quick_cache and moka.
fn gap_closed(workload: &str, general: [f64; 3], belady: [f64; 3]) -> f64 {
    let (trace, capacities) = load(&format!("workloads/{workload}.csv.zst"));
    let mut closed = Vec::new();
    for ((capacity, general), belady) in capacities.into_iter().zip(general).zip(belady) {
        let missed = replay(&trace, capacity, Preset::Playhead).byte_miss_ratio();
        assert!(
            missed <= general * 1.01,
            "{workload} at {capacity}: {missed} against {general}"
        );
        if general - belady > 0.005 {
            closed.push((general - missed) / (general - belady));
        }
    }
    let mean = closed.iter().sum::<f64>() / closed.len() as f64;
    println!("{workload}: {mean:.3} of the gap closed, by size {closed:.3?}");
    mean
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
fn equals_s3fifo_on_real_traces_without_positions() {
    for name in [
        "cloudPhysicsIO.oracleGeneral.bin.zst",
        "cache2k-web07.txt.zst",
    ] {
        let (trace, capacities) = load(&format!("traces/{name}"));
        for capacity in capacities {
            let s3fifo = replay(&trace, capacity, Preset::S3Fifo);
            assert_eq!(replay(&trace, capacity, Preset::Playhead), s3fifo, "{name}");
        }
    }
}

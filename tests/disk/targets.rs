//! Origin bytes and written bytes on the reference workloads, which are under `MILLPOND_DATA`.

use std::path::PathBuf;

use millpond::Preset;
use millpond::replay::{Access, DiskModel, Profile, Replay, Trace};

/// The shares of the requested bytes that are fetched and that are written.
fn play(trace: &[Access], mut replay: Replay) -> (f64, f64) {
    trace.iter().for_each(|access| _ = replay.request(access));
    let tally = replay.tally();
    let written = tally.written_bytes as f64 / tally.bytes as f64;
    (tally.byte_miss_ratio(), written)
}

fn check(workload: &str) {
    let data = std::env::var_os("MILLPOND_DATA").expect("MILLPOND_DATA names the data folder");
    let trace = Trace::open(PathBuf::from(data).join(format!("workloads/{workload}.csv.zst")));
    let trace: Vec<_> = trace.unwrap().map(Result::unwrap).collect();
    let mut profile = Profile::default();
    trace.iter().for_each(|access| profile.observe(access));
    let (memory, disk) = (
        profile.distinct_bytes() / 200,
        profile.distinct_bytes() / 100 * 8,
    );
    let tiers = |preset, disk| {
        let replay = Replay::with_disk(memory, disk, |cache| cache.preset(preset));
        play(&trace, replay.unwrap())
    };
    let (one_tier, _) = play(&trace, Replay::new(memory + disk, |cache| cache).unwrap());
    let lru = tiers(Preset::Lru, DiskModel::new(disk));
    let free = tiers(Preset::Playhead, DiskModel::new(disk));
    let limited = tiers(
        Preset::Playhead,
        DiskModel::new(disk).writes_per_byte_served(0.1),
    );
    println!(
        "{workload}: one tier {one_tier:.3}, LRU {lru:.3?}, {free:.3?}, limited {limited:.3?}"
    );
    assert!(free.0 <= one_tier + 0.02 && free.1 <= lru.1 / 2.0);
    assert!(limited.0 < lru.0 && limited.1 <= 0.1);
}

#[test]
#[ignore = "needs MILLPOND_DATA"]
fn fetches_less_than_lru_with_far_fewer_writes() {
    std::thread::scope(|scope| {
        for workload in ["vod", "live", "mixed", "shorts", "lancaster"] {
            scope.spawn(|| check(workload));
        }
    });
}

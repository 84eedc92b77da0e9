//! Playhead against the general policies, on traffic of many shapes.
#![cfg(feature = "replay")]

mod batches;
mod crowds;
mod deployed;
mod general;
mod memory;
mod rebuilds;
mod shapes;
mod targets;

use millpond::Preset;
use millpond::replay::{Access, Replay, Tally};

/// Replays `trace` from an empty cache of `capacity` bytes.
fn replay(trace: &[Access], capacity: u64, preset: Preset) -> Tally {
    let mut replay = Replay::new(capacity, |cache| cache.preset(preset)).unwrap();
    for access in trace {
        replay.request(access);
    }
    assert_eq!(replay.cache().stats().policy_faults, 0);
    replay.tally()
}

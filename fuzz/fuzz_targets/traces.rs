//! Any bytes as a trace, replayed as far as they can be read.
#![no_main]

mod numbers;

use millpond::Preset;
use millpond::replay::{Replay, Trace};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(trace) = Trace::new(input) else { return };
    let preset = Preset::ALL[input.len() % Preset::ALL.len()];
    let mut replay = Replay::new(1 << 20, |cache| cache.preset(preset).shards(1)).unwrap();
    for access in trace.take(2000).map_while(Result::ok) {
        replay.request(&access);
    }
    let stats = replay.cache().stats();
    assert!(stats.bytes <= stats.capacity && stats.policy_faults == 0);
});

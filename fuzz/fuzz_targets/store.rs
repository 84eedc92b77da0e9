//! Store operations against the model, under every preset and under a rogue policy.
#![no_main]

#[path = "../../tests/store/model.rs"]
mod model;
#[path = "../../tests/store/rogue.rs"]
mod rogue;

use millpond::{Builder, Preset};
use rogue::Rogue;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [policy, seed, steps @ ..] = input else {
        return;
    };
    let (steps, seed) = (steps.as_chunks().0, u64::from(*seed));
    let sharded = |cache: Builder| cache.shards(1 << (seed % 5));
    match Preset::ALL.get(usize::from(*policy) % (Preset::ALL.len() + 1)) {
        Some(&preset) => assert_eq!(
            model::run(|cache| sharded(cache).preset(preset), steps).policy_faults,
            0
        ),
        None => drop(model::run(
            |cache| {
                sharded(cache)
                    .eviction(move || Rogue(seed))
                    .admission(Rogue(!seed))
                    .partitioning(Rogue(seed << 8))
            },
            steps,
        )),
    }
});

//! What every policy owes, and what the store guarantees when one does not pay.

use std::time::Duration;

use millpond::policy::{Lfu, S3Fifo, TinyLfu};
use millpond::{Builder, Bytes, Cache, ManualClock, Preset, Segment};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::model::{self, Step};
use crate::rogue::Rogue;

type Configure = Box<dyn Fn(Builder) -> Builder>;

/// Every preset, and the built-in policies that are in none.
fn policies() -> Vec<(String, Configure)> {
    let preset = |&preset: &Preset| {
        (
            preset.to_string(),
            Box::new(move |cache: Builder| cache.preset(preset)) as Configure,
        )
    };
    let others: [(&str, Configure); 2] = [
        (
            "ageing lfu",
            Box::new(|cache| cache.eviction(|| Lfu::new().ageing())),
        ),
        (
            "tinylfu over s3fifo",
            Box::new(|cache| cache.admission(TinyLfu::new()).eviction(S3Fifo::new)),
        ),
    ];
    Preset::ALL
        .iter()
        .map(preset)
        .chain(others.map(|(name, configure)| (name.into(), configure)))
        .collect()
}

fn for_any_steps(check: impl Fn(usize, &[Step])) {
    let config = Config {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let cases = (1..64usize, prop::collection::vec(any::<Step>(), 0..400));
    let result = TestRunner::new(config).run(&cases, |(shards, steps)| {
        check(shards, &steps);
        Ok(())
    });
    result.unwrap();
}

#[test]
fn every_policy_follows_the_model_without_a_fault() {
    for (name, configure) in policies() {
        for_any_steps(|shards, steps| {
            assert_eq!(
                model::run(|cache| configure(cache).shards(shards), steps).policy_faults,
                0,
                "{name}"
            );
        });
    }
}

#[test]
fn a_rogue_policy_costs_neither_the_bound_nor_the_data() {
    let faults = std::cell::Cell::new(0);
    for_any_steps(|seed, steps| {
        let seed = seed as u64;
        let rogue = |cache: Builder| {
            cache
                .eviction(move || Rogue(seed))
                .admission(Rogue(!seed))
                .partitioning(Rogue(seed << 8))
        };
        faults.set(faults.get() + model::run(rogue, steps).policy_faults);
    });
    assert!(faults.get() > 100);
}

/// The hits of 40 viewers who start one of 20 videos, the first most often, and play a while.
fn hits(configure: &Configure, shards: usize) -> u64 {
    let (clock, mut random) = (ManualClock::new(), StdRng::seed_from_u64(7));
    let cache: Cache = configure(Cache::builder(100 * 1128))
        .shards(shards)
        .clock(clock.clone())
        .build()
        .unwrap();
    let (mut viewers, value) = ([(0, 0); 40], Bytes::from(vec![0; 1000]));
    for request in 0..8000 {
        clock.set(Duration::from_millis(request * 100));
        let (video, index) = &mut viewers[request as usize % 40];
        if random.random_bool(0.15) {
            (*video, *index) = ((random.random::<f64>().powi(3) * 20.0) as u64, 0);
        }
        cache
            .get_or_load(&Segment::new(*video, 1000, *index), || {
                Ok::<_, ()>(value.clone())
            })
            .unwrap();
        *index += 1;
    }
    assert_eq!(cache.stats().policy_faults, 0);
    cache.stats().hits
}

#[test]
fn every_policy_repeats_itself_and_finds_plain_popularity() {
    for (name, configure) in policies() {
        let found = hits(&configure, 1);
        assert_eq!(found, hits(&configure, 64), "{name}");
        assert!(found > 4000, "{name} has {found} hits of 8000");
    }
}

#[test]
fn every_policy_caches_keys_without_a_position() {
    for &preset in Preset::ALL {
        let cache: Cache<u64> = Cache::builder(100 * 128).preset(preset).build().unwrap();
        for request in 0..4000 {
            let key = if request % 2 == 0 {
                request % 20
            } else {
                request
            };
            cache
                .get_or_load(&key, || Ok::<_, ()>(Bytes::new()))
                .unwrap();
        }
        let stats = cache.stats();
        assert!(
            stats.hits > 1900 && stats.policy_faults == 0,
            "{preset}: {stats:?}"
        );
    }
}

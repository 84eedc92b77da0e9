//! The `ripple` strategy in a real cache.

use std::time::Duration;

use millpond::policy::{Lfu, Lru, Ripple, S3Fifo};
use millpond::{Cache, ManualClock, Preset, Segment};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Zipf};

use crate::payload;

const CAPACITY: u64 = 50_000_000;

/// The share of the capacity that 1,000, 2,500 and 8,000 kbit/s hold after equal demand for each.
fn serve(cache: &Cache, clock: &ManualClock) -> [f64; 3] {
    const LADDER: [u32; 3] = [1000, 2500, 8000];
    let (mut rng, popularity) = (Xoshiro256PlusPlus::seed_from_u64(1), Zipf::new(300.0, 0.9));
    for second in 0..3000 {
        clock.set(Duration::from_secs(second));
        let index = popularity.unwrap().sample(&mut rng) as u64;
        let segment = Segment::new(1, LADDER[rng.random_range(0..3)], index);
        if cache.get(&segment).is_none() {
            let _ = cache.insert(segment, payload(u64::from(segment.kbps()) * 50));
        }
    }
    let stats = cache.stats();
    assert!(stats.bytes <= CAPACITY && stats.bytes > CAPACITY * 9 / 10);
    assert_eq!((stats.policy_faults, stats.partitions.len()), (0, 3));
    [0, 1, 2].map(|band| stats.partitions[band].bytes as f64 / CAPACITY as f64)
}

#[test]
fn the_preset_gives_most_room_to_the_top_bitrate() {
    let clock = ManualClock::new();
    let builder = Cache::builder(CAPACITY).preset(Preset::Ripple);
    let shares = serve(&builder.clock(clock.clone()).build().unwrap(), &clock);
    assert!(shares[2] > 0.75, "{shares:?}");
}

#[test]
fn slow_deliveries_push_the_top_bitrate_out_under_any_eviction() {
    for eviction in 0..3 {
        let (clock, ripple) = (ManualClock::new(), Ripple::new());
        let deliveries = ripple.deliveries();
        deliveries.report(2500, 125_000, Duration::from_millis(300));
        let builder = Cache::builder(CAPACITY).clock(clock.clone());
        let builder = match eviction {
            0 => builder.eviction(Lru::new),
            1 => builder.eviction(Lfu::new),
            _ => builder.eviction(S3Fifo::new),
        };
        let shares = serve(&builder.partitioning(ripple).build().unwrap(), &clock);
        assert!(shares[0] + shares[1] > 0.6, "{shares:?}");
    }
}

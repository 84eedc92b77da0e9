//! Live crowds that are far larger than the cache has entries.

use std::collections::HashSet;

use millpond::{Bytes, Cache, Segment};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// The fetches for each distinct segment, while `viewers` play two channels for 70 segments, each
/// as many segments behind the live edge as `lag` gives for its number.
fn fetches(entries: u64, viewers: usize, lag: fn(usize) -> u64) -> f64 {
    let cache: Cache = Cache::builder(entries).entry_overhead(0).build().unwrap();
    let (mut random, mut distinct) = (StdRng::seed_from_u64(1), HashSet::new());
    let mut order = Vec::from_iter(0..viewers);
    let mut fetched = 0;
    for edge in 0..70u64 {
        for at in 0..viewers {
            order.swap(at, (at + random.random_range(0..4)).min(viewers - 1));
            let channel = 8 * (order[at] as u64 % 2);
            let playlist = Segment::new(channel + 5, 0, 0);
            let _ = cache.get_or_load(&playlist, || Ok::<_, ()>(Bytes::from_static(b"#")));
            let Some(index) = edge.checked_sub(lag(order[at] / 2)) else {
                continue;
            };
            let key = Segment::new(channel, 2500, index);
            distinct.insert(key);
            let load = || {
                fetched += 1;
                Ok::<_, ()>(Bytes::from_static(b"x"))
            };
            cache.get_or_load(&key, load).unwrap();
        }
    }
    f64::from(fetched) / distinct.len() as f64
}

#[test]
fn a_segment_stays_while_its_crowd_passes() {
    let lags: [fn(usize) -> u64; 3] = [|_| 0, |it| it as u64 % 4, |it| 3 * (it % 50).min(1) as u64];
    for (shape, lag) in lags.into_iter().enumerate() {
        for (entries, viewers) in [(40, 600), (16, 2000)] {
            let fetches = fetches(entries, viewers, lag);
            assert!(
                fetches < 1.2,
                "{fetches} for shape {shape}, {viewers} viewers"
            );
        }
    }
}

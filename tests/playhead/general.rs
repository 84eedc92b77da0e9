//! Traffic without positions, on which one general policy is far better than the others.

use std::time::Duration;

use millpond::replay::Access;
use millpond::{Bytes, Cache, Preset};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::replay;

/// Ten channels each store a segment at every step, which is read 3, 4 and 5 steps later.
fn live_hit_ratio(cache: &Cache<String>, steps: std::ops::Range<u32>) -> f64 {
    let (mut reads, mut hits) = (0, 0);
    for step in steps.clone() {
        for channel in 0..10 {
            let key = |step: u32| format!("{channel}:{step:06}");
            cache.insert(key(step), Bytes::from(vec![0; 1000])).unwrap();
            for written in (3..=5).filter_map(|lag| step.checked_sub(lag)) {
                reads += u32::from(written >= steps.start);
                hits += u32::from(cache.get(&key(written)).is_some() && written >= steps.start);
            }
        }
    }
    f64::from(hits) / f64::from(reads)
}

fn cache(preset: Preset) -> Cache<String> {
    let cache = Cache::builder(200 * 1020).entry_overhead(0).preset(preset);
    cache.build().unwrap()
}

#[test]
fn leans_to_lru_where_the_newest_keys_are_wanted() {
    assert!(live_hit_ratio(&cache(Preset::S3Fifo), 0..500) < 0.8);
    let cache = cache(Preset::Playhead);
    let hit_ratio = live_hit_ratio(&cache, 0..500);
    assert!(hit_ratio > 0.97, "{hit_ratio}");
    assert!(!cache.stats().following_viewers);
}

#[test]
fn leaves_lru_again_when_scans_begin() {
    let [lru, s3fifo, playhead] = [Preset::Lru, Preset::S3Fifo, Preset::Playhead].map(|preset| {
        let (cache, mut random) = (cache(preset), StdRng::seed_from_u64(1));
        live_hit_ratio(&cache, 0..500);
        let before = cache.stats().hits;
        for n in 1000..30_000 {
            let key = if n % 3 == 0 {
                random.random_range(0..150)
            } else {
                n
            };
            let load = || Ok::<_, std::io::Error>(Bytes::from(vec![0; 1000]));
            cache.get_or_load(&format!("{key:08}"), load).unwrap();
        }
        cache.stats().hits - before
    });
    assert!(
        s3fifo > 2 * lru && playhead > s3fifo * 8 / 10,
        "{lru} {s3fifo} {playhead}"
    );
}

#[test]
fn leans_to_lfu_where_short_lived_keys_flush_the_popular_ones() {
    // Eighty keys come round for ever. Each other key is asked for three times in a row.
    let warm_up = (0..80).cycle().take(400);
    let rounds = (1000..21_000).flat_map(|n: u64| [n, n, n, n % 80]);
    let access = |key: u64| Access::new(Duration::ZERO, key, 1);
    let trace: Vec<_> = warm_up.chain(rounds).map(access).collect();
    let hits = |preset| replay(&trace, 100, preset).hits;
    let [lru, lfu, s3fifo, playhead] =
        [Preset::Lru, Preset::Lfu, Preset::S3Fifo, Preset::Playhead].map(hits);
    println!("{lru} {lfu} {s3fifo} {playhead}");
    assert!(lfu > lru.max(s3fifo) * 12 / 10 && playhead > lfu * 9 / 10);
}

//! Every operation at once, on threads and tasks. `MILLPOND_STRESS` sets the steps for each.

use std::time::Duration;

use millpond::plan::{Hold, Partition, Plan};
use millpond::{Bytes, Cache, Found, InsertOptions, Preset, Segment};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::KIB;

const MOST_CAPACITY: u64 = 64 * KIB;

/// The only value that `key` ever has.
fn value_of(key: Segment) -> Bytes {
    format!("{key};")
        .repeat(1 + key.index() as usize * 3)
        .into()
}

async fn stream(cache: &Cache, key: Segment, random: &mut StdRng) {
    let (value, found) = (value_of(key), cache.lookup(&key).await);
    let mut reader = match found {
        Found::Hit(item) | Found::Loaded(item) => return assert_eq!(item.bytes, value),
        Found::Follow(reader) => reader,
        Found::Lead(fill) => {
            let len = random.random_bool(0.5).then_some(value.len() as u64);
            let (mut writer, reader) = fill.stream(len, InsertOptions::default());
            for chunk in value.chunks(500) {
                writer.write(chunk).unwrap();
                tokio::task::yield_now().await;
            }
            if random.random_bool(0.8) {
                writer.finish().unwrap();
            }
            reader
        }
    };
    let mut read = Vec::new();
    while let Ok(chunk) = reader.chunk_async().await {
        match chunk {
            Some(chunk) => read.extend(chunk),
            None => return assert_eq!(read, value),
        }
    }
}

fn replan(cache: &Cache, random: &mut StdRng) {
    let mut plan = Plan::default();
    let band = |kbps| Partition::new(kbps, 4 * KIB).ceiling(24 * KIB);
    plan.partitions = (1..=random.random_range(1..4)).map(band).collect();
    plan.holds
        .push(Hold::new(random.random_range(0..4), 1, 0..=3, 2 * KIB));
    cache.apply(&plan).unwrap();
}

/// Returns how many requests it made. Only a worker with a thread of its own `may_block`.
async fn work(cache: Cache, seed: u64, steps: u64, may_block: bool) -> u64 {
    let (mut random, mut requests) = (StdRng::seed_from_u64(seed), 0);
    for _ in 0..steps {
        let key = Segment::new(
            random.random_range(0..4),
            random.random_range(1..4),
            random.random_range(0..12),
        );
        let (operation, works) = (random.random_range(0..100), random.random_bool(0.9));
        let load = || if works { Ok(value_of(key)) } else { Err(()) };
        requests += u64::from(operation < 75);
        let mut found = None;
        match operation {
            0..25 => found = cache.get(&key),
            25..45 => found = cache.with_bytes(&key, Bytes::copy_from_slice),
            45..55 if may_block => found = cache.get_or_load(&key, load).ok(),
            45..65 => {
                found = cache
                    .get_or_load_async(&key, || async { load() })
                    .await
                    .ok()
            }
            65..75 => stream(&cache, key, &mut random).await,
            75..82 => _ = cache.insert(key, value_of(key)),
            82..86 => {
                _ = cache.insert_with(
                    key,
                    value_of(key),
                    InsertOptions::default().ttl(Duration::from_micros(50)),
                )
            }
            86..90 => found = cache.remove(&key),
            90 => _ = cache.purge_video(key.video()),
            91 if !works => cache.clear(),
            92 => cache.resize(random.random_range(16 * KIB..=MOST_CAPACITY)),
            93 => replan(&cache, &mut random),
            94 => drop(cache.demand()),
            _ => {
                let stats = cache.stats();
                assert!(
                    stats.bytes <= stats.capacity
                        && stats
                            .partitions
                            .iter()
                            .all(|band| band.bytes <= band.ceiling)
                );
            }
        }
        assert!(found.is_none_or(|bytes| bytes == value_of(key)));
    }
    requests
}

#[test]
fn bytes_and_budget_hold_under_every_operation_at_once() {
    let steps = std::env::var("MILLPOND_STRESS").map_or(2000, |steps| steps.parse().unwrap());
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .build()
        .unwrap();
    for &preset in Preset::ALL {
        let cache: Cache = Cache::builder(MOST_CAPACITY)
            .preset(preset)
            .shards(2)
            .demand_rows(50)
            .build()
            .unwrap();
        let tasks = [0, 1, 2, 3].map(|seed| runtime.spawn(work(cache.clone(), seed, steps, false)));
        let threads = [4, 5, 6].map(|seed| {
            let (work, runtime) = (
                work(cache.clone(), seed, steps, true),
                runtime.handle().clone(),
            );
            runtime
                .clone()
                .spawn_blocking(move || runtime.block_on(work))
        });
        let requests: u64 = tasks
            .into_iter()
            .chain(threads)
            .map(|worker| runtime.block_on(worker).unwrap())
            .sum();

        let stats = cache.stats();
        assert_eq!(
            (
                stats.hits + stats.misses,
                stats.fill_bytes,
                stats.policy_faults
            ),
            (requests, 0, 0),
            "{preset}"
        );
        cache.clear();
        assert_eq!(cache.stats().bytes, 0, "{preset}");
    }
}

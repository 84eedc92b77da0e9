//! The tier on a drive that fails on purpose. `tests/disk` has it on a real one.

mod crashes;
mod drive;
mod faults;

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;

use self::drive::Simulated;
use super::{Disk, TieredCache};
use crate::{Cache, Preset, Segment};

const KIB: u64 = 1 << 10;
const MINUTE: Duration = Duration::from_secs(60);

fn start(drive: &Arc<Simulated>, memory: u64, capacity: u64) -> TieredCache {
    let mut disk = Disk::builder("/cache", capacity);
    disk.drive = drive.clone();
    let memory = Cache::builder(memory).preset(Preset::Lru);
    TieredCache::new(memory, disk.open().unwrap()).unwrap()
}

fn key(number: u64) -> Segment {
    Segment::new(number % 4, 2500, number / 4)
}

/// Bytes that say whose they are, and of which version.
fn value(number: u64, version: u64) -> Bytes {
    let stamp = [number, version].map(u64::to_le_bytes).concat();
    stamp.repeat(100 + 37 * (number as usize % 17)).into()
}

/// The version that `cache` has of a key. Any other bytes fail the test.
fn version(cache: &TieredCache, number: u64) -> Option<u64> {
    let bytes = cache.get(&key(number)).wait()?.bytes;
    let version = u64::from_le_bytes(bytes[8..16].try_into().unwrap());
    assert!(bytes == value(number, version), "wrong bytes for {number}");
    Some(version)
}

fn fill(cache: &TieredCache, numbers: std::ops::Range<u64>) {
    numbers.for_each(|it| cache.insert(key(it), value(it, 0)).wait().unwrap());
}

fn count(cache: &TieredCache, numbers: std::ops::Range<u64>) -> usize {
    numbers.filter_map(|it| version(cache, it)).count()
}

/// Waits for something that the tier's own threads are about to bring about.
fn until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < MINUTE, "it never came about");
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn loaded(cache: TieredCache) -> TieredCache {
    until(|| !cache.disk_stats().loading);
    cache
}

#[test]
fn the_formats_refuse_any_bytes_without_a_panic() {
    use rand::{RngExt, SeedableRng};
    let mut dice = rand::rngs::SmallRng::seed_from_u64(1);
    for _ in 0..3000 {
        let byte = |dice: &mut rand::rngs::SmallRng| dice.random::<u8>() >> dice.random_range(0..8);
        let input: Vec<u8> = (0..dice.random_range(0..90))
            .map(|_| byte(&mut dice))
            .collect();
        super::fuzz::read(&input);
    }
}

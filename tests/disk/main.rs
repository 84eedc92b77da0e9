//! The disk tier in a real folder. `src/disk/tests` has it on a drive that fails on purpose.

mod folder;
mod policies;
#[cfg(feature = "replay")]
mod targets;
mod tiers;

use std::path::Path;
use std::time::{Duration, Instant};

use millpond::disk::{Disk, DiskBuilder, Persist, TieredCache};
use millpond::{Builder, Bytes, Cache, Key, Meta, Preset, Segment};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const MINUTE: Duration = Duration::from_secs(60);

fn open<K: Key + Persist, M: Meta + Persist>(
    memory: Builder<K, M>,
    disk: DiskBuilder,
) -> TieredCache<K, M> {
    let cache = TieredCache::new(memory, disk.open().unwrap()).unwrap();
    until(|| !cache.disk_stats().loading);
    cache
}

fn lru(folder: &Path, memory: u64, capacity: u64) -> TieredCache {
    let memory = Cache::builder(memory).preset(Preset::Lru);
    open(memory, Disk::builder(folder, capacity))
}

fn key(index: u64) -> Segment {
    Segment::new(7, 2500, index)
}

/// Bytes in which a shift or another `seed` shows.
fn content(len: u64, seed: u64) -> Bytes {
    let block = (0..8191u64).map(|n| ((n + 8191 * seed).wrapping_mul(2_654_435_761) >> 24) as u8);
    Bytes::from(Vec::from_iter(block).repeat(len as usize / 8191 + 1)).slice(..len as usize)
}

/// Asks for `key`, whose value has `len` bytes, and says whether either tier had it.
fn ask(cache: &TieredCache, key: Segment, len: u64) -> bool {
    let bytes = content(len, key.index());
    let load = || Ok::<_, ()>((bytes.clone(), Default::default()));
    let item = cache.get_or_load(&key, load).unwrap();
    assert!(item.bytes == bytes);
    settle(cache);
    !item.loaded
}

/// Waits until what has left memory is written or turned down.
fn settle<K: Key + Persist, M: Meta + Persist>(cache: &TieredCache<K, M>) {
    until(|| cache.disk_stats().queued_bytes == 0);
}

fn until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < MINUTE, "it never came about");
        std::thread::sleep(Duration::from_micros(100));
    }
}

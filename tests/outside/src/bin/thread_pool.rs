//! Blocking workers that share one cache, with no runtime.

use std::error::Error;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{io, thread};

use millpond::{Bytes, Cache, Found, InsertOptions, Refused, Segment};

type Failure = Box<dyn Error + Send + Sync>;

const WORKERS: u64 = 8;
const SEGMENTS: u64 = 50;
const SEGMENT_BYTES: usize = 10_000;
const ENTRY_OVERHEAD_BYTES: u64 = 128;

fn content(segment: Segment) -> Vec<u8> {
    vec![segment.index() as u8; SEGMENT_BYTES]
}

fn load_whole(cache: &Cache, key: Segment, loads: &AtomicU64) -> Result<Vec<u8>, Failure> {
    let bytes = cache.get_or_load(&key, || {
        loads.fetch_add(1, Relaxed);
        io::Result::Ok(Bytes::from(content(key)))
    })?;
    Ok(bytes.into())
}

/// Whoever misses first writes the segment in pieces, which the others read as they come.
fn load_in_pieces(cache: &Cache, key: Segment, loads: &AtomicU64) -> Result<Vec<u8>, Failure> {
    let mut reader = match cache.lookup(&key).wait() {
        Found::Hit(item) | Found::Loaded(item) => return Ok(item.bytes.into()),
        Found::Follow(reader) => reader,
        Found::Lead(fill) => {
            loads.fetch_add(1, Relaxed);
            let len = Some(SEGMENT_BYTES as u64);
            let (mut writer, reader) = fill.stream(len, InsertOptions::default());
            for piece in content(key).chunks(1500) {
                writer.write(piece)?;
            }
            writer.finish()?;
            reader
        }
    };
    let mut bytes = Vec::new();
    while let Some(chunk) = reader.chunk()? {
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

fn main() -> Result<(), Failure> {
    let cache: Cache = Cache::builder(4 << 20).build()?;
    let loads = AtomicU64::new(0);
    let play = |worker: u64| -> Result<(), Failure> {
        let load = [load_whole, load_in_pieces][worker as usize % 2];
        for key in (0..SEGMENTS).map(|index| Segment::new(7, 2500, index)) {
            assert_eq!(load(&cache, key, &loads)?, content(key));
        }
        Ok(())
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..WORKERS).map(|n| scope.spawn(move || play(n))).collect();
        (workers.into_iter()).try_for_each(|worker| worker.join().expect("a worker panicked"))
    })?;

    let (stats, charge) = (cache.stats(), SEGMENT_BYTES as u64 + ENTRY_OVERHEAD_BYTES);
    assert_eq!(loads.load(Relaxed), SEGMENTS);
    assert_eq!(stats.hits + stats.misses, WORKERS * SEGMENTS);
    assert_eq!(stats.bytes, SEGMENTS * charge);

    cache.resize(10 * charge);
    let refused = cache.insert(Segment::new(8, 2500, 0), Bytes::from(vec![0; 1 << 20]));
    assert!(matches!(refused, Err(Refused::TooLarge { .. })));
    assert_eq!(cache.purge_video(7), 10);

    println!("{WORKERS} workers shared {SEGMENTS} loads");
    Ok(())
}

//! Every interleaving, up to three preemptions, of the store's hand-written protocols.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loom::thread::{JoinHandle, spawn};
use millpond::plan::{Partition, Plan};
use millpond::{Bytes, Cache, Fill, Found, InsertOptions, ManualClock, Preset, Segment};

const A: Segment = Segment::new(1, 500, 0);
const B: Segment = Segment::new(2, 4000, 0);
const OLD: Bytes = Bytes::from_static(b"old!");
const NEW: Bytes = Bytes::from_static(b"new!");

/// Checks `scenario` on a cache with room for `entries` values.
fn model(entries: u64, scenario: impl Fn(&Cache) + Send + Sync + 'static) {
    let mut checker = loom::model::Builder::new();
    checker.preemption_bound.get_or_insert(3);
    let scenario = Arc::new(scenario);
    checker.check(move || {
        let scenario = scenario.clone();
        // The first thread's stack is too small for an unoptimised store.
        let run = loom::thread::Builder::new()
            .stack_size(1 << 16)
            .spawn(move || {
                let builder = Cache::builder(entries * 4).entry_overhead(0).shards(1);
                scenario(
                    &builder
                        .preset(Preset::Lru)
                        .clock(ManualClock::new())
                        .build()
                        .unwrap(),
                );
            });
        run.unwrap().join().unwrap();
    });
}

fn beside<R: Send + 'static>(
    cache: &Cache,
    work: impl FnOnce(&Cache) -> R + Send + 'static,
) -> JoinHandle<R> {
    let cache = cache.clone();
    let thread = loom::thread::Builder::new().stack_size(1 << 16);
    thread.spawn(move || work(&cache)).unwrap()
}

fn lead(cache: &Cache, key: Segment) -> Fill {
    match cache.lookup(&key).try_now() {
        Some(Found::Lead(fill)) => fill,
        other => panic!("expected the lead, found {other:?}"),
    }
}

fn load(cache: &Cache, value: Bytes) -> Bytes {
    cache.get_or_load(&A, || Ok::<_, ()>(value)).unwrap()
}

fn assert_accounted(cache: &Cache) {
    let stats = cache.stats();
    assert!(stats.bytes <= stats.capacity);
    assert_eq!(stats.bytes, stats.entries * 4 + stats.fill_bytes);
    assert_eq!(
        stats.bytes,
        stats.partitions.iter().map(|band| band.bytes).sum()
    );
}

#[test]
fn a_read_meets_a_replacement_and_an_eviction() {
    model(1, |cache| {
        cache.insert(A, OLD).unwrap();
        let reader = beside(cache, |cache| cache.get(&A));
        cache.insert(A, NEW).unwrap();
        cache.insert(B, Bytes::from_static(b"else")).unwrap();
        assert!([Some(OLD), Some(NEW), None].contains(&reader.join().unwrap()));
        assert_eq!(cache.stats().hits + cache.stats().misses, 1);
    });
}

/// Memory that loom knows of, and that is written when it is freed.
struct Watched(Arc<Memory>);
struct Memory(loom::cell::UnsafeCell<()>);

// SAFETY: nothing is ever read or written through the cell.
unsafe impl Sync for Memory {}

impl AsRef<[u8]> for Watched {
    fn as_ref(&self) -> &[u8] {
        b"old!"
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.0.0.with_mut(|_| ());
    }
}

#[test]
fn a_loan_ends_before_its_value_is_freed() {
    model(1, |cache| {
        let memory = Arc::new(Memory(loom::cell::UnsafeCell::new(())));
        (cache.insert(A, Bytes::from_owner(Watched(memory.clone())))).unwrap();
        let reader = beside(cache, move |cache| {
            cache.with_bytes(&A, |_| {
                loom::thread::yield_now();
                memory.0.with(|_| ());
            })
        });
        cache.insert(B, NEW).unwrap();
        cache.insert(B, NEW).unwrap();
        reader.join().unwrap();
    });
}

#[test]
fn a_resize_in_steps_meets_an_insert() {
    model(3, |cache| {
        (1..4).for_each(|index| cache.insert(Segment::new(1, 500, index), OLD).unwrap());
        let writer = beside(cache, |cache| cache.insert(B, NEW));
        cache.resize(4);
        assert_eq!(writer.join().unwrap(), Ok(()));
        assert_eq!(cache.keys(), [B]);
        assert_accounted(cache);
    });
}

#[test]
fn two_readers_collide_on_a_lane_and_both_are_counted() {
    model(1, |cache| {
        cache.insert(A, OLD).unwrap();
        let reader = beside(cache, |cache| cache.get(&A));
        assert_eq!(cache.get(&A), Some(OLD));
        assert!(cache.stats().hits >= 1);
        assert_eq!((reader.join().unwrap(), cache.stats().hits), (Some(OLD), 2));
    });
}

#[test]
fn a_fill_and_an_insert_share_the_last_room() {
    model(1, |cache| {
        let fill = lead(cache, A);
        let writer = beside(cache, |_| {
            let (mut writer, _) = fill.stream(None, InsertOptions::default());
            writer.write(&OLD).unwrap();
            writer.finish().unwrap();
        });
        let _ = cache.insert(B, NEW);
        assert_accounted(cache);
        writer.join().unwrap();
        assert_eq!((cache.stats().bytes, cache.stats().entries), (4, 1));
    });
}

#[test]
fn two_misses_make_one_load() {
    model(1, |cache| {
        let loads = Arc::new(AtomicUsize::new(0));
        let counted = loads.clone();
        let ask = move |cache: &Cache| {
            cache.get_or_load(&A, || {
                Ok::<_, ()>(OLD).inspect(|_| _ = counted.fetch_add(1, Relaxed))
            })
        };
        let other = beside(cache, ask.clone());
        assert_eq!((ask(cache), other.join().unwrap()), (Ok(OLD), Ok(OLD)));
        assert_eq!(loads.load(Relaxed), 1);
    });
}

#[test]
fn a_leader_that_gives_up_hands_over() {
    for streams in [false, true] {
        model(1, move |cache| {
            let fill = lead(cache, A);
            let waiter = beside(cache, |cache| load(cache, NEW));
            if streams {
                fill.stream(Some(4), InsertOptions::default())
                    .0
                    .write(b"ol")
                    .unwrap();
            } else {
                drop(fill);
            }
            assert_eq!((waiter.join().unwrap(), cache.peek(&A)), (NEW, Some(NEW)));
            assert_accounted(cache);
        });
    }
}

#[test]
fn a_purge_beats_a_fill() {
    for streams in [false, true] {
        model(1, move |cache| {
            let fill = lead(cache, A);
            let purge = beside(cache, |cache| {
                cache.purge_video(1);
                load(cache, NEW)
            });
            if streams {
                let (mut writer, _) = fill.stream(Some(4), InsertOptions::default());
                writer.write(&OLD).unwrap();
                writer.finish().unwrap();
            } else {
                let _ = fill.complete(OLD, InsertOptions::default());
            }
            assert_eq!((purge.join().unwrap(), cache.peek(&A)), (NEW, Some(NEW)));
            assert_accounted(cache);
        });
    }
}

#[test]
fn a_reader_follows_a_stream_to_its_end() {
    model(1, |cache| {
        let fill = lead(cache, A);
        let waiter = beside(cache, |cache| load(cache, NEW));
        let (mut writer, _) = fill.stream(None, InsertOptions::default());
        OLD.chunks(2).for_each(|chunk| writer.write(chunk).unwrap());
        writer.finish().unwrap();
        assert_eq!(waiter.join().unwrap(), OLD);
    });
}

#[test]
fn an_uncached_writer_is_woken_when_its_reader_leaves() {
    model(0, |cache| {
        let (mut writer, reader) = lead(cache, A).stream(None, InsertOptions::default());
        writer.write(&vec![0; 300 << 10]).unwrap();
        let leaving = spawn(|| drop(reader));
        writer.ready();
        assert_eq!(writer.readers(), 0);
        leaving.join().unwrap();
    });
}

#[test]
fn new_partitions_and_a_resize_meet_a_hit_and_a_fill() {
    model(2, |cache| {
        cache.insert(B, OLD).unwrap();
        let (mut writer, mut reader) = lead(cache, A).stream(Some(4), InsertOptions::default());
        let operator = beside(cache, |cache| {
            let mut plan = Plan::default();
            plan.partitions = vec![Partition::new(500, 4), Partition::new(4000, 4)];
            cache.apply(&plan).unwrap();
            cache.resize(3);
        });
        assert!(cache.get(&B).is_none_or(|bytes| bytes == OLD));
        writer.write(&NEW).unwrap();
        writer.finish().unwrap();
        operator.join().unwrap();
        assert_eq!((reader.chunk(), cache.stats().bytes), (Ok(Some(NEW)), 0));
        assert_accounted(cache);
    });
}

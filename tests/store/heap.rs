//! The heap stays near the capacity, whatever is stored and however.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use millpond::{Bytes, Cache, Found, InsertOptions, Meta, Preset, Segment};

use crate::MIB;

thread_local!(static HELD: Cell<i64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed to the system allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as i64);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as i64);
        // SAFETY: as above.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as i64);
        // SAFETY: `memory` came from `System` with this layout.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The constant in `docs/architecture.md`, without Playhead's.
const FIXED: u64 = 2 * MIB;

type Write<M> = fn(&Cache<Segment, M>, Segment, Bytes);
/// Makes values, and has each written.
type Fill<'a> = dyn Fn(&mut dyn FnMut(Bytes)) + 'a;

fn writes<M: Meta + Default>() -> [Write<M>; 5] {
    [
        |cache, key, bytes| cache.insert(key, bytes).unwrap(),
        |cache, key, bytes| drop(cache.get_or_load(&key, || Ok::<_, ()>(bytes))),
        |cache, key, bytes| {
            let options = InsertOptions::default().ttl(Duration::from_secs(3600));
            drop(cache.entry(&key).or_load(|| Ok::<_, ()>((bytes, options))));
        },
        |cache, key, bytes| match cache.lookup(&key).wait() {
            Found::Lead(fill) => fill.complete(bytes, InsertOptions::default()).unwrap(),
            _ => unreachable!(),
        },
        |cache, key, bytes| {
            let Found::Lead(fill) = cache.lookup(&key).wait() else {
                unreachable!()
            };
            let (mut writer, _) = fill.stream(None, InsertOptions::default());
            (bytes.chunks(100_000)).for_each(|chunk| writer.write(chunk).unwrap());
            writer.finish().unwrap();
        },
    ]
}

/// Has `fill` store values in every way, and checks the heap and that the cache is well used.
fn assert_bounded<M: Meta + Default>(
    (capacity, preset): (u64, Preset),
    fewest_entries: u64,
    fill: impl Fn(&mut dyn FnMut(Bytes)),
) {
    for (way, write) in writes::<M>().into_iter().enumerate() {
        let before = HELD.get();
        let cache = Cache::builder(capacity).preset(preset).build().unwrap();
        let mut keys = (0..).map(|n| Segment::new(n % 50, 2500, n / 50));
        fill(&mut |bytes| write(&cache, keys.next().unwrap(), bytes));
        // The last value is looked at again by the next insert.
        write(&cache, keys.next().unwrap(), Bytes::new());
        let (heap, stats) = ((HELD.get() - before) as u64, cache.stats());
        assert!(
            heap <= capacity * 11 / 10 + FIXED,
            "{way}: {heap} {stats:?}"
        );
        assert!(stats.entries >= fewest_entries, "{way}: {stats:?}");
    }
}

#[test]
fn spare_capacity_is_given_back() {
    assert_bounded::<()>((16 * MIB, Preset::Lru), 15, |write| {
        for _ in 0..20 {
            let mut body = Vec::with_capacity(2 << 20);
            body.extend_from_slice(&[7; 1_100_000]);
            write(body.into());
        }
    });
}

#[test]
fn slices_do_not_keep_their_parents() {
    const PARENT: usize = 8 << 20;
    let parent = || Bytes::from(vec![0; PARENT]);
    let fills: [&Fill; 4] = [
        // The parent goes before the insert, or after it.
        &|write| write({ parent() }.split_off(PARENT - 100_000)),
        &|write| write(parent().slice(4096..200_000)),
        // Siblings keep it shared.
        &|write| {
            let parent = parent();
            (0..5).for_each(|at| write(parent.slice(at << 20..(at << 20) + 4096)));
        },
        &|write| write(parent().split_to(0)),
    ];
    for fill in fills {
        assert_bounded::<()>((8 * MIB, Preset::Lru), 20, |write| {
            (0..20).for_each(|_| fill(write));
        });
    }
}

#[test]
fn large_metadata_counts() {
    #[derive(Clone, Default)]
    struct Large(#[expect(dead_code)] [[u64; 32]; 2]);

    assert_bounded::<Large>((4 * MIB, Preset::S3Fifo), 4000, |write| {
        (0..12_000).for_each(|_| write(Bytes::new()));
    });
}

#[test]
fn playheads_tables_count() {
    assert_bounded::<()>((16 * MIB, Preset::Playhead), 28_000, |write| {
        (0..50_000).for_each(|_| write(vec![7; 256].into()));
    });
}

#[test]
fn a_tight_or_repeated_value_is_not_copied() {
    let cache: Cache<u64> = Cache::builder(MIB).build().unwrap();
    let (own, common) = (Bytes::from(vec![1; 4096]), Bytes::from(vec![2; 4096]));
    let start = own.as_ptr();
    cache.insert(0, own).unwrap();
    (1..100).for_each(|key| cache.insert(key, common.clone()).unwrap());
    assert_eq!(cache.get(&0).unwrap().as_ptr(), start);
    assert!((2..100).all(|key| cache.get(&key).unwrap().as_ptr() == common.as_ptr()));
}

#[test]
fn a_borrowed_key_allocates_nothing() {
    let cache: Cache<String> = Cache::builder(MIB).build().unwrap();
    let value = Bytes::from_static(b"moof");
    cache.insert("/a.ts".into(), value.clone()).unwrap();
    let before = HELD.get();
    let (hit, known) = (cache.entry("/a.ts").get(), cache.contains_key("/b.ts"));
    assert_eq!(
        (hit.unwrap().bytes, known, HELD.get()),
        (value, false, before)
    );
}

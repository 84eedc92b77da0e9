//! What a disk costs: hits in memory beside a cache without one, and a restart with many entries.
//!
//! `ENTRIES` sets their number, a million by default. They take 4 KiB each under `TMPDIR`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::path::Path;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use millpond::disk::{Disk, TieredCache};
use millpond::{Bytes, Cache, Segment};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

const TURNS: usize = 41;
const VALUE: Bytes = Bytes::from_static(&[7; 1000]);

static HELD: AtomicIsize = AtomicIsize::new(0);

struct Counting;

// SAFETY: every call is passed to the system allocator unchanged, and counting does not allocate.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: `memory` came from `System` with this layout.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn tiered(folder: &Path, memory: u64) -> TieredCache {
    TieredCache::new(Cache::builder(memory), Disk::open(folder, 1 << 40).unwrap()).unwrap()
}

/// 1,000 viewers who each play a video of 100 segments, again and again.
fn playing() -> Vec<Segment> {
    let mut dice = SmallRng::seed_from_u64(1);
    let mut viewers = Vec::from_iter((0..1000).map(|_| dice.random_range(0..20_000u64)));
    let step = |at: usize| {
        let viewer = &mut viewers[at % 1000];
        *viewer += 1;
        Segment::new(*viewer / 100 % 200, 2500, *viewer % 100)
    };
    (0..500_000).map(step).collect()
}

/// The two take short turns, since a shared machine's speed drifts by more than they differ.
fn hits(folder: &Path) {
    let (keys, with) = (playing(), tiered(folder, 1 << 30));
    let without: Cache = Cache::builder(1 << 30).build().unwrap();
    for key in &keys {
        let load = || Ok::<_, ()>((VALUE, Default::default()));
        with.get_or_load(key, load).unwrap();
        without.get_or_load(key, || Ok::<_, ()>(VALUE)).unwrap();
    }
    let time = |hit: &dyn Fn(&[Segment])| {
        hit(&keys[..100_000]);
        let began = Instant::now();
        hit(&keys[100_000..]);
        began.elapsed().as_secs_f64()
    };
    let turn = |_| {
        time(&|keys| {
            keys.iter()
                .for_each(|it| drop(black_box(with.get(it).wait())))
        }) / time(&|keys| {
            keys.iter()
                .for_each(|it| drop(black_box(without.get_item(it))))
        })
    };
    let mut ratios = Vec::from_iter((0..TURNS).map(turn));
    ratios.sort_by(f64::total_cmp);
    let [low, ratio, high] = [1, 2, 3].map(|quarter| ratios[TURNS * quarter / 4]);
    println!("a hit in memory takes {ratio:.3} times as long with a disk ({low:.3} to {high:.3})");
}

fn restart(folder: &Path, entries: u64) {
    let before = HELD.load(Relaxed);
    let cache = tiered(folder, 1 << 20);
    let key = |at: u64| Segment::new(at / 500, 2500, at % 500);
    for at in 0..entries {
        cache.insert(key(at), VALUE).wait().unwrap();
    }
    cache.flush(Duration::MAX).wait().unwrap();
    drop(cache);

    let began = Instant::now();
    let cache = tiered(folder, 1 << 20);
    let answers = began.elapsed();
    while cache.disk_stats().loading {
        std::thread::sleep(Duration::from_millis(10));
    }
    let (loaded, found) = (began.elapsed(), cache.disk_stats().entries);
    println!("it answers after {answers:.2?}, and has {found} entries after {loaded:.2?}");
    // Playhead's tables grow once it sees viewers.
    for at in 0..entries {
        drop(
            cache
                .get(&Segment::new(1 << 40 | (at % 1000), 2500, at / 1000))
                .wait(),
        );
    }
    let each = (HELD.load(Relaxed) - before) / found.max(1) as isize;
    println!("an entry on disk takes {each} bytes of memory");
}

fn main() {
    let entries = std::env::var("ENTRIES").map_or(1_000_000, |it| it.parse().expect("a number"));
    restart(tempfile::tempdir().unwrap().path(), entries);
    hits(tempfile::tempdir().unwrap().path());
}

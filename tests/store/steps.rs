//! Calls that visit many entries let others use the cache meanwhile.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use millpond::plan::{Hold, Partition, Plan};
use millpond::policy::{Entry, EntryId, Eviction, Lru};
use millpond::{Bytes, Cache, InsertOptions, ManualClock, Segment};

const ENTRIES: u64 = 20_000;
const VIDEOS: u64 = 40;
const BYTE: Bytes = Bytes::from_static(b"x");

thread_local! {
    /// What another user of the cache does whenever its mutex is free.
    static MEANWHILE: RefCell<Option<Box<dyn FnMut()>>> = RefCell::default();
    static CALLS: Cell<u64> = Cell::default();
}

/// LRU, whose deferred work stands in for another thread, and which counts its entries' moves.
#[derive(Default)]
struct Host(Lru);

impl Eviction for Host {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, now: Duration) {
        self.0.on_insert(id, entry, now);
    }

    fn on_hit(&mut self, id: EntryId, now: Duration) {
        self.0.on_hit(id, now);
    }

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        CALLS.set(CALLS.get() + 1);
        self.0.on_remove(id, entry);
    }

    fn victim(&mut self, now: Duration) -> Option<EntryId> {
        self.0.victim(now)
    }

    fn deferred_work(&mut self) -> Option<Box<dyn FnOnce() + Send>> {
        Some(Box::new(|| {
            if let Some(mut meanwhile) = MEANWHILE.take() {
                meanwhile();
                MEANWHILE.set(Some(meanwhile));
            }
        }))
    }
}

fn old(n: u64) -> Segment {
    Segment::new(n % VIDEOS, [500, 4000][n as usize / 7 % 2], n)
}

fn new(n: u64) -> Segment {
    Segment::new(n % VIDEOS, [500, 4000][n as usize % 2], ENTRIES + n)
}

/// Full, and each entry is charged 200 bytes.
fn full(key: fn(u64) -> Segment) -> (Cache, ManualClock) {
    let clock = ManualClock::new();
    let builder = Cache::builder(ENTRIES * 200).entry_overhead(199);
    let cache: Cache = (builder.eviction(Host::default).clock(clock.clone()))
        .build()
        .unwrap();
    for n in 0..ENTRIES {
        let options = InsertOptions::default().ttl(Duration::from_secs(60));
        cache.insert_with(key(n), BYTE, options).unwrap();
    }
    (cache, clock)
}

/// Runs `call` while another user stores, reads and removes, and checks that no step was long.
fn beside_traffic<R>(cache: &Cache, call: impl FnOnce() -> R) -> R {
    let (other, turns) = (cache.clone(), Rc::new(Cell::new(0)));
    let counted = turns.clone();
    CALLS.set(0);
    MEANWHILE.set(Some(Box::new(move || {
        assert!(CALLS.take() <= 1024, "a step was long");
        let turn = counted.get();
        other.insert(new(turn), BYTE).unwrap();
        assert_eq!(other.get(&new(turn)), Some(BYTE));
        if turn % 2 == 1 {
            other.remove(&new(turn - 1));
        }
        counted.set(turn + 1);
    })));
    let result = call();
    // A panic in deferred work is caught, and leaves this empty.
    assert!(MEANWHILE.take().is_some() && turns.get() >= 16);
    let stats = cache.stats();
    assert_eq!((stats.bytes, stats.policy_faults), (stats.entries * 200, 0));
    assert_eq!(stats.entries, cache.keys().len() as u64);
    assert!(stats.bytes <= stats.capacity);
    assert!(stats.partitions.iter().all(|it| it.bytes <= it.ceiling));
    result
}

fn olds_left(cache: &Cache) -> Vec<u64> {
    let indices = cache.keys().into_iter().map(Segment::index);
    let left: BTreeSet<_> = indices.filter(|&index| index < ENTRIES).collect();
    left.into_iter().collect()
}

#[test]
fn a_resize_and_its_compaction_keep_the_order_of_eviction() {
    let (cache, _) = full(old);
    beside_traffic(&cache, || cache.resize(ENTRIES * 200 / 4));
    let left = olds_left(&cache);
    assert!(left.len() as u64 > ENTRIES / 4 - 200);
    assert!(left.iter().all(|&n| n >= ENTRIES * 3 / 4));
    assert_eq!(
        cache.stats().partitions[0].evictions,
        cache.stats().evictions
    );
}

#[test]
fn a_clear_removes_all_that_was_there() {
    let (cache, _) = full(old);
    beside_traffic(&cache, || cache.clear());
    assert!(olds_left(&cache).is_empty());
}

#[test]
fn expired_entries_go() {
    let (cache, clock) = full(old);
    clock.set(Duration::from_secs(60));
    beside_traffic(&cache, || cache.stats());
    assert!(olds_left(&cache).is_empty());
}

#[test]
fn a_purge_removes_all_of_a_long_video_and_nothing_else() {
    let (cache, _) = full(|n| Segment::new(if n % 2 == 0 { u64::MAX } else { n }, 500, n));
    cache.resize(2 * ENTRIES * 200);
    let purged = beside_traffic(&cache, || cache.purge_video(u64::MAX));
    assert_eq!(purged as u64, ENTRIES / 2);
    assert_eq!(olds_left(&cache), Vec::from_iter((1..ENTRIES).step_by(2)));
}

#[test]
fn a_purge_outlasts_a_change_of_the_bands() {
    let (cache, _) = full(|n| Segment::new(99, 500, n));
    let (other, mut turns) = (cache.clone(), 0);
    MEANWHILE.set(Some(Box::new(move || {
        turns += 1;
        let mut plan = Plan::default();
        plan.partitions = vec![Partition::new(turns, 0), Partition::new(4000, 0)];
        if turns % 20 == 0 {
            other.apply(&plan).unwrap();
        }
    })));
    assert_eq!(cache.purge_video(99) as u64, ENTRIES);
    assert!(MEANWHILE.take().is_some());
}

#[test]
fn a_plan_with_new_edges_and_holds_keeps_the_entries() {
    let (cache, _) = full(old);
    cache.resize(2 * ENTRIES * 200);
    for edge in [500, 600] {
        let mut plan = Plan::default();
        plan.partitions = vec![Partition::new(edge, 0), Partition::new(4000, 0)];
        plan.holds = (0..VIDEOS)
            .map(|video| Hold::new(video, 500, 0..=ENTRIES - 1, 10))
            .collect();
        beside_traffic(&cache, || cache.apply(&plan).unwrap());
        assert_eq!(olds_left(&cache).len() as u64, ENTRIES);
        assert_eq!(cache.stats().held_bytes, VIDEOS * 10 * 200);
    }
}

#[test]
fn keys_names_each_entry_once_while_the_cache_grows() {
    let (cache, _) = full(old);
    cache.resize(u64::MAX);
    let (other, mut more) = (cache.clone(), 0..);
    MEANWHILE.set(Some(Box::new(move || {
        (more.by_ref().take(1000)).for_each(|n| other.insert(new(n), BYTE).unwrap());
    })));
    let mut keys: Vec<_> = cache.keys().into_iter().map(Segment::index).collect();
    assert!(MEANWHILE.take().is_some() && cache.stats().entries > ENTRIES * 3 / 2);
    keys.sort_unstable();
    assert!(keys.is_sorted_by(|a, b| a < b));
    assert_eq!(keys[ENTRIES as usize - 1], ENTRIES - 1);
}

#[test]
fn a_listener_hears_of_a_clear_when_it_is_over() {
    let (own, heard) = (
        Arc::new(OnceLock::<Cache>::new()),
        Arc::new(AtomicU64::new(0)),
    );
    let (cache, counted) = (own.clone(), heard.clone());
    let cache = Cache::builder(1 << 30).on_removal(move |_| {
        let is_empty = cache.get().unwrap().stats().entries == 0;
        counted.fetch_add(is_empty.into(), Relaxed);
    });
    let cache = own.get_or_init(|| cache.build().unwrap());
    (0..2000).for_each(|n| cache.insert(old(n), BYTE).unwrap());
    cache.clear();
    assert_eq!(heard.load(Relaxed), 2000);
}

#[test]
fn keys_that_all_hash_alike_are_still_told_apart() {
    #[derive(Clone, PartialEq, Eq)]
    struct Alike(u64);
    impl std::hash::Hash for Alike {
        fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
    }
    impl millpond::Key for Alike {}

    let cache: Cache<Alike> = Cache::builder(1 << 30).build().unwrap();
    (0..1000).for_each(|n| cache.insert(Alike(n), n.to_string().into()).unwrap());
    (0..900).for_each(|n| assert_eq!(cache.remove(&Alike(n)).unwrap(), n.to_string()));
    assert!((0..1100).all(|n| cache.get(&Alike(n)).is_some() == (900..1000).contains(&n)));
}

//! One budget, whatever the shards and sizes.

use std::hash::{Hash, Hasher};

use millpond::{BuildError, Bytes, Cache, InsertOptions, Key, Preset, Refused};

use crate::{KIB, MIB, key, lru, value};

#[test]
fn half_the_cache_fits_and_more_than_all_is_refused() {
    for &preset in Preset::ALL {
        let cache: Cache = Cache::builder(64 * MIB)
            .preset(preset)
            .shards(256)
            .build()
            .unwrap();
        cache.insert(key(0), value(32 * MIB)).unwrap();
        let too_large = Refused::TooLarge {
            size: 65 * MIB + 128,
            capacity: 64 * MIB,
        };
        assert_eq!(cache.insert(key(1), value(65 * MIB)), Err(too_large));
        assert_eq!(cache.insert(key(0), value(65 * MIB)), Err(too_large));
        assert_eq!(
            cache.get(&key(0)).unwrap().len() as u64,
            32 * MIB,
            "{preset}"
        );
        assert_eq!((cache.stats().evictions, cache.stats().refusals), (0, 2));
    }
}

#[test]
fn room_for_101_keeps_101() {
    for &preset in Preset::ALL {
        for shards in [1, 8, 64] {
            let cache: Cache = Cache::builder(101 * (KIB + 128))
                .preset(preset)
                .shards(shards)
                .build()
                .unwrap();
            (0..101).for_each(|index| cache.insert(key(index), value(KIB)).unwrap());
            assert!(
                (0..101).all(|index| cache.get(&key(index)).is_some()),
                "{preset}, {shards} shards"
            );
            assert_eq!(cache.stats().bytes, cache.stats().capacity);
        }
    }
}

#[test]
fn a_large_entry_evicts_no_more_than_it_needs() {
    for &preset in Preset::ALL {
        let cache: Cache = Cache::builder(16 * MIB).preset(preset).build().unwrap();
        let small = value(KIB);
        (0..16 * KIB).for_each(|index| cache.insert(key(index), small.clone()).unwrap());
        cache.insert(key(u64::MAX), value(4 * MIB)).unwrap();
        assert!(cache.peek(&key(u64::MAX)).is_some(), "{preset}");
        assert!(16 * MIB - cache.stats().bytes < KIB + 128, "{preset}");
    }
}

#[derive(Clone, PartialEq, Eq)]
struct Colliding(u32);

impl Hash for Colliding {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u8(0);
    }
}

impl Key for Colliding {}

#[test]
fn keys_with_one_hash_keep_their_own_bytes() {
    for &preset in Preset::ALL {
        let cache: Cache<Colliding> = Cache::builder(50 * 132).preset(preset).build().unwrap();
        let own = |number: u32| Bytes::copy_from_slice(&number.to_le_bytes());
        for number in (0..100).chain(0..100) {
            let loaded = cache.get_or_load(&Colliding(number), || Ok::<_, ()>(own(number)));
            assert_eq!(loaded, Ok(own(number)));
        }
        assert_eq!(cache.keys().len(), 50);
        assert!(
            cache
                .keys()
                .iter()
                .all(|key| cache.remove(key) == Some(own(key.0)))
        );
    }
}

#[test]
fn keys_and_metadata_are_charged() {
    let cache: Cache<Box<str>, u8> = Cache::builder(MIB).build().unwrap();
    cache
        .insert_with(
            "/a.m4s".into(),
            value(1000),
            InsertOptions::new(9).meta_bytes(50),
        )
        .unwrap();
    assert_eq!(cache.stats().bytes, 6 + 1000 + 50 + 128);
    assert_eq!(cache.remove_if(&"/a.m4s".into(), |&meta| meta == 8), None);
    assert_eq!(cache.peek_item(&"/a.m4s".into()).unwrap().meta, 9);
    assert_eq!(
        cache.remove_if(&"/a.m4s".into(), |&meta| meta == 9),
        Some(value(1000))
    );
    assert_eq!(cache.stats().bytes, 0);
}

#[test]
fn peek_leaves_recency_and_counts_alone() {
    let cache = lru(2).build().unwrap();
    (0..2).for_each(|index| cache.insert(key(index), value(1)).unwrap());
    assert!(cache.peek(&key(0)).is_some());
    cache.insert(key(2), value(1)).unwrap();
    assert_eq!(cache.peek(&key(0)), None);
    assert_eq!((cache.stats().hits, cache.stats().misses), (0, 0));
}

#[test]
fn a_hit_on_another_thread_counts_before_the_next_eviction() {
    let cache = lru(2).build().unwrap();
    (0..2).for_each(|index| cache.insert(key(index), value(1)).unwrap());
    std::thread::scope(|scope| drop(scope.spawn(|| cache.get(&key(0)))));
    cache.insert(key(2), value(1)).unwrap();
    assert!(cache.peek(&key(0)).is_some());
}

#[test]
fn losing_most_entries_keeps_the_rest_and_their_order() {
    let cache: Cache = Cache::builder(20_000 * 128)
        .preset(Preset::Lru)
        .build()
        .unwrap();
    (0..20_000).for_each(|index| cache.insert(key(index), Bytes::new()).unwrap());
    cache.get(&key(0));
    cache.resize(100 * 128);
    cache.insert(key(20_000), Bytes::new()).unwrap();
    let mut kept = cache.keys();
    kept.sort();
    assert_eq!(
        kept,
        [0].into_iter()
            .chain(19_902..=20_000)
            .map(key)
            .collect::<Vec<_>>()
    );
    assert!(kept.iter().all(|key| cache.get(key).is_some()));
    assert_eq!(cache.stats().partitions[0].evictions, 19_901);
    assert_eq!(cache.purge_video(1), 100);
}

#[test]
fn the_extreme_capacities_work() {
    let cache: Cache = Cache::builder(0).build().unwrap();
    assert!(matches!(
        cache.insert(key(0), Bytes::new()),
        Err(Refused::TooLarge { .. })
    ));
    cache.resize(u64::MAX);
    cache.insert(key(0), value(1)).unwrap();
    let huge = InsertOptions::new(()).meta_bytes(usize::MAX);
    assert!(
        cache
            .insert_with(key(1), value(1), huge)
            .is_ok_and(|()| cache.stats().entries == 1)
    );
    cache.resize(0);
    assert_eq!((cache.stats().bytes, cache.stats().entries), (0, 0));
}

#[test]
fn a_bad_shard_count_is_named() {
    for count in [0, 1025] {
        assert_eq!(
            lru(1).shards(count).build().unwrap_err(),
            BuildError::Shards { count }
        );
    }
}

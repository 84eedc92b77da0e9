//! What hosts that come from other caches expect.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use millpond::plan::{Hold, Partition, Plan};
use millpond::{Builder, Bytes, Cache, InsertOptions, Key, ManualClock, Preset, Refused, Segment};

use crate::{key, lead, lru, poll, value};

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn timed(builder: Builder) -> (Cache, ManualClock) {
    let clock = ManualClock::new();
    (builder.clock(clock.clone()).build().unwrap(), clock)
}

fn loaded<E>(len: u64) -> Result<(Bytes, InsertOptions), E> {
    Ok((value(len), InsertOptions::default()))
}

#[test]
fn the_caches_lifetime_is_that_of_every_value_without_its_own() {
    let (cache, clock) = timed(lru(100).time_to_live(seconds(10)));
    cache.insert(key(0), value(1)).unwrap();
    cache
        .get_or_load(&key(1), || Ok::<_, ()>(value(1)))
        .unwrap();
    let (writer, _) = lead(&cache, key(2)).stream(None, InsertOptions::default());
    writer.finish().unwrap();
    let own = |ttl| Ok::<_, ()>((value(1), InsertOptions::default().ttl(ttl)));
    cache.entry(&key(3)).or_load(|| own(seconds(20))).unwrap();
    cache.entry(&key(4)).or_load(|| own(Duration::MAX)).unwrap();
    let left = [9, 10, 20].map(|now| {
        clock.set(seconds(now));
        cache.len()
    });
    assert_eq!(left, [5, 2, 1]);
}

#[test]
fn requests_keep_an_idle_value_up_to_its_time_to_live() {
    let (cache, clock) = timed(lru(100).time_to_idle(seconds(4)).time_to_live(seconds(10)));
    (0..2).for_each(|index| cache.insert(key(index), value(1)).unwrap());
    for (now, entries) in [(3, 2), (6, 1), (9, 1), (10, 0)] {
        clock.set(seconds(now));
        assert_eq!(cache.peek(&key(1)).is_some(), entries == 2);
        assert_eq!(
            (cache.get(&key(0)).is_some(), cache.len()),
            (entries > 0, entries)
        );
    }
}

#[test]
fn a_lifetime_can_be_read_and_changed() {
    let (cache, clock) = timed(lru(100));
    let key = key(0);
    let entry = cache.entry(&key);
    assert_eq!(
        (entry.time_left(), entry.set_ttl(seconds(1))),
        (None, false)
    );
    cache.insert(key, value(1)).unwrap();
    assert_eq!(entry.time_left(), Some(Duration::MAX));
    assert!(entry.set_ttl(seconds(1)) && entry.set_ttl(seconds(5)));
    clock.set(seconds(2));
    assert_eq!((entry.time_left(), cache.len()), (Some(seconds(3)), 1));
    clock.set(seconds(5));
    assert!(!entry.set_ttl(seconds(5)), "it must not come back");
    cache.remove_expired();
    assert_eq!(cache.stats().bytes, 0);
}

#[test]
fn a_lifetime_of_zero_evicts_nothing() {
    let cache = lru(10).build().unwrap();
    (0..2).for_each(|index| cache.insert(key(index), value(5)).unwrap());
    let never = || InsertOptions::default().ttl(Duration::ZERO);
    cache.insert_with(key(2), value(10), never()).unwrap();
    let (mut writer, reader) = lead(&cache, key(3)).stream(Some(10), never());
    writer.write(&value(10)).unwrap();
    writer.finish().unwrap();
    assert_eq!((reader.read_to_end(), cache.len()), (Ok(value(10)), 2));
    cache.insert_with(key(1), value(10), never()).unwrap();
    assert_eq!(cache.keys(), [key(0)]);
}

#[test]
fn all_who_wait_share_one_failure() {
    let (cache, key) = (lru(100).build().unwrap(), key(0));
    let (fail, failing) = tokio::sync::oneshot::channel();
    let load = async { Err(failing.await.unwrap()) };
    let mut leader = pin!(cache.entry(&key).or_load_async::<&str>(load));
    let mut waiter = pin!(
        cache
            .entry(&key)
            .or_load_async::<&str>(async { unreachable!() })
    );
    let mut stranger = pin!(cache.entry(&key).or_load_async(async { loaded::<u8>(1) }));
    assert!(poll(&mut leader).is_pending() && poll(&mut waiter).is_pending());
    assert!(poll(&mut stranger).is_pending());
    fail.send("down").unwrap();
    let failure = Poll::Ready(Err(Arc::new("down")));
    assert_eq!(
        (poll(&mut leader), poll(&mut waiter)),
        (failure.clone(), failure)
    );
    assert!(matches!(poll(&mut stranger), Poll::Ready(Ok(item)) if item.loaded));
    assert!(
        !cache
            .entry(&key)
            .or_load(|| loaded::<()>(2))
            .unwrap()
            .loaded
    );
}

#[test]
fn a_loader_that_waits_for_its_own_key_fails_at_once() {
    let cache = lru(100).build().unwrap();
    let load = |index, inner: &dyn Fn() -> Bytes| {
        (cache.get_or_load(&key(index), || Ok::<_, ()>(inner()))).unwrap()
    };
    let plain = || load(0, &|| value(1));
    let nested: [&dyn Fn() -> Bytes; 4] = [
        &|| load(0, &plain),
        &|| load(0, &|| load(1, &plain)),
        &|| {
            cache
                .entry(&key(0))
                .or_load(|| loaded::<()>(plain().len() as u64))
                .unwrap()
                .bytes
        },
        &|| {
            let key = key(0);
            let inner = || cache.get_or_load_async(&key, || async { Ok::<_, ()>(value(1)) });
            let _ = poll(&mut pin!(cache.get_or_load_async(&key, inner)));
            value(0)
        },
    ];
    for nested in nested {
        let cause = catch_unwind(AssertUnwindSafe(nested)).unwrap_err();
        assert!(
            cause
                .downcast_ref::<&str>()
                .unwrap()
                .contains("waits for the key")
        );
        assert_eq!((plain(), cache.remove(&key(0))), (value(1), Some(value(1))));
    }
    load(0, &|| {
        value(cache.lookup(&key(0)).try_now().is_none().into())
    });
    assert_eq!(cache.get(&key(0)), Some(value(1)));
}

#[test]
fn entries_are_limited_beside_bytes() {
    let bands = [Partition::new(500, 50), Partition::new(4000, 50)];
    let cache = lru(100).max_entries(3).partitions(bands).build().unwrap();
    (0..5).for_each(|index| cache.insert(key(index), value(1)).unwrap());
    assert_eq!((cache.len(), cache.contains_key(&key(1))), (3, false));
    cache.insert(key(4), value(2)).unwrap();
    assert!(cache.contains_key(&key(2)));
    cache.insert(Segment::new(1, 500, 0), value(1)).unwrap();
    assert_eq!((cache.len(), cache.contains_key(&key(2))), (3, false));

    let none = lru(100).max_entries(0).build().unwrap();
    assert!(matches!(
        none.insert(key(0), value(1)),
        Err(Refused::NoRoom { .. })
    ));
}

#[test]
fn a_pin_outlasts_churn_new_values_and_plans() {
    for &preset in Preset::ALL {
        let cache = lru(20).preset(preset).build().unwrap();
        let churn = || {
            for index in 1..200 {
                let _ = cache.get_or_load(&key(index / 4 + 1), || Ok::<_, ()>(value(4)));
            }
        };
        churn();
        (cache.insert_with(key(0), value(4), InsertOptions::default().pinned())).unwrap();
        cache.insert(key(0), value(5)).unwrap();
        let mut plan = Plan::default();
        plan.holds.push(Hold::new(1, 1000, 0..=0, 5));
        for plan in [plan, Plan::default()] {
            cache.apply(&plan).unwrap();
            churn();
            assert_eq!(
                (cache.peek(&key(0)), cache.stats().held_bytes),
                (Some(value(5)), 5)
            );
        }
        assert!(cache.entry(&key(0)).set_pinned(false));
        assert_eq!(
            (cache.stats().held_bytes, cache.stats().policy_faults),
            (0, 0)
        );
        assert!(cache.entry(&key(0)).set_pinned(true));
        assert!(matches!(
            cache.insert(key(99), value(16)),
            Err(Refused::NoRoom { .. })
        ));
    }
}

#[test]
fn a_purge_by_kind_stops_loads_too() {
    let cache = lru(100).build().unwrap();
    (0..10).for_each(|index| cache.insert(key(index), value(index)).unwrap());
    let [even, odd] = [10, 11].map(|index| lead(&cache, key(index)));
    assert_eq!(cache.purge_where(|key| key.index() % 2 == 0), 5);
    let stored = [even, odd].map(|fill| fill.complete(value(11), InsertOptions::default()));
    assert_eq!(stored, [Err(Refused::Superseded), Ok(())]);
    let mut left: Vec<_> = (cache.iter())
        .map(|(key, item)| (key.index(), item.bytes))
        .collect();
    left.sort();
    assert_eq!(left, [1, 3, 5, 7, 9, 11].map(|index| (index, value(index))));
}

#[test]
fn keys_of_many_types() {
    fn stored<K: Key>(key: K) -> Cache<K> {
        let cache = Cache::builder(1000).build().unwrap();
        cache.insert(key, value(1)).unwrap();
        cache
    }

    assert!(stored(-1i8).contains_key(&-1) && stored([7u8; 32]).contains_key(&[7; 32]));
    assert!(stored(PathBuf::from("a/b")).contains_key(Path::new("a//b")));
    assert!(stored(Arc::<str>::from("a")).contains_key("a"));
    assert!(stored(Bytes::from("a")).contains_key(b"a".as_slice()));
    let cache = stored((String::from("host"), key(0), 3u16));
    assert_eq!(
        (cache.stats().bytes, cache.purge_video(1)),
        (1 + 128 + 4, 1)
    );
}

//! Times to live.

use std::time::Duration;

use millpond::{Cache, InsertOptions, ManualClock};

use crate::{key, lru, value};

fn cache(capacity: u64) -> (Cache, ManualClock) {
    let clock = ManualClock::new();
    clock.set(Duration::from_secs(100));
    (lru(capacity).clock(clock.clone()).build().unwrap(), clock)
}

fn insert(cache: &Cache, index: u64, ttl: Duration) {
    cache
        .insert_with(key(index), value(1), InsertOptions::default().ttl(ttl))
        .unwrap();
}

#[test]
fn the_longest_never_ends_and_zero_is_never_served() {
    let (cache, clock) = cache(10);
    insert(&cache, 0, Duration::MAX);
    insert(&cache, 1, Duration::ZERO);
    assert_eq!(
        (
            cache.get(&key(1)),
            cache.peek(&key(1)),
            cache.remove(&key(1))
        ),
        (None, None, None)
    );
    clock.set(Duration::MAX);
    assert!(cache.get(&key(0)).is_some());
}

#[test]
fn an_entry_ends_at_its_deadline_and_not_before() {
    let (cache, clock) = cache(10);
    insert(&cache, 0, Duration::from_secs(1));
    clock.set(Duration::from_secs(101) - Duration::from_nanos(1));
    assert!(cache.get(&key(0)).is_some());
    clock.set(Duration::from_secs(101));
    assert_eq!(cache.get(&key(0)), None);
    assert_eq!(cache.stats().bytes, 0);
}

#[test]
fn an_overwrite_without_a_ttl_is_served_for_good() {
    for overwritten_at in [100, 105] {
        let (cache, clock) = cache(10);
        insert(&cache, 0, Duration::from_secs(1));
        clock.set(Duration::from_secs(overwritten_at));
        cache.insert(key(0), value(2)).unwrap();
        clock.set(Duration::from_secs(1000));
        assert_eq!(
            (cache.stats().entries, cache.get(&key(0))),
            (1, Some(value(2)))
        );
    }
}

#[test]
fn expired_entries_give_their_room_before_live_ones() {
    let (cache, clock) = cache(10);
    cache.insert(key(0), value(1)).unwrap();
    (1..10).for_each(|index| insert(&cache, index, Duration::from_secs(1)));
    clock.set(Duration::from_secs(102));
    cache.insert(key(10), value(9)).unwrap();
    assert!(cache.peek(&key(0)).is_some());
    assert_eq!(cache.stats().evictions, 0);
}

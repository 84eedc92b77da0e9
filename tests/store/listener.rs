//! The removal listener.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use millpond::{Bytes, Cache, InsertOptions, ManualClock, RemovalCause, Segment};

use crate::{key, lru, value};

#[test]
fn every_cause_is_told() {
    let (clock, told) = (ManualClock::new(), Arc::new(Mutex::new(Vec::new())));
    let log = told.clone();
    let builder = lru(1).clock(clock.clone());
    let cache = builder
        .on_removal(move |gone| log.lock().unwrap().push((gone.key.index(), gone.cause)))
        .build()
        .unwrap();
    let insert = |index| cache.insert(key(index), value(1)).unwrap();
    insert(0);
    insert(1);
    insert(1);
    cache.remove(&key(1));
    insert(2);
    cache.purge_video(1);
    cache
        .insert_with(
            key(3),
            value(1),
            InsertOptions::default().ttl(Duration::from_secs(1)),
        )
        .unwrap();
    clock.set(Duration::from_secs(1));
    insert(4);
    cache.insert(key(5), value(2)).unwrap_err();
    cache.clear();
    use RemovalCause::*;
    let expected = [
        (0, Evicted),
        (1, Replaced),
        (1, Removed),
        (2, Purged),
        (3, Expired),
        (4, Cleared),
    ];
    assert_eq!(*told.lock().unwrap(), expected);
}

#[test]
fn a_listener_may_use_the_cache_and_panic() {
    let (handle, told) = (
        Arc::new(OnceLock::<Cache>::new()),
        Arc::new(Mutex::new(Vec::new())),
    );
    let (inner, log) = (Arc::downgrade(&handle), told.clone());
    let builder = lru(100).on_removal(move |gone| {
        let cache = inner.upgrade().unwrap().get().unwrap().clone();
        cache
            .insert(Segment::new(2, 1000, gone.key.index()), gone.bytes)
            .unwrap();
        log.lock().unwrap().push(cache.stats().entries);
        assert_ne!(gone.key.index(), 1, "the listener's own panic");
    });
    let cache = handle.get_or_init(|| builder.build().unwrap());
    (0..4).for_each(|index| cache.insert(key(index), value(1)).unwrap());
    assert_eq!(cache.purge_video(1), 4);
    assert_eq!(*told.lock().unwrap(), [1, 2, 3, 4]);
}

/// A value whose drop takes the cache's mutex.
struct Reentrant(Cache);

impl AsRef<[u8]> for Reentrant {
    fn as_ref(&self) -> &[u8] {
        b"x"
    }
}

impl Drop for Reentrant {
    fn drop(&mut self) {
        self.0.stats();
    }
}

#[test]
fn values_are_dropped_outside_the_locks() {
    let cache = lru(1).build().unwrap();
    let reentrant = || Bytes::from_owner(Reentrant(cache.clone()));
    for index in [0, 0, 1] {
        cache.insert(key(index), reentrant()).unwrap();
    }
    let fill = crate::lead(&cache, key(2));
    cache.clear();
    fill.complete(reentrant(), InsertOptions::default())
        .unwrap_err();
    cache.resize(0);
    cache.insert(key(0), reentrant()).unwrap_err();
    assert_eq!(cache.stats().entries, 0);
}

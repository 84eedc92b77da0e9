//! One load per key, for threads and tasks.

use std::panic::catch_unwind;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::channel;
use std::task::Poll;
use std::thread;

use millpond::{Bytes, Cache, Found, InsertOptions};

use crate::{KIB, key, lead, lru, poll, value};

fn yield_until_misses(cache: &Cache, misses: u64) {
    while cache.stats().misses < misses {
        thread::yield_now();
    }
}

#[test]
fn threads_and_tasks_share_one_load() {
    let (cache, loads) = (lru(KIB).build().unwrap(), AtomicUsize::new(0));
    let load = || {
        yield_until_misses(&cache, 8);
        loads.fetch_add(1, Relaxed);
        Ok::<_, ()>(value(10))
    };
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(cache.get_or_load(&key(0), load), Ok(value(10))));
            scope.spawn(|| {
                let runtime = tokio::runtime::Builder::new_current_thread()
                    .build()
                    .unwrap();
                assert_eq!(
                    runtime.block_on(cache.get_or_load_async(&key(0), || async { load() })),
                    Ok(value(10))
                );
            });
        }
    });
    assert_eq!((loads.into_inner(), cache.stats().misses), (1, 8));
}

#[test]
fn waiters_get_a_value_that_is_too_large_to_store() {
    let (cache, key) = (lru(1).build().unwrap(), key(0));
    let fill = lead(&cache, key);
    let mut waiter = Box::pin(cache.get_or_load_async(&key, || async { Err("not asked") }));
    assert!(poll(&mut waiter).is_pending());
    fill.complete(value(2), InsertOptions::default())
        .unwrap_err();
    assert_eq!(poll(&mut waiter), Poll::Ready(Ok(value(2))));
}

#[test]
fn a_leader_that_fails_or_panics_hands_over() {
    for panics in [false, true] {
        let cache = lru(KIB).build().unwrap();
        let (leading, started) = channel();
        thread::scope(|scope| {
            let leader = scope.spawn(|| {
                catch_unwind(|| {
                    cache.get_or_load(&key(0), || {
                        leading.send(()).unwrap();
                        yield_until_misses(&cache, 2);
                        assert!(!panics, "the loader's own panic");
                        Err("origin down")
                    })
                })
            });
            started.recv().unwrap();
            assert_eq!(
                cache.get_or_load(&key(0), || Ok::<_, ()>(value(1))),
                Ok(value(1))
            );
            assert_eq!(
                leader.join().unwrap().ok(),
                (!panics).then_some(Err("origin down"))
            );
        });
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_cancelled_leader_hands_over_to_one_of_eight() {
    static LOADS: AtomicUsize = AtomicUsize::new(0);
    let cache = lru(KIB).build().unwrap();
    for round in 0..300 {
        let key = key(round);
        let mut leader =
            Box::pin(cache.get_or_load_async(&key, std::future::pending::<Result<Bytes, ()>>));
        assert!(poll(&mut leader).is_pending());
        let wait = |cache: Cache| async move {
            let load =
                || async { Ok::<_, ()>(value(1)).inspect(|_| _ = LOADS.fetch_add(1, Relaxed)) };
            cache.get_or_load_async(&key, load).await
        };
        let waiters: Vec<_> = (0..8).map(|_| tokio::spawn(wait(cache.clone()))).collect();
        yield_until_misses(&cache, (round + 1) * 9);
        drop(leader);
        for waiter in waiters {
            assert_eq!(waiter.await.unwrap(), Ok(value(1)));
        }
    }
    assert_eq!(LOADS.load(Relaxed), 300);
}

#[test]
fn a_change_during_a_load_wins() {
    type Change = fn(&Cache);
    let changes: [(Change, _); 4] = [
        (
            |cache| cache.insert(key(0), value(2)).unwrap(),
            Some(value(2)),
        ),
        (|cache| drop(cache.remove(&key(0))), None),
        (|cache| _ = cache.purge_video(1), None),
        (Cache::clear, None),
    ];
    for (change, left) in changes {
        let cache = lru(KIB).build().unwrap();
        let loaded = cache.get_or_load(&key(0), || {
            change(&cache);
            Ok::<_, ()>(value(1))
        });
        assert_eq!((loaded, cache.get(&key(0))), (Ok(value(1)), left.clone()));

        cache.clear();
        let (mut writer, mut reader) =
            lead(&cache, key(0)).stream(Some(1), InsertOptions::default());
        change(&cache);
        assert_eq!(cache.stats().fill_bytes, 0);
        writer.write(&[7]).unwrap();
        writer.finish().unwrap();
        assert_eq!(
            (reader.chunk(), cache.get(&key(0))),
            (Ok(Some(value(1))), left)
        );
    }
}

#[test]
fn a_request_after_a_purge_does_not_join_the_older_load() {
    let cache = lru(KIB).build().unwrap();
    let older = lead(&cache, key(0));
    cache.purge_video(1);
    let newer = lead(&cache, key(0));
    older
        .complete(value(1), InsertOptions::default())
        .unwrap_err();
    newer.complete(value(2), InsertOptions::default()).unwrap();
    assert_eq!(cache.get(&key(0)), Some(value(2)));
}

#[test]
fn a_load_that_never_ends_stalls_only_its_key() {
    let cache = lru(10).shards(1).build().unwrap();
    let stuck = cache.get_or_load(&key(0), || {
        thread::scope(|scope| {
            scope.spawn(|| {
                (1..100).for_each(|index| {
                    drop(cache.get_or_load(&key(index), || Ok::<_, ()>(value(1))))
                });
                cache.resize(5);
                assert!(cache.lookup(&key(0)).try_now().is_none());
            });
        });
        Err(cache.stats())
    });
    assert_eq!(
        stuck.map_err(|stats| (stats.entries, stats.evictions)),
        Err((5, 94))
    );
}

#[test]
fn an_entry_that_is_not_accepted_is_refreshed_once() {
    let cache: Cache<u32, u32> = Cache::builder(KIB).build().unwrap();
    cache
        .insert_with(0, value(1), InsertOptions::new(1))
        .unwrap();
    let fresh = |&version: &u32| version > 1;
    let Found::Lead(fill) = cache.lookup(&0).accept(&fresh).wait() else {
        panic!("stale hit")
    };
    let mut waiter = cache.lookup(&0).accept(&fresh).quietly();
    assert!(poll(&mut waiter).is_pending());
    assert!(matches!(cache.lookup(&0).wait(), Found::Hit(item) if item.meta == 1));
    fill.complete(value(1), InsertOptions::new(2)).unwrap();
    assert!(matches!(waiter.wait(), Found::Loaded(item) if item.meta == 2));
    assert_eq!((cache.stats().hits, cache.stats().misses), (1, 1));
}

#[test]
fn the_public_types_cross_threads() {
    fn shared<T: Send + Sync>() {}
    shared::<(Cache, Found, millpond::Writer, millpond::Lookup<'static>)>();
}

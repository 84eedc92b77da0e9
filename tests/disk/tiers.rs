//! Values move between the tiers, and from run to run.

use std::sync::Barrier;

use millpond::locate::UrlKey;
use millpond::{InsertOptions, ManualClock};

use super::*;

#[test]
fn a_value_is_written_once_however_often_it_moves() {
    let folder = tempfile::tempdir().unwrap();
    let cache = lru(folder.path(), MIB, 64 * MIB);
    let lens = [
        0,
        1,
        4095,
        4096,
        128 * KIB,
        256 * KIB,
        256 * KIB + 1,
        900 * KIB,
        700_001,
    ];
    let round = |cache| {
        (0..)
            .zip(lens)
            .filter(|&(at, len)| ask(cache, key(at), len))
            .count()
    };
    assert_eq!([round(&cache), round(&cache), round(&cache)], [0, 9, 9]);
    // As after a revalidation.
    cache.insert(key(8), content(700_001, 8)).wait().unwrap();
    cache.flush(MINUTE).wait().unwrap();
    assert_eq!(cache.disk_stats().writes, 9);
    drop(cache);

    let cache = lru(folder.path(), MIB, 64 * MIB);
    assert_eq!(
        (0..)
            .zip(lens)
            .filter(|&(at, len)| ask(&cache, key(at), len))
            .count(),
        9
    );
    cache.flush(MINUTE).wait().unwrap();
    assert_eq!(cache.disk_stats().writes, 0);
}

#[test]
fn a_crowd_of_threads_and_tasks_shares_one_read() {
    let folder = tempfile::tempdir().unwrap();
    let cache = lru(folder.path(), 3 * MIB, 64 * MIB);
    assert!(!ask(&cache, key(0), 2 * MIB) && !ask(&cache, key(1), 2 * MIB));
    let (start, wanted) = (Barrier::new(8), key(0));
    std::thread::scope(|scope| {
        for is_task in [false, true].repeat(4) {
            let (cache, start, wanted) = (&cache, &start, &wanted);
            scope.spawn(move || {
                let runtime = tokio::runtime::Builder::new_current_thread()
                    .build()
                    .unwrap();
                start.wait();
                let item = match is_task {
                    true => runtime.block_on(cache.get(wanted)),
                    false => cache.get(wanted).wait(),
                };
                assert!(item.unwrap().bytes == content(2 * MIB, 0));
            });
        }
    });
    assert_eq!(cache.disk_stats().hits, 1);
}

#[test]
fn a_range_of_a_value_larger_than_memory_reads_only_its_chunks() {
    let folder = tempfile::tempdir().unwrap();
    let (cache, film) = (lru(folder.path(), MIB, 64 * MIB), content(20 * MIB + 7, 0));
    cache.insert(key(0), Bytes::from("trailer")).wait().unwrap();
    cache.insert(key(0), film.clone()).wait().unwrap();
    settle(&cache);
    let value = cache.open(&key(0)).wait().unwrap();
    let at = 13 * MIB as usize - 5;
    assert!(value.read(at as u64..at as u64 + 10).wait().unwrap() == film[at..at + 10]);
    assert!(cache.disk_stats().read_bytes < 520 * KIB);
    assert!(cache.get(&key(0)).wait().unwrap().bytes == film);

    cache.remove(&key(0)).wait().unwrap();
    assert!(value.read(20 * MIB..u64::MAX).wait().unwrap() == film[20 << 20..]);
    assert!(cache.open(&key(0)).wait().is_none());
}

#[test]
fn metadata_and_positions_outlive_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let start = || -> TieredCache<UrlKey, (String, u16)> {
        open(Cache::builder(MIB), Disk::builder(folder.path(), MIB))
    };
    let cache = start();
    for (url, video) in [("/a", 1), ("/b", 2), ("/c", 1)] {
        let key = UrlKey::new(url, Some(Segment::new(video, 2500, 0)));
        let options = InsertOptions::new((format!("etag of {url}"), 200));
        (cache.insert_with(key, Bytes::from(url), options).wait()).unwrap();
    }
    cache.flush(MINUTE).wait().unwrap();
    drop(cache);

    let cache = start();
    let meta = |url| Some(cache.get(&UrlKey::new(url, None)).wait()?.meta.0);
    assert_eq!(meta("/a").unwrap(), "etag of /a");
    assert_eq!(cache.purge_video(1).wait(), Ok(2));
    assert_eq!(
        ["/a", "/b", "/c"].map(|url| meta(url).is_some()),
        [false, true, false]
    );
}

#[test]
fn lifetimes_run_on_in_both_tiers_and_between_runs() {
    let (folder, clock) = (tempfile::tempdir().unwrap(), ManualClock::new());
    let start = || -> TieredCache {
        let memory = Cache::builder(10 * KIB)
            .preset(Preset::Lru)
            .clock(clock.clone());
        open(memory, Disk::builder(folder.path(), MIB))
    };
    let cache = start();
    let lives = [
        Duration::from_millis(50),
        MINUTE * 10,
        MINUTE * 60,
        Duration::MAX,
    ];
    for (at, ttl) in (0..).zip(lives) {
        let options = InsertOptions::default().ttl(ttl);
        (cache
            .insert_with(key(at), content(8 * KIB, at), options)
            .wait())
        .unwrap();
    }
    cache.flush(MINUTE).wait().unwrap();
    drop(cache);
    // Only the wall clock can say how long a process was down.
    std::thread::sleep(lives[0]);

    let cache = start();
    let left = || [0, 1, 2, 3].map(|at| cache.get(&key(at)).wait().is_some());
    assert_eq!(left(), [false, true, true, true]);
    clock.set(MINUTE * 11);
    assert_eq!(left(), [false, false, true, true]);
    clock.set(MINUTE * 61);
    assert_eq!(left(), [false, false, false, true]);
    assert_eq!(cache.disk_stats().entries, 1);
}

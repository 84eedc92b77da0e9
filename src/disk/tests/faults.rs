//! A disk that fails costs hits, shows, and is used again when it is well.

use super::drive::Fault;
use super::*;

const MEMORY: u64 = 24 * KIB;
const CAPACITY: u64 = 2048 * KIB;

/// A cache with the keys 0 to 39 on disk, and the last few of them in memory.
fn filled() -> (Arc<Simulated>, TieredCache) {
    let drive = Simulated::new();
    let cache = start(&drive, MEMORY, CAPACITY);
    fill(&cache, 0..40);
    cache.flush(MINUTE).wait().unwrap();
    (drive, cache)
}

fn recovers(drive: &Arc<Simulated>, cache: &TieredCache) {
    drive.set(Fault::None);
    let mut next = 1000;
    until(|| {
        next += 10;
        (next..next + 10).for_each(|it| _ = cache.insert(key(it), value(it, 0)).wait());
        let _ = cache.flush(MINUTE).wait();
        count(
            &loaded(start(&drive.crash(None), 0, CAPACITY)),
            next..next + 10,
        ) == 10
    });
}

#[test]
fn damage_anywhere_is_a_counted_miss() {
    let (whole, _cache) = filled();
    let files = whole.files();
    let (index, object) = (
        files.iter().find(|it| it.ends_with("millpond.index")),
        &files[0],
    );
    let harms: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes[20] ^= 1,
        |bytes| bytes[1500] ^= 0x80,
        |bytes| bytes.truncate(1000),
        |bytes| bytes.clear(),
        |bytes| bytes.fill(0),
    ];
    for (path, left) in [(index.unwrap(), 0), (object, 39)] {
        for harm in harms {
            let drive = whole.crash(None);
            drive.alter(path, harm);
            let cache = loaded(start(&drive, MEMORY, CAPACITY));
            assert_eq!(
                (count(&cache, 0..40), cache.disk_stats().damaged),
                (left, 1)
            );
            until(|| drive.files().len() == left + 2);
            recovers(&drive, &cache);
        }
    }
}

#[test]
fn a_file_under_the_name_of_another_is_damage() {
    let (drive, cache) = filled();
    let files = drive.files();
    for pair in files[..40].windows(2) {
        let next = drive.alter(&pair[1], |bytes| bytes.clone());
        drive.alter(&pair[0], |bytes| *bytes = next);
    }
    assert!(count(&cache, 0..30) <= 1 && cache.disk_stats().damaged >= 29);
}

#[test]
fn a_full_file_system_leaves_a_smaller_cache_that_goes_on() {
    let (drive, cache) = filled();
    drive.set(Fault::Full(drive.used().1 + 64 * KIB));
    let mut next = 100;
    until(|| {
        next += 20;
        (next..next + 20).for_each(|it| _ = cache.insert(key(it), value(it, 0)).wait());
        until(|| cache.disk_stats().queued_bytes == 0);
        next > 200 && count(&cache, next..next + 20) == 20
    });
    let stats = cache.disk_stats();
    assert!(stats.errors > 0 && stats.evictions > 0, "{stats:?}");
}

#[test]
fn a_purge_that_a_read_only_disk_cannot_record_says_so() {
    let (drive, cache) = filled();
    drive.set(Fault::ReadOnly);
    let error = cache.remove(&key(0)).wait().unwrap_err();
    assert!(error.to_string().contains("read-only"), "{error}");
    assert!(cache.disk_stats().trouble.is_some());
    assert_eq!(count(&cache, 0..40), 39);
    recovers(&drive, &cache);
    assert_eq!(
        count(&loaded(start(&drive.crash(None), 0, CAPACITY)), 0..40),
        39
    );
}

#[test]
fn a_disk_that_is_read_only_from_the_start_is_not_believed_later() {
    let drive = filled().0.crash(None);
    drive.set(Fault::ReadOnly);
    let cache = start(&drive, MEMORY, CAPACITY);
    assert!(cache.remove(&key(0)).wait().is_err() && cache.disk_stats().trouble.is_some());
    recovers(&drive, &cache);
    assert_eq!(
        count(&loaded(start(&drive.crash(None), 0, CAPACITY)), 0..40),
        0
    );
}

#[test]
fn a_disk_that_hangs_or_fails_leaves_memory_and_loads_alone() {
    for fault in [Fault::Frozen, Fault::Broken] {
        let (drive, cache) = filled();
        drive.set(fault);
        assert_eq!((version(&cache, 39), version(&cache, 0)), (Some(0), None));
        for number in 100..3000 {
            let load = || Ok::<_, ()>((value(number, 0), Default::default()));
            assert!(cache.get_or_load(&key(number), load).unwrap().loaded);
            assert_eq!(version(&cache, number), Some(0));
        }
        until(|| cache.disk_stats().dropped > 0 || cache.disk_stats().queued_bytes > 0);
        let stats = cache.disk_stats();
        assert!(stats.errors > 0 && stats.trouble.is_some() && stats.queued_bytes < 17 << 20);
        recovers(&drive, &cache);
    }
}

#[test]
fn a_folder_that_is_deleted_is_made_again() {
    let (drive, cache) = filled();
    drive.delete_all();
    until(|| cache.disk_stats().entries == 0 && cache.disk_stats().trouble.is_some());
    assert_eq!(count(&cache, 0..30), 0);
    recovers(&drive, &cache);
}

#[test]
fn the_folder_never_takes_more_than_its_capacity() {
    let mut drive = Simulated::new();
    for (round, capacity) in [1024 * KIB, 300 * KIB, 600 * KIB].into_iter().enumerate() {
        let cache = loaded(start(&drive, MEMORY, capacity));
        let (first, shrunk) = (1000 * round as u64, drive.crash(None));
        assert!(drive.used().1 <= capacity);
        assert!(round == 0 || count(&cache, 0..first) > 10);
        drop(cache);
        let cache = loaded(start(&shrunk, MEMORY, capacity));
        fill(&cache, first..first + 1000);
        cache.flush(MINUTE).wait().unwrap();
        let (most, now) = shrunk.used();
        assert!(most <= capacity && now > capacity / 2, "{most} {now}");
        drive = shrunk.crash(None);
    }
}

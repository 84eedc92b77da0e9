//! Whatever a crash loses, it brings back nothing that was purged or replaced.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::drive::Fault;
use super::*;

const KEYS: u64 = 60;

/// Makes one change, which it notes in `latest`: the one version of each key that may be served.
fn change(cache: &TieredCache, latest: &mut [Option<u64>], next: u64, dice: &mut SmallRng) {
    let number = dice.random_range(0..KEYS);
    let mut purged = |chosen: &dyn Fn(Segment) -> bool| {
        (0..KEYS)
            .filter(|&it| chosen(key(it)))
            .for_each(|it| latest[it as usize] = None);
    };
    match dice.random_range(0..100) {
        0 => {
            cache.purge_video(number % 4).wait().unwrap();
            purged(&|key| key.video() == number % 4);
        }
        1 if !cache.disk_stats().loading => {
            let chosen = |key: &Segment| key.index() % 5 == number % 5;
            cache.purge_where(chosen).wait().unwrap();
            purged(&|key| chosen(&key));
        }
        2..10 => {
            cache.remove(&key(number)).wait().unwrap();
            purged(&|it| it == key(number));
        }
        10..60 => {
            (cache.insert(key(number), value(number, next)).wait()).unwrap();
            latest[number as usize] = Some(next);
        }
        _ => assert!(version(cache, number).is_none_or(|it| Some(it) == latest[number as usize])),
    }
}

#[test]
fn a_loss_of_power_brings_back_no_older_version_and_nothing_purged() {
    let mut survivors = 0;
    for seed in 0..4 {
        let (mut dice, mut drive) = (SmallRng::seed_from_u64(seed), Simulated::new());
        let (mut latest, mut next) = ([None; KEYS as usize], 0);
        for round in 0..12 {
            // Some runs end before they have read their index.
            if round == 7 {
                drive.set(Fault::SlowToList);
            }
            let cache = start(&drive, 24 * KIB, 400 * KIB);
            for number in 0..KEYS {
                let found = version(&cache, number);
                assert!(
                    found.is_none() || found == latest[number as usize],
                    "seed {seed}"
                );
                survivors += usize::from(found.is_some());
            }
            for _ in 0..dice.random_range(1..150) {
                next += 1;
                change(&cache, &mut latest, next, &mut dice);
            }
            if dice.random_bool(0.5) && round != 7 {
                cache.flush(MINUTE).wait().unwrap();
                change(&cache, &mut latest, next + 1, &mut dice);
                next += 1;
            }
            let after = drive.crash((round % 3 > 0).then_some(&mut dice));
            assert!(drive.used().0 <= 400 * KIB);
            std::mem::replace(&mut drive, after).set(Fault::None);
        }
    }
    assert!(survivors > 100, "{survivors}");
}

#[test]
fn what_was_written_survives_a_kill_without_any_flush() {
    let drive = Simulated::new();
    let cache = loaded(start(&drive, 24 * KIB, 4096 * KIB));
    fill(&cache, 0..100);
    until(|| cache.disk_stats().queued_bytes == 0);
    let written = cache.disk_stats().writes as usize;
    assert_eq!(written as u64 + cache.memory_stats().entries, 100);
    until(|| count(&loaded(start(&drive.crash(None), 0, 4096 * KIB)), 0..100) == written);
}

#[test]
fn changes_during_a_start_hold_for_what_is_read_in_later() {
    let drive = Simulated::new();
    let cache = start(&drive, 24 * KIB, 4096 * KIB);
    fill(&cache, 0..40);
    cache.flush(MINUTE).wait().unwrap();
    let drive = drive.crash(None);
    drive.set(Fault::SlowToList);
    let cache = start(&drive, 24 * KIB, 4096 * KIB);
    assert!(cache.disk_stats().loading && count(&cache, 0..40) == 0);
    cache.remove(&key(1)).wait().unwrap();
    cache.purge_video(2).wait().unwrap();
    cache.insert(key(3), value(3, 1)).wait().unwrap();

    let killed = loaded(start(&drive.crash(None), 24 * KIB, 4096 * KIB));
    assert_eq!((count(&killed, 0..40), version(&killed, 3)), (28, None));
    drive.set(Fault::None);
    let cache = loaded(cache);
    assert_eq!((count(&cache, 0..40), version(&cache, 3)), (29, Some(1)));
    // What is stored of those keys afterwards is not caught by the same records.
    fill(&cache, 1..3);
    cache.flush(MINUTE).wait().unwrap();
    assert_eq!(
        count(&loaded(start(&drive.crash(None), 0, 4096 * KIB)), 0..40),
        31
    );
}

#[test]
fn no_thread_sees_a_version_that_another_has_replaced_or_purged() {
    const FEW: u64 = 12;
    let cache = loaded(start(&Simulated::new(), 12 * KIB, 1024 * KIB));
    // For each key, the newest version whose insert has ended, and the least that may be served.
    let [stored, least] = [(); 2].map(|()| [const { AtomicU64::new(0) }; FEW as usize]);
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let (cache, stored, least, is_over) = (&cache, &stored, &least, &is_over);
        for seed in 0..2 {
            scope.spawn(move || {
                let mut dice = SmallRng::seed_from_u64(seed);
                while !is_over.load(SeqCst) {
                    let number = dice.random_range(0..FEW);
                    let least = least[number as usize].load(SeqCst);
                    assert!(version(cache, number).is_none_or(|it| it >= least));
                    std::thread::yield_now();
                }
            });
        }
        scope.spawn(move || {
            while !is_over.load(SeqCst) {
                let before = stored.each_ref().map(|it| it.load(SeqCst));
                cache.purge_where(|key| key.video() == 1).wait().unwrap();
                for number in (1..FEW as usize).step_by(4) {
                    least[number].fetch_max(before[number] + u64::from(before[number] > 0), SeqCst);
                }
            }
        });
        let mut dice = SmallRng::seed_from_u64(9);
        let _over = crate::disk::tier::Finally(|| is_over.store(true, SeqCst));
        for next in 1..1500 {
            let number = dice.random_range(0..FEW);
            let _ = cache.insert(key(number), value(number, next)).wait();
            stored[number as usize].store(next, SeqCst);
            least[number as usize].fetch_max(next, SeqCst);
        }
    });
    assert!(cache.disk_stats().hits > 0);
}

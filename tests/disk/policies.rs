//! Policies, plans and the write budget govern the disk.

use std::collections::VecDeque;

use millpond::ManualClock;
use millpond::plan::{Hold, Partition, Plan};
use millpond::policy::{Entry, EntryId, Eviction};

use super::*;

const LEN: u64 = 11 * KIB;

fn count(cache: &TieredCache, keys: impl Iterator<Item = Segment>) -> usize {
    keys.filter(|key| cache.open(key).wait().is_some()).count()
}

#[test]
fn every_preset_keeps_what_is_asked_for_again() {
    for &preset in Preset::ALL {
        let folder = tempfile::tempdir().unwrap();
        let memory = Cache::builder(3 * LEN).preset(preset);
        let cache = open(memory, Disk::builder(folder.path(), MIB));
        let round = || (0..40).filter(|&at| ask(&cache, key(at), LEN)).count();
        assert_eq!([round(), round()], [0, 40], "{preset}");
        (100..300).for_each(|at| _ = ask(&cache, key(at), LEN));
        let stats = cache.disk_stats();
        assert!(
            stats.bytes <= MIB && stats.entries > 60,
            "{preset}: {stats:?}"
        );
    }
}

#[test]
fn a_policy_of_the_hosts_chooses_the_victims() {
    #[derive(Default)]
    struct NewestFirst(VecDeque<EntryId>);

    impl Eviction for NewestFirst {
        fn on_insert(&mut self, id: EntryId, _: &Entry, _: Duration) {
            self.0.push_front(id);
        }
        fn on_hit(&mut self, _: EntryId, _: Duration) {}
        fn on_remove(&mut self, id: EntryId, _: &Entry) {
            self.0.retain(|&other| other != id);
        }
        fn victim(&mut self, _: Duration) -> Option<EntryId> {
            self.0.front().copied()
        }
    }

    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::builder(folder.path(), MIB).eviction(NewestFirst::default);
    let cache = open(Cache::builder(0), disk);
    (0..300).for_each(|at| _ = ask(&cache, key(at), LEN));
    assert_eq!(
        (
            count(&cache, (0..60).map(key)),
            count(&cache, (100..290).map(key))
        ),
        (60, 0)
    );
}

#[test]
fn partitions_and_held_runs_stand_a_flood() {
    let folder = tempfile::tempdir().unwrap();
    let memory = Cache::builder(4 * LEN).preset(Preset::Lru);
    let memory = memory.partitions([Partition::new(1000, LEN), Partition::new(9000, 0)]);
    let cache = open(memory, Disk::builder(folder.path(), 2 * MIB));
    let mut plan = Plan::default();
    plan.holds.push(Hold::new(7, 2500, 0..=29, 30 * LEN));
    plan.fetch.extend((0..30).map(key));
    let low = || (0..30).map(|at| Segment::new(8, 500, at));

    // The plan is too large for memory.
    for key in cache.apply(&plan).unwrap().into_iter().chain(low()) {
        ask(&cache, key, LEN);
    }
    (100..500).for_each(|at| _ = ask(&cache, key(at), LEN));
    assert_eq!(cache.apply(&plan).unwrap(), []);
    assert_eq!(
        (count(&cache, (0..30).map(key)), count(&cache, low())),
        (30, 30)
    );
    assert_eq!(count(&cache, (100..300).map(key)), 0);
}

#[test]
fn the_write_budget_holds_across_restarts_and_goes_to_what_is_asked_for_again() {
    let (folder, clock) = (tempfile::tempdir().unwrap(), ManualClock::new());
    let start = || {
        let memory = Cache::builder(0).preset(Preset::Lru).clock(clock.clone());
        open(
            memory,
            Disk::builder(folder.path(), 64 * MIB).writes_per_day(MIB),
        )
    };
    let cache = start();
    (0..300).for_each(|at| _ = ask(&cache, key(at), LEN));
    let first = cache.disk_stats();
    assert!(first.writes > 30 && first.declined > 200, "{first:?}");
    let popular = || (500..510).filter(|&at| ask(&cache, key(at), LEN)).count();
    assert_eq!([(); 4].map(|()| popular())[3], 10);
    let first = cache.disk_stats();
    drop(cache);

    let cache = start();
    for _ in 0..6 {
        (600..700).for_each(|at| _ = ask(&cache, key(at), LEN));
    }
    assert!(first.written_bytes + cache.disk_stats().written_bytes <= MIB + 16 * KIB);
    clock.set(24 * 60 * MINUTE);
    assert!(!ask(&cache, key(800), LEN) && ask(&cache, key(800), LEN));
}

#[test]
fn the_default_policy_writes_for_viewers_on_their_way_and_not_for_nobody() {
    let folder = tempfile::tempdir().unwrap();
    let cache = open(Cache::builder(8 * KIB), Disk::builder(folder.path(), MIB));
    // One viewer is 150 segments behind another. Three others watch alone, and would flush LRU.
    let mut hits = 0;
    for at in 0..1500 {
        ask(&cache, key(at + 150), KIB);
        hits += usize::from(ask(&cache, key(at), KIB) && at >= 1000);
        (1..4).for_each(|video| _ = ask(&cache, Segment::new(video, 2500, at), KIB));
    }
    let stats = cache.disk_stats();
    assert!(hits > 450 && stats.writes < 3000, "{hits} {stats:?}");
}

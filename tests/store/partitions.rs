//! Shares, ceilings and lending.

use millpond::plan::{Partition, Plan, PlanError};
use millpond::{BuildError, Cache, Key, Refused, Segment};

use crate::{lru, value};

const LOW: u32 = 500;
const HIGH: u32 = 4000;

fn fill(cache: &Cache, kbps: u32, entries: u64) {
    (0..entries).for_each(|index| {
        cache
            .insert(Segment::new(1, kbps, index), value(1))
            .unwrap()
    });
}

fn usage(cache: &Cache) -> Vec<u64> {
    cache
        .stats()
        .partitions
        .iter()
        .map(|band| band.bytes)
        .collect()
}

fn split(low: Partition) -> Cache {
    lru(100)
        .partitions([Partition::new(HIGH, 70), low])
        .build()
        .unwrap()
}

#[test]
fn idle_room_is_lent_and_taken_back() {
    let cache = split(Partition::new(LOW, 30));
    fill(&cache, HIGH, 500);
    assert_eq!(usage(&cache), [0, 100]);
    fill(&cache, LOW, 500);
    assert_eq!(usage(&cache), [30, 70]);
    fill(&cache, HIGH, 500);
    assert_eq!(usage(&cache), [30, 70]);
}

#[test]
fn ceilings_and_shares_refuse_by_name() {
    let cache = split(Partition::new(LOW, 30).ceiling(40));
    fill(&cache, LOW, 500);
    assert_eq!(usage(&cache), [40, 0]);
    let insert = |kbps, len| cache.insert(Segment::new(2, kbps, 0), value(len));
    assert_eq!(
        insert(LOW, 41),
        Err(Refused::AboveCeiling {
            size: 41,
            ceiling: 40
        })
    );
    assert_eq!(
        insert(HIGH, 71),
        Err(Refused::NoRoom {
            size: 71,
            available: 70
        })
    );
    assert_eq!(usage(&cache), [40, 0]);
    assert_eq!((insert(HIGH, 70), usage(&cache)), (Ok(()), vec![30, 70]));
}

#[test]
fn every_bitrate_falls_in_a_band() {
    let cache = split(Partition::new(LOW, 30));
    [0, LOW, LOW + 1, HIGH, u32::MAX]
        .into_iter()
        .for_each(|kbps| fill(&cache, kbps, 1));
    assert_eq!(usage(&cache), [2, 3]);
}

#[test]
fn fill_clear_refill() {
    let cache = split(Partition::new(LOW, 30));
    for _ in 0..2 {
        fill(&cache, LOW, 200);
        fill(&cache, HIGH, 200);
        assert_eq!(usage(&cache), [30, 70]);
        cache.clear();
        assert_eq!(
            (usage(&cache), cache.stats().bytes, cache.stats().entries),
            (vec![0, 0], 0, 0)
        );
    }
}

#[test]
fn partitions_scale_with_the_capacity_without_drift() {
    let cache = split(Partition::new(LOW, 30).ceiling(40));
    fill(&cache, LOW, 200);
    fill(&cache, HIGH, 200);
    cache.resize(50);
    assert_eq!(usage(&cache), [15, 35]);
    [7, 0, 100]
        .into_iter()
        .for_each(|capacity| cache.resize(capacity));
    let low = cache.stats().partitions[0];
    assert_eq!((low.share, low.ceiling), (30, 40));
}

#[test]
fn new_edges_keep_every_entry_and_the_order_of_eviction() {
    let cache = lru(100).build().unwrap();
    fill(&cache, LOW, 50);
    fill(&cache, HIGH, 50);
    cache.get(&Segment::new(1, LOW, 0));
    let mut plan = Plan::default();
    plan.partitions = vec![Partition::new(LOW, 0), Partition::new(HIGH, 99)];
    cache.apply(&plan).unwrap();
    assert_eq!(usage(&cache), [50, 50]);
    fill(&cache, HIGH, 99);
    assert_eq!(usage(&cache), [1, 99]);
    assert!(cache.peek(&Segment::new(1, LOW, 0)).is_some());
}

#[test]
fn shares_above_the_capacity_do_not_build() {
    let refused = lru(100)
        .partitions([Partition::new(LOW, 101)])
        .build()
        .unwrap_err();
    assert_eq!(
        refused,
        BuildError::Partitions(PlanError::SharesExceedCapacity {
            shares: 101,
            capacity: 100
        })
    );
}

/// A URL whose position is learned later, and is no part of its identity.
#[derive(Clone)]
struct Url(&'static str, Option<Segment>);

impl PartialEq for Url {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Url {}

impl std::hash::Hash for Url {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl Key for Url {
    fn segment(&self) -> Option<Segment> {
        self.1
    }
}

#[test]
fn an_insert_with_a_new_position_moves_the_entry() {
    let bands = [Partition::new(LOW, 0), Partition::new(HIGH, 0)];
    let cache: Cache<Url> = Cache::builder(1000).partitions(bands).build().unwrap();
    let entries = || {
        cache
            .stats()
            .partitions
            .iter()
            .map(|band| band.entries)
            .collect::<Vec<_>>()
    };
    cache.insert(Url("/a", None), value(1)).unwrap();
    assert_eq!(entries(), [1, 0]);
    cache
        .insert(Url("/a", Some(Segment::new(9, HIGH, 0))), value(1))
        .unwrap();
    assert_eq!((entries(), cache.purge_video(9)), (vec![0, 1], 1));
}

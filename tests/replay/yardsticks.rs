use std::collections::HashSet;
use std::time::Duration;

use millpond::replay::{Access, Belady, Kind, Profile, Replay, Tally, TraceKey, Workload};
use millpond::{Builder, Key, Preset, Segment};

fn play(
    trace: &[Access],
    capacity: u64,
    configure: impl FnOnce(Builder<TraceKey>) -> Builder<TraceKey>,
) -> Tally {
    let mut replay = Replay::new(capacity, configure).unwrap();
    trace.iter().for_each(|access| _ = replay.request(access));
    replay.tally()
}

fn foresee(trace: &[Access]) -> Belady {
    let mut belady = Belady::default();
    trace
        .iter()
        .for_each(|access| belady.observe(access).unwrap());
    belady
}

fn objects(ids_and_sizes: impl IntoIterator<Item = (u64, u64)>) -> Vec<Access> {
    let access = |(id, bytes)| Access::new(Duration::ZERO, id, bytes);
    ids_and_sizes.into_iter().map(access).collect()
}

#[test]
fn the_textbook_string_has_its_known_misses() {
    let trace =
        objects([7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1].map(|id| (id, 1)));
    let belady = foresee(&trace);
    assert_eq!(
        play(&trace, 3, |cache| cache.preset(Preset::Lru)).miss_bytes,
        12
    );
    assert_eq!(
        play(&trace, 3, |cache| cache.eviction(belady.eviction())).miss_bytes,
        9
    );
    let bypass = |cache: Builder<_>| {
        cache
            .eviction(belady.eviction())
            .admission(belady.admission())
    };
    assert_eq!(play(&trace, 3, bypass).miss_bytes, 8);
}

#[test]
fn belady_keeps_its_place_when_the_cache_restarts_its_policy() {
    // One large object evicts so many small ones that the cache compacts its tables.
    let small = (0..20_000).map(|id| (id, 1));
    let cycle = (0..30).map(|i| (30_000 + i % 3, 10_000));
    let trace = objects(small.chain([(25_000, 19_990)]).chain(cycle));
    let belady = foresee(&trace);
    assert_eq!(
        play(&trace, 20_000, |cache| cache.eviction(belady.eviction())).hits,
        14
    );
}

#[test]
fn the_profile_agrees_with_a_real_lru() {
    let trace: Vec<_> = Workload::new(Kind::Live)
        .viewers(100)
        .requests()
        .take(20_000)
        .collect();
    let mut profile = Profile::default();
    trace.iter().for_each(|access| profile.observe(access));
    let distinct: HashSet<_> = trace.iter().map(|a| (a.key, a.bytes)).collect();
    assert_eq!(
        profile.distinct_bytes(),
        distinct.iter().map(|d| d.1).sum::<u64>()
    );
    assert_eq!(profile.lru_capacity(0.0), None);
    let lru = |capacity| play(&trace, capacity, |c| c.preset(Preset::Lru)).byte_miss_ratio();
    for ratio in [0.9, 0.75] {
        let capacity = profile.lru_capacity(ratio).unwrap();
        assert!(
            lru(capacity) <= ratio && lru(capacity - capacity / 200) > ratio,
            "{ratio}"
        );
    }
}

#[test]
#[ignore = "millions of requests"]
fn a_sampled_profile_is_within_a_percent() {
    let mut profile = Profile::default();
    for id in (0..2_000_000).chain(0..2_000_000) {
        profile.observe(&Access::new(Duration::ZERO, id, 100));
    }
    for bytes in [profile.distinct_bytes(), profile.lru_capacity(0.6).unwrap()] {
        assert!(bytes.abs_diff(200_000_000) < 2_000_000, "{bytes}");
    }
}

#[test]
fn workloads_are_seeded_ordered_and_mostly_sequential() {
    for kind in [Kind::Vod, Kind::Live, Kind::Shorts, Kind::Mixed] {
        let trace = |seed| -> Vec<_> {
            let workload = Workload::new(kind).seed(seed).viewers(30).ladder(&[800]);
            workload.requests().take(3000).collect()
        };
        assert!(trace(1) == trace(1) && trace(1) != trace(2), "{kind:?}");
        assert!(trace(1).is_sorted_by_key(|access| access.time));
        let mut seen = HashSet::new();
        let follows = |at: &Segment| {
            seen.insert((at.video(), at.index() + 1));
            seen.contains(&(at.video(), at.index()))
        };
        let followers = trace(1)
            .iter()
            .filter_map(|a| a.key.segment())
            .filter(follows)
            .count();
        assert!(followers > 2000, "{kind:?}: {followers}");
    }
}

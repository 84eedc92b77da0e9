//! What Playhead has learned outlives the cache's tables.

use millpond::plan::{Partition, Plan};
use millpond::policy::{Entry, EntryId, Eviction, Playhead, Request};
use millpond::replay::{Kind, Workload};
use millpond::{Bytes, Cache, Key, Segment};
use std::time::Duration;

const ENTRY: u64 = 129;

/// Playhead without a successor.
struct Forgetful(Playhead);

impl Eviction for Forgetful {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, now: Duration) {
        self.0.on_insert(id, entry, now);
    }

    fn on_hit(&mut self, id: EntryId, now: Duration) {
        self.0.on_hit(id, now);
    }

    fn on_miss(&mut self, request: &Request, now: Duration) {
        self.0.on_miss(request, now);
    }

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        self.0.on_remove(id, entry);
    }

    fn victim(&mut self, now: Duration) -> Option<EntryId> {
        self.0.victim(now)
    }
}

/// The hits just after `rebuild`, in a cache of `entries` before it: under Playhead, and under one
/// that starts afresh.
fn hits_after(entries: u64, rebuild: impl Fn(&Cache)) -> [u64; 2] {
    let builder = || Cache::builder(entries * ENTRY);
    let forgetful = builder().eviction(|| Forgetful(Playhead::new()));
    let caches = [builder(), forgetful].map(|builder| builder.build().unwrap());
    let hits = caches.each_ref().map(|cache| {
        let workload = Workload::new(Kind::Vod).viewers(200).videos(100);
        let mut segments = workload
            .requests()
            .filter_map(|access| access.key.segment());
        let fetch = |segment: Segment| {
            let load = || Ok::<_, std::io::Error>(Bytes::from_static(b"x"));
            cache.get_or_load(&segment, load).unwrap();
        };
        segments.by_ref().take(20_000).for_each(fetch);
        rebuild(cache);
        let before = cache.stats().hits;
        segments.take(3000).for_each(fetch);
        assert_eq!(cache.stats().policy_faults, 0);
        cache.stats().hits - before
    });
    println!("{hits:?}");
    rebuild(&caches[0]);
    assert!(caches[0].stats().following_viewers);
    hits
}

#[test]
fn survives_a_compaction() {
    let [kept, afresh] = hits_after(8000, |cache| cache.resize(400 * ENTRY));
    assert!(kept > afresh * 11 / 10);
}

#[test]
fn survives_new_band_edges() {
    let mut plan = Plan::default();
    plan.partitions = vec![
        Partition::new(8000, 400 * ENTRY),
        Partition::new(u32::MAX, 0),
    ];
    let [kept, afresh] = hits_after(400, |cache| drop(cache.apply(&plan).unwrap()));
    assert!(kept > afresh * 11 / 10);
}

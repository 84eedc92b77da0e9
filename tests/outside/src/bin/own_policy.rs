//! An eviction policy from outside the crate, measured under replay.

use std::collections::BTreeSet;
use std::error::Error;
use std::time::Duration;

use millpond::policy::{Entry, EntryId, Eviction};
use millpond::replay::{Kind, Replay, Trace, Workload};
use millpond::{Preset, Segment};

/// Evicts the segment that is farthest into its video, as the fewest viewers get there.
#[derive(Default)]
struct KeepOpenings(BTreeSet<(u64, EntryId)>);

fn depth(entry: &Entry) -> u64 {
    entry.segment.map_or(u64::MAX, Segment::index)
}

impl Eviction for KeepOpenings {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, _now: Duration) {
        self.0.insert((depth(entry), id));
    }

    fn on_hit(&mut self, _id: EntryId, _now: Duration) {}

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        self.0.remove(&(depth(entry), id));
    }

    fn victim(&mut self, _now: Duration) -> Option<EntryId> {
        self.0.last().map(|&(_, id)| id)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    // Three viewers in turn play ten segments, of which five fit.
    let mut csv = String::from("time,video,bitrate,segment,bytes\n");
    for time in 0..30 {
        csv += &format!("{time},7,2500,{},1000\n", time % 10);
    }
    let mut ours = Replay::new(5000, |cache| cache.eviction(KeepOpenings::default))?;
    let mut lru = Replay::new(5000, |cache| cache.preset(Preset::Lru))?;
    for access in Trace::new(csv.as_bytes())? {
        let access = access?;
        ours.request(&access);
        lru.request(&access);
    }
    // The fifth place goes to each newcomer, so the later viewers hit four segments each.
    assert_eq!((ours.tally().hits, lru.tally().hits), (8, 0));

    let mut ours = Replay::new(1 << 30, |cache| cache.eviction(KeepOpenings::default))?;
    let workload = Workload::new(Kind::Vod).seed(7);
    for access in workload.requests().take(20_000) {
        ours.request(&access);
    }
    let stats = ours.cache().stats();
    assert!(stats.evictions > 0 && stats.hits > 0);
    assert_eq!(stats.policy_faults, 0);

    println!("missed {:.3} of the bytes", ours.tally().byte_miss_ratio());
    Ok(())
}

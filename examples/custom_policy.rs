//! An eviction policy of one's own: keep the starts of videos, which every viewer sees.

use std::collections::BTreeSet;
use std::time::Duration;

use millpond::policy::{Entry, EntryId, Eviction};
use millpond::{Bytes, Cache, Segment};

/// Evicts the segment that lies deepest in its video.
#[derive(Default)]
struct DeepestFirst(BTreeSet<(Option<u64>, EntryId)>);

impl Eviction for DeepestFirst {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, _now: Duration) {
        self.0.insert((entry.segment.map(Segment::index), id));
    }

    fn on_hit(&mut self, _id: EntryId, _now: Duration) {}

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        self.0.remove(&(entry.segment.map(Segment::index), id));
    }

    fn victim(&mut self, _now: Duration) -> Option<EntryId> {
        self.0.last().map(|&(_, id)| id)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let cache: Cache = Cache::builder(8 << 20)
        .eviction(DeepestFirst::default)
        .build()?;
    for video in 0..3 {
        for index in 0..100 {
            cache.insert(
                Segment::new(video, 2500, index),
                Bytes::from(vec![0; 1 << 20]),
            )?;
        }
    }
    let mut kept = cache.keys();
    kept.sort();
    kept.iter().for_each(|segment| println!("kept {segment}"));
    Ok(())
}

//! How the time of a playing request divides between the cache and Playhead's deferred work.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use millpond::Cache;
use millpond::policy::{Entry, EntryId, Eviction, Playhead, Request};

use crate::peers::{Contender, PAYLOAD_BYTES};
use crate::traffic::playing;

static DEFERRED_NANOS: AtomicU64 = AtomicU64::new(0);

#[derive(Default)]
struct Timed(Playhead);

impl Eviction for Timed {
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

    fn on_evict(&mut self, id: EntryId, entry: &Entry) {
        self.0.on_evict(id, entry);
    }

    fn on_resize(&mut self, bytes: u64) {
        self.0.on_resize(bytes);
    }

    fn victim(&mut self, now: Duration) -> Option<EntryId> {
        self.0.victim(now)
    }

    fn likely_victim(&self) -> Option<EntryId> {
        self.0.likely_victim()
    }

    fn deferred_work(&mut self) -> Option<Box<dyn FnOnce() + Send>> {
        let work = self.0.deferred_work()?;
        Some(Box::new(|| {
            let began = Instant::now();
            work();
            DEFERRED_NANOS.fetch_add(began.elapsed().as_nanos() as u64, Relaxed);
        }))
    }
}

pub(crate) fn print() {
    let builder = Cache::builder(100_000 * (PAYLOAD_BYTES + 128));
    let cache: Cache = builder.eviction(Timed::default).build().unwrap();
    let requests: Vec<_> = playing(1).take(2_000_000).collect();
    let began = Instant::now();
    requests.iter().for_each(|key| cache.play(key));
    let share = DEFERRED_NANOS.load(Relaxed) as f64 / began.elapsed().as_nanos() as f64;
    println!(
        "\nplaying: {:.0}% of the time is deferred work",
        100.0 * share
    );
}

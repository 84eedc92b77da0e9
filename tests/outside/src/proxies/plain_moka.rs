//! Holds so many segments for so long, which a task of the server fetches ahead.

use std::time::Duration;

use millpond::Bytes;
use moka::sync::Cache;

pub struct Proxy(Cache<String, Bytes>);

impl Proxy {
    pub fn new(segments: usize) -> Self {
        let cache = Cache::builder().max_capacity(segments as u64);
        Self(cache.time_to_live(Duration::from_secs(300)).build())
    }

    pub fn get(&self, url: &str) -> Option<Bytes> {
        self.0.get(url)
    }

    pub fn fetch_ahead(&self, url: &str, fetch: impl FnOnce() -> Bytes) {
        if !self.0.contains_key(url) {
            self.0.insert(url.into(), fetch());
        }
    }

    pub fn segments(&self) -> usize {
        self.0.run_pending_tasks();
        self.0.entry_count() as usize
    }
}

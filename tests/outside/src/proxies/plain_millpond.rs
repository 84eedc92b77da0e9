//! Holds so many segments for so long, which a task of the server fetches ahead.

use std::time::Duration;

use millpond::{Bytes, Cache};

pub struct Proxy(Cache<String>);

impl Proxy {
    pub fn new(segments: usize) -> Self {
        let cache = Cache::builder(1 << 30).max_entries(segments);
        Self((cache.time_to_live(Duration::from_secs(300)).build()).unwrap())
    }

    pub fn get(&self, url: &str) -> Option<Bytes> {
        Some(self.0.entry(url).get()?.bytes)
    }

    pub fn fetch_ahead(&self, url: &str, fetch: impl FnOnce() -> Bytes) {
        if !self.0.contains_key(url) {
            let _ = self.0.insert(url.into(), fetch());
        }
    }

    pub fn segments(&self) -> usize {
        self.0.len()
    }
}

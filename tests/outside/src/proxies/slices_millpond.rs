//! Keeps slices of files while they are in use, and lists them for an operator.

use std::sync::Arc;
use std::time::Duration;

use millpond::{Bytes, Cache, InsertOptions, Item};

use crate::origin::Origin;

pub struct Proxy(Cache<(String, u64)>);

impl Proxy {
    pub fn new(bytes: u64) -> Self {
        let cache = Cache::builder(bytes)
            .time_to_live(Duration::from_secs(3600))
            .time_to_idle(Duration::from_secs(300));
        Self(cache.build().unwrap())
    }

    pub async fn slice(&self, origin: &Origin, url: &str, at: u64) -> Result<Bytes, Arc<&str>> {
        let (key, options) = ((url.into(), at), InsertOptions::default());
        let load = async { Ok((origin.fetch(&format!("{url}#{at}")).await?.body, options)) };
        Ok(self.0.entry(&key).or_load_async(load).await?.bytes)
    }

    pub fn sizes(&self) -> Vec<(u64, usize)> {
        let size = |(key, item): ((String, u64), Item)| (key.1, item.bytes.len());
        self.0.iter().map(size).collect()
    }

    pub async fn forget(&self, url: &str) {
        self.0.purge_where(|key| key.0 == url);
    }
}

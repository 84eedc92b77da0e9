//! Keeps slices of files while they are in use, and lists them for an operator.

use std::sync::Arc;
use std::time::Duration;

use millpond::Bytes;
use moka::future::Cache;

use crate::origin::Origin;

pub struct Proxy(Cache<(String, u64), Bytes>);

impl Proxy {
    pub fn new(bytes: u64) -> Self {
        let cache = Cache::builder()
            .max_capacity(bytes)
            .weigher(|_, body: &Bytes| body.len() as u32)
            .time_to_live(Duration::from_secs(3600))
            .time_to_idle(Duration::from_secs(300));
        Self(cache.build())
    }

    pub async fn slice(&self, origin: &Origin, url: &str, at: u64) -> Result<Bytes, Arc<&str>> {
        let load = async { Ok(origin.fetch(&format!("{url}#{at}")).await?.body) };
        self.0.try_get_with((url.into(), at), load).await
    }

    pub fn sizes(&self) -> Vec<(u64, usize)> {
        let size = |(key, body): (Arc<(String, u64)>, Bytes)| (key.1, body.len());
        self.0.iter().map(size).collect()
    }

    pub async fn forget(&self, url: &str) {
        for (key, _) in self.0.iter().filter(|(key, _)| key.0 == url) {
            self.0.invalidate(&*key).await;
        }
    }
}

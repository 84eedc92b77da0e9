//! Loads once for a crowd, keeps each answer for as long as the origin says, and purges by stream.

use std::sync::Arc;

use millpond::locate::{Locator, UrlKey};
use millpond::{Bytes, Cache, InsertOptions, Key};

use crate::origin::Origin;

pub struct Proxy(Cache<UrlKey, &'static str>, Locator);

impl Proxy {
    pub fn new(bytes: u64) -> Self {
        Self(Cache::builder(bytes).build().unwrap(), Locator::new())
    }

    /// The body, its type, and whether this call fetched it.
    pub async fn serve(
        &self,
        origin: &Origin,
        url: &str,
    ) -> Result<(Bytes, &str, bool), Arc<&str>> {
        let load = async {
            let it = origin.fetch(url).await?;
            Ok((it.body, InsertOptions::new(it.content_type).ttl(it.max_age)))
        };
        let item = self.0.entry(&self.1.key(url)).or_load_async(load).await?;
        Ok((item.bytes, item.meta, item.loaded))
    }

    pub fn purge_stream_of(&self, url: &str) {
        (self.0).purge_video(self.1.key(url).segment().unwrap().video());
    }
}

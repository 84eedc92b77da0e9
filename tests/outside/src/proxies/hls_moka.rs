//! Loads once for a crowd, keeps each answer for as long as the origin says, and purges by stream.

use std::sync::Arc;
use std::time::{Duration, Instant};

use millpond::Bytes;
use moka::future::Cache;

use crate::origin::{Origin, Response};

pub struct Proxy(Cache<String, Arc<Response>>);

struct AsTheOriginSays;

impl moka::Expiry<String, Arc<Response>> for AsTheOriginSays {
    fn expire_after_create(&self, _: &String, it: &Arc<Response>, _: Instant) -> Option<Duration> {
        Some(it.max_age)
    }
}

impl Proxy {
    pub fn new(bytes: u64) -> Self {
        let cache = Cache::builder()
            .max_capacity(bytes)
            .weigher(|_, response: &Arc<Response>| response.body.len() as u32)
            .expire_after(AsTheOriginSays)
            .support_invalidation_closures();
        Self(cache.build())
    }

    /// The body, its type, and whether this call fetched it.
    pub async fn serve(
        &self,
        origin: &Origin,
        url: &str,
    ) -> Result<(Bytes, &str, bool), Arc<&str>> {
        let load = async { origin.fetch(url).await.map(Arc::new) };
        let entry = self.0.entry_by_ref(url).or_try_insert_with(load).await?;
        let response = entry.value();
        Ok((
            response.body.clone(),
            response.content_type,
            entry.is_fresh(),
        ))
    }

    pub fn purge_stream_of(&self, url: &str) {
        let folder = url[..=url.rfind('/').unwrap()].to_owned();
        (self
            .0
            .invalidate_entries_if(move |url, _| url.starts_with(&folder)))
        .unwrap();
    }
}

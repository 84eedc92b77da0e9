//! An origin that counts its requests.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use millpond::Bytes;

pub struct Response {
    pub body: Bytes,
    pub content_type: &'static str,
    pub max_age: Duration,
}

#[derive(Default)]
pub struct Origin(AtomicUsize);

impl Origin {
    pub fn requests(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// The body is the URL. A playlist must not be kept, and what is called broken fails.
    pub async fn fetch(&self, url: &str) -> Result<Response, &'static str> {
        self.0.fetch_add(1, Relaxed);
        tokio::task::yield_now().await;
        let (content_type, seconds) = match url {
            _ if url.contains("broken") => return Err("502"),
            _ if url.ends_with(".m3u8") => ("audio/mpegurl", 0),
            _ => ("video/mp2t", 600),
        };
        Ok(Response {
            body: url.to_owned().into(),
            content_type,
            max_age: Duration::from_secs(seconds),
        })
    }
}

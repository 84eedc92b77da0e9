//! A URL as a cache key.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::{Key, Segment};

/// A cache key that is a URL, with the segment that the URL is thought to be.
///
/// [`Locator::key`](super::Locator::key) makes one. Two keys are equal if their whole URLs are,
/// whatever their positions, so an entry is still found after the locator has learned more. For
/// viewers to share an entry, take their tokens out of the URL first.
///
/// ```
/// use millpond::locate::UrlKey;
/// use millpond::{Bytes, Cache, Segment};
///
/// let cache: Cache<UrlKey> = Cache::builder(1 << 20).build()?;
/// cache.insert(UrlKey::new("/b/3f9c", Some(Segment::new(7, 2500, 41))), Bytes::from("moof"))?;
/// assert!(cache.get(&UrlKey::new("/b/3f9c", None)).is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct UrlKey {
    url: Arc<str>,
    segment: Option<Segment>,
}

impl UrlKey {
    /// A key for `url` at a position that the caller knows, or at none.
    pub fn new(url: impl Into<Arc<str>>, segment: Option<Segment>) -> Self {
        let url = url.into();
        Self { url, segment }
    }

    /// The URL, as it was given.
    pub fn as_str(&self) -> &str {
        &self.url
    }
}

impl PartialEq for UrlKey {
    fn eq(&self, other: &Self) -> bool {
        self.url == other.url
    }
}

impl Eq for UrlKey {}

impl Hash for UrlKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.url.hash(state);
    }
}

impl Key for UrlKey {
    fn segment(&self) -> Option<Segment> {
        self.segment
    }

    fn heap_bytes(&self) -> usize {
        // The text, and the two reference counts before it.
        self.url.len() + 2 * size_of::<usize>()
    }
}

impl fmt::Display for UrlKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.url)
    }
}

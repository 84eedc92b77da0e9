//! A value that is read in pieces.

use std::ops::Range;
use std::{fmt, io};

use bytes::Bytes;

use super::deferred::Deferred;
use super::reader::Content;

/// One version of a value in either tier, from [`TieredCache::open`](super::TieredCache::open). It
/// stays readable when the key is evicted, replaced or purged.
#[derive(Clone)]
pub struct Value<M = ()> {
    pub(super) meta: M,
    pub(super) content: Content,
}

impl<M> Value<M> {
    /// What the host stored beside it.
    pub fn meta(&self) -> &M {
        &self.meta
    }

    /// Its length in bytes.
    pub fn len(&self) -> u64 {
        match &self.content {
            Content::Whole(bytes) => bytes.len() as u64,
            Content::Unread(file) => file.len(),
        }
    }

    /// Whether it has no bytes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes of `range`, as far as there are any. Of a file it reads and checks only the chunks
    /// of 256 KiB that they lie in. It fails if those are damaged, or the disk fails.
    pub fn read(&self, range: Range<u64>) -> Deferred<'static, io::Result<Bytes>> {
        let range = range.start..range.end.min(self.len());
        match &self.content {
            _ if range.is_empty() => Deferred::ready(Ok(Bytes::new())),
            Content::Whole(bytes) => {
                Deferred::ready(Ok(bytes.slice(range.start as usize..range.end as usize)))
            }
            Content::Unread(file) => Deferred::new(file.read(range)),
        }
    }
}

impl<M> fmt::Debug for Value<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Value").field("len", &self.len())).finish_non_exhaustive()
    }
}

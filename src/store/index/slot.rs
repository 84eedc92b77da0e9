//! What is stored under a key, and how it looks to a policy.

use std::hash::BuildHasher;

use bytes::Bytes;

use crate::Key;
use crate::policy::{Entry, Request};
use crate::store::handle::Handle;
use crate::store::time::Time;

/// How a request for `key` that missed looks to a policy.
#[inline]
pub(in crate::store) fn request_for<K: Key>(key: &K) -> Request {
    Request {
        fingerprint: foldhash::quality::FixedState::default().hash_one(key),
        segment: key.segment(),
        part: key.part(),
        hit: None,
    }
}

/// How `key` looks to a policy when it is charged `bytes` beside its own memory.
#[inline]
pub(in crate::store) fn entry_for<K: Key>(key: &K, bytes: u64) -> Entry {
    let Request {
        fingerprint,
        segment,
        part,
        ..
    } = request_for(key);
    Entry {
        fingerprint,
        segment,
        part,
        size: bytes.saturating_add(key.heap_bytes() as u64),
    }
}

/// What few entries have, kept apart so that the others fit one cache line.
pub(in crate::store) struct Extras {
    pub(in crate::store) deadline: Option<u64>,
    pub(in crate::store) meta_bytes: u64,
}

pub(in crate::store) struct Slot<K, M> {
    pub(in crate::store) key: K,
    pub(in crate::store) bytes: Bytes,
    pub(in crate::store) meta: M,
    pub(in crate::store) handle: Handle,
    pub(in crate::store) extras: Option<Box<Extras>>,
}

impl<K: Key, M> Slot<K, M> {
    #[inline]
    pub(in crate::store) fn deadline(&self) -> Option<u64> {
        self.extras.as_ref()?.deadline
    }

    #[inline]
    pub(in crate::store) fn is_live(&self, time: &Time) -> bool {
        self.deadline().is_none_or(|deadline| time.now() < deadline)
    }

    #[inline]
    pub(in crate::store) fn payload(&self) -> u64 {
        self.bytes.len() as u64
    }

    #[inline]
    pub(in crate::store) fn entry(&self, overhead: u64) -> Entry {
        let meta_bytes = self.extras.as_ref().map_or(0, |extras| extras.meta_bytes);
        entry_for(
            &self.key,
            self.payload()
                .saturating_add(overhead)
                .saturating_add(meta_bytes),
        )
    }
}

#[cfg(all(test, target_pointer_width = "64"))]
#[test]
fn a_segment_takes_64_bytes() {
    assert_eq!(size_of::<Option<Slot<crate::Segment, ()>>>(), 64);
}

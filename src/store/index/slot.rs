//! What is stored under a key, and how it looks to a policy.

use std::hash::BuildHasher;
use std::time::Duration;

use bytes::Bytes;

use super::extras::{Extras, NEVER};
use crate::policy::{Entry, Request};
use crate::store::Item;
use crate::store::handle::Handle;
use crate::store::tiers::Watched;
use crate::store::time::Time;
use crate::{AsKey, Key};

/// How a request for `key` that missed looks to a policy.
#[inline]
pub(in crate::store) fn request_for<K>(key: &(impl AsKey<K> + ?Sized)) -> Request {
    let (segment, part) = key.position();
    Request {
        fingerprint: foldhash::quality::FixedState::default().hash_one(key),
        segment,
        part,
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
    } = request_for::<K>(key);
    Entry {
        fingerprint,
        segment,
        part,
        size: bytes.saturating_add(key.heap_bytes() as u64),
    }
}

pub(in crate::store) struct Slot<K, M> {
    pub(in crate::store) key: K,
    pub(in crate::store) bytes: Bytes,
    pub(in crate::store) meta: M,
    pub(in crate::store) handle: Handle,
    pub(in crate::store) extras: Option<Box<Extras>>,
}

impl<K: Key, M> Slot<K, M> {
    /// The deadline under which it is filed.
    #[inline]
    pub(in crate::store) fn filed(&self) -> Option<u64> {
        Some(self.extras.as_ref()?.filed).filter(|&filed| filed != NEVER)
    }

    #[inline]
    fn deadline(&self) -> u64 {
        self.extras.as_ref().map_or(NEVER, |it| it.deadline())
    }

    #[inline]
    pub(in crate::store) fn is_live(&self, time: &Time) -> bool {
        let deadline = self.deadline();
        deadline == NEVER || time.now() < deadline
    }

    pub(in crate::store) fn time_left(&self, time: &Time) -> Duration {
        time.until(self.deadline())
    }

    #[inline]
    pub(in crate::store) fn is_pinned(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.pinned)
    }

    #[inline]
    pub(in crate::store) fn item(&self) -> Item<M>
    where
        M: Clone,
    {
        Item::new(self.bytes.clone(), self.meta.clone())
    }

    #[inline]
    pub(in crate::store) fn payload(&self) -> u64 {
        self.bytes.len() as u64 + self.extras.as_ref().map_or(0, |it| it.elsewhere)
    }

    pub(in crate::store) fn watched(&self, time: &Time) -> Watched<'_, K, M> {
        Watched {
            key: &self.key,
            bytes: &self.bytes,
            meta: &self.meta,
            ttl: time.until(self.extras.as_ref().map_or(NEVER, |it| it.limit())),
        }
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

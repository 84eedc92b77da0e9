//! The paths that were lately posted to at this edge, which it asks no neighbour for.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use tokio::time::Instant;

const SLOTS: usize = 16_384;
const REMEMBERED_MINUTES: u32 = 24 * 60;

/// A table of fixed size. Paths that share a slot cost each other a fetch from the origin.
pub(super) struct Written {
    hasher: foldhash::fast::RandomState,
    start: Instant,
    /// The minute at which each slot is free again.
    slots: Box<[AtomicU32]>,
}

impl Written {
    pub(super) fn new() -> Self {
        Self {
            hasher: Default::default(),
            start: Instant::now(),
            slots: (0..SLOTS).map(|_| AtomicU32::new(0)).collect(),
        }
    }

    pub(super) fn add(&self, url: &str) {
        (self.slot(url)).store(self.minute() + REMEMBERED_MINUTES, SeqCst);
    }

    pub(super) fn has(&self, url: &str) -> bool {
        self.minute() < self.slot(url).load(SeqCst)
    }

    /// Reports differ in their queries, and would fill the table.
    fn slot(&self, url: &str) -> &AtomicU32 {
        &self.slots[self.hasher.hash_one(url.split('?').next()) as usize % SLOTS]
    }

    fn minute(&self) -> u32 {
        (self.start.elapsed().as_secs() / 60) as u32
    }
}

//! A disk tier without its files: the real one's books, policies and write budget.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Access, TraceKey};
use crate::disk::budget::WriteBudget;
use crate::disk::ledger::{Ledger, Newcomer};
use crate::policy::Eviction;
use crate::store::tiers::{Watched, Watcher};
use crate::{BuildError, Builder, Cache, RemovalCause};

/// The disk of a [`Replay`](super::Replay::with_disk). It has the cache's preset, and is charged
/// the objects' own sizes.
#[derive(Debug)]
#[must_use]
pub struct DiskModel {
    capacity: u64,
    limit: Option<Limit>,
    policies: Builder,
}

#[derive(Clone, Copy, Debug)]
enum Limit {
    PerDay(u64),
    PerByteServed(f64),
}

impl DiskModel {
    /// A disk of `capacity` bytes, with no limit on writes.
    pub fn new(capacity: u64) -> Self {
        Self {
            capacity,
            limit: None,
            policies: Cache::builder(capacity),
        }
    }

    /// Limits writes to `bytes` for each day of the trace's time.
    pub fn writes_per_day(mut self, bytes: u64) -> Self {
        self.limit = Some(Limit::PerDay(bytes));
        self
    }

    /// Limits writes to this `share` of the bytes served so far.
    pub fn writes_per_byte_served(mut self, share: f64) -> Self {
        self.limit = Some(Limit::PerByteServed(share));
        self
    }

    /// Replaces the preset's eviction policy on the disk, as in [`Builder::eviction`].
    pub fn eviction<E: Eviction>(mut self, make: impl Fn() -> E + Send + 'static) -> Self {
        self.policies = self.policies.eviction(make);
        self
    }

    pub(super) fn below(self, memory: &Builder<TraceKey>) -> Result<Modelled, BuildError> {
        // It starts with nothing saved up, as a drive that has been at its limit for long.
        let (budget, share) = match self.limit {
            Some(Limit::PerDay(bytes)) => (Some(WriteBudget::per_day(bytes, self.capacity)), 0.0),
            Some(Limit::PerByteServed(share)) => (Some(WriteBudget::earned(self.capacity)), share),
            None => (None, 0.0),
        };
        let policies = self.policies.preset(memory.division().0);
        Ok(Modelled {
            ledger: Ledger::below(memory, self.capacity, policies, budget)?,
            capacity: self.capacity,
            share,
            evicted: Arc::default(),
        })
    }
}

pub(super) struct Modelled {
    ledger: Ledger<TraceKey, ()>,
    pub(super) capacity: u64,
    share: f64,
    evicted: Arc<Evicted>,
}

/// What has left memory since the last look, with its size.
#[derive(Default)]
struct Evicted(Mutex<Vec<(TraceKey, u64)>>);

impl Watcher<TraceKey, ()> for Evicted {
    fn left(&self, entry: Watched<'_, TraceKey, ()>, cause: RemovalCause) {
        if cause == RemovalCause::Evicted {
            self.0.lock().push((*entry.key, entry.bytes.len() as u64));
        }
    }
}

impl Modelled {
    pub(super) fn watch(&self, memory: &Cache<TraceKey>) {
        memory.watch(self.evicted.clone());
    }

    /// Whether the disk has what `access` asks for.
    pub(super) fn request(&self, access: &Access) -> bool {
        self.ledger.earn(self.share * access.bytes as f64);
        self.ledger.request(&access.key)
    }

    /// Returns the bytes that were written.
    pub(super) fn write_evicted(&self) -> u64 {
        let mut written = 0;
        for (key, len) in self.evicted.0.lock().drain(..) {
            let newcomer = Newcomer::new(len);
            if !self.ledger.entries.contains_key(&key) && self.ledger.offer(&key, (), newcomer) {
                written += len;
            }
        }
        written
    }
}

// As a cache is: its locks guard no state that a panic could leave half changed.
impl UnwindSafe for Modelled {}
impl RefUnwindSafe for Modelled {}

impl fmt::Debug for Modelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Disk").field("capacity", &self.capacity)).finish_non_exhaustive()
    }
}

//! What a tier's threads and callers share, and how it follows the cache above it.
//!
//! The disk has the same bytes for a key as memory, or none: under memory's mutex, every new
//! version and every removal takes the key off the disk. Locks are taken in the order memory, queue,
//! ledger, backlog, and none is held across a call to the disk.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::backlog::{Backlog, Row};
use super::error::is_damage;
use super::folder::Folder;
use super::health::Health;
use super::index::Record;
use super::ledger::Ledger;
use super::persist::{Persist, encoded};
use super::pool::Pool;
use super::queue::{Pending, Queue};
use super::stats::Counters;
use super::wait::{Activity, Signal};
use crate::store::tiers::{Provenance, Watched, Watcher};
use crate::{Key, Meta, RemovalCause};

pub(super) struct Shared<K, M> {
    pub(super) folder: Folder,
    pub(super) ledger: Ledger<K, Arc<Row>>,
    pub(super) backlog: Arc<Backlog<K, M>>,
    pub(super) queue: Mutex<Queue<K, M>>,
    pub(super) has_work: Condvar,
    /// Past this, what leaves memory is not written.
    pub(super) most_queued: u64,
    /// Make the reads, and the writes for which a viewer waits.
    pub(super) readers: Arc<Pool>,
    pub(super) uploaders: Arc<Pool>,
    /// The calls that write objects from the queue, and those that keep the index.
    pub(super) writing: Activity,
    pub(super) keeping: Activity,
    /// Given when the queue shrinks, a commit ends or the index is read in.
    pub(super) progress: Signal,
    pub(super) counters: Counters,
    pub(super) health: Health,
    /// Whether there is an index to record new objects in.
    pub(super) has_index: AtomicBool,
    /// Whether reads are refused, until purges from elsewhere have been carried out.
    pub(super) is_withheld: AtomicBool,
    pub(super) is_closing: AtomicBool,
    pub(super) mark: Mutex<Option<(u64, u64)>>,
    /// The hits in memory that the disk's policies have time to hear of.
    pub(super) attention: AtomicI64,
}

impl<K: Key + Persist, M: Meta> Shared<K, M> {
    /// The key as it is on disk, its row, and what is left of its time to live.
    pub(super) fn row(&self, key: &K) -> Option<(K, Arc<Row>, Duration)> {
        let (key, item, ttl) = self.ledger.entries.peek_entry(key)?;
        item.meta.is_stored().then_some((key, item.meta, ttl))
    }

    pub(super) fn drop_row(&self, key: &K, row: &Arc<Row>) {
        (self.ledger.entries).remove_if(key, |stored| Arc::ptr_eq(stored, row));
    }

    /// Takes `key` off the disk and out of the queue.
    pub(super) fn forget(&self, queue: &mut Queue<K, M>, key: &K) {
        queue.remove(key);
        if let Some(voids) = &mut queue.voids
            && voids.keys.insert(key.clone())
        {
            (self.backlog).void(Record::VoidKey(&encoded(key)), Some(key));
        }
        if self.ledger.entries.has_entry(key) {
            self.ledger.entries.remove(key);
        }
    }

    pub(super) fn fail(&self, doing: &str, error: &io::Error) {
        match is_damage(error) {
            true => self.counters.damaged.add(1),
            false => self.counters.errors.add(1),
        }
        self.health.note(doing, error);
    }

    pub(super) fn expiry(&self, ttl: Duration) -> Duration {
        self.ledger.entries.now().saturating_add(ttl)
    }

    pub(super) fn ttl(&self, expiry: Duration) -> Duration {
        match expiry {
            Duration::MAX => Duration::MAX,
            _ => expiry.saturating_sub(self.ledger.entries.now()),
        }
    }

    /// Says whether there was room for it.
    fn enqueue(&self, queue: &mut Queue<K, M>, entry: Watched<'_, K, M>, is_evicted: bool) -> bool {
        if queue.bytes >= self.most_queued || queue.is_closed {
            self.counters.dropped.add(1);
            return false;
        }
        queue.push(Pending {
            key: entry.key.clone(),
            bytes: Some(entry.bytes.clone()),
            meta: entry.meta.clone(),
            expiry: self.expiry(entry.ttl),
            ticket: 0,
            is_evicted,
        });
        self.has_work.notify_one();
        true
    }

    pub(super) fn is_loading(&self) -> bool {
        self.queue.lock().voids.is_some()
    }

    pub(super) fn can_write(&self) -> bool {
        self.has_index.load(SeqCst)
    }
}

impl<K: Key + Persist, M: Meta> Watcher<K, M> for Shared<K, M> {
    fn storing(&self, entry: Watched<'_, K, M>, provenance: Provenance) {
        if provenance == Provenance::Tier {
            return;
        }
        let (key, queue) = (entry.key, &mut *self.queue.lock());
        let is_renewed = provenance == Provenance::Refreshed && {
            let queued = queue.get_mut(key).map(|it| it.is_evicted);
            (queued.is_some() || self.row(key).is_some())
                && self.enqueue(queue, entry, queued == Some(true))
        };
        if !is_renewed {
            self.forget(queue, key);
        }
    }

    fn left(&self, entry: Watched<'_, K, M>, cause: RemovalCause) {
        if cause != RemovalCause::Evicted {
            return;
        }
        let queue = &mut *self.queue.lock();
        match queue.get_mut(entry.key) {
            Some(queued) => queued.is_evicted = true,
            None if self.row(entry.key).is_some() => {}
            None => drop(self.enqueue(queue, entry, true)),
        }
    }

    fn removing(&self, key: &K) {
        self.forget(&mut self.queue.lock(), key);
    }
}

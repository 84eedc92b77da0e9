//! A disk below a cache in memory: all that the HTTP layer and `TieredCache` ask of it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::builder::Disk;
use super::codec::Codec;
use super::error::Unrecorded;
use super::index::Record;
use super::ledger::scaled;
use super::persist::Persist;
use super::pool::no_answer;
use super::reader::Recalled;
use super::shared::Shared;
use super::start::start;
use super::stats::DiskStats;
use super::writer::Writer;
use crate::plan::{Plan, PlanError};
use crate::store::block_on;
use crate::{BuildError, Builder, Cache, Key, Meta, Segment};

/// How long a start waits for the index to be read in, and an end for the last writes.
const START_PATIENCE: Duration = Duration::from_millis(500);
const END_PATIENCE: Duration = Duration::from_secs(2);
/// How long a miss waits for the writes of earlier ones to catch up.
const PACE_PATIENCE: Duration = Duration::from_millis(500);
/// How long a new version, and how long a purge, waits for the old one's end to be recorded.
pub(crate) const WRITE_PATIENCE: Duration = Duration::from_secs(1);
pub(crate) const PURGE_PATIENCE: Duration = Duration::from_secs(5);
/// How long a purge waits to see the keys of an earlier run, before it removes them all.
const LOAD_PATIENCE: Duration = Duration::from_secs(60);

/// What a purge removes.
#[derive(Clone, Copy)]
pub(crate) enum Chosen<'a, K> {
    Video(u64),
    Where(&'a dyn Fn(&K) -> bool),
    All,
}

impl<K: Key> Chosen<'_, K> {
    fn covers(&self, key: &K) -> bool {
        match self {
            Self::Video(video) => key.segment().is_some_and(|it| it.video() == *video),
            Self::Where(chosen) => chosen(key),
            Self::All => true,
        }
    }

    /// Removes it from one cache.
    pub(crate) fn purge<M: Meta>(&self, cache: &Cache<K, M>) -> usize {
        match self {
            Self::Video(video) => cache.purge_video(*video),
            Self::Where(chosen) => cache.purge_where(chosen),
            Self::All => {
                cache.clear();
                0
            }
        }
    }
}

/// Dropping it writes what is queued, and lets the folder go.
pub(crate) struct Tier<K: Key + Persist, M: Meta> {
    pub(crate) memory: Cache<K, M>,
    pub(super) writer: Writer<K, M>,
    released: Mutex<Receiver<()>>,
}

/// Calls its function when dropped.
pub(super) struct Finally<F: FnMut()>(pub(super) F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl<K: Key + Persist, M: Meta> Tier<K, M> {
    pub(crate) fn new(
        memory: Builder<K, M>,
        disk: Disk,
        codec: Box<dyn Codec<K, M>>,
        label: &[u8],
    ) -> Result<Self, BuildError> {
        memory.check()?;
        let (writer, released) = start(&memory, disk, codec, label)?;
        let tier = Self {
            memory: memory.build()?,
            writer,
            released: Mutex::new(released),
        };
        let shared = tier.shared();
        tier.memory.watch(shared.clone());
        let is_ready = |_: &_| shared.queue.lock().is_counted.then_some(());
        block_on((shared.progress).until(&shared.keeping, START_PATIENCE, is_ready));
        Ok(tier)
    }

    pub(super) fn shared(&self) -> &Arc<Shared<K, M>> {
        &self.writer.shared
    }

    /// Tells the disk's policies of a hit in memory, if they have time for it.
    #[inline]
    pub(crate) fn note_hit(&self, key: &K) {
        if self.shared().attention.load(Relaxed) > 0 {
            self.attend(key);
        }
    }

    #[cold]
    fn attend(&self, key: &K) {
        self.shared().attention.fetch_sub(1, Relaxed);
        self.note_request(key);
    }

    pub(crate) fn note_request(&self, key: &K) {
        self.shared().ledger.request(key);
    }

    /// `key` with the position that it has on disk, if it is there.
    pub(crate) fn find(&self, key: &K) -> Option<K> {
        self.shared().find(key)
    }

    /// The object of `key`. Its bytes are read too if there are at most `whole` of them.
    pub(crate) async fn recall(&self, key: &K, whole: u64) -> Option<Recalled<M>> {
        let found = self.shared().recall(key, whole).await;
        match found {
            Some(_) => self.shared().counters.hits.add(1),
            None => self.count_miss(),
        }
        found
    }

    pub(crate) fn count_miss(&self) {
        self.shared().counters.misses.add(1);
    }

    /// Waits while the queue is more than half full, unless the disk is far behind. That slows a
    /// burst of misses to the speed of the disk, so that what they evict is not lost.
    pub(crate) async fn keep_pace(&self) {
        let shared = self.shared();
        let has_room = |_: &_| {
            let queue = shared.queue.lock();
            (queue.bytes <= shared.most_queued / 2 || !queue.is_counted).then_some(())
        };
        (shared
            .progress
            .until(&shared.writing, PACE_PATIENCE, has_room))
        .await;
    }

    /// Waits until no crash can bring back what has been removed or replaced: of `key` and those
    /// whose parent it is, or with `None` of any.
    pub(crate) async fn recorded(
        &self,
        key: Option<&K>,
        patience: Duration,
    ) -> Result<(), Unrecorded> {
        let shared = self.shared();
        let Some(batch) = shared.backlog.awaited(key) else {
            return Ok(());
        };
        let outcome = |_: &_| shared.backlog.outcome(batch);
        let outcome = (shared.progress.until(&shared.keeping, patience, outcome)).await;
        (outcome.unwrap_or_else(|| Err(no_answer().to_string())))
            .map_err(|cause| Unrecorded { cause })
    }

    /// Waits until the keys of an earlier run are known.
    pub(crate) async fn loaded(&self) {
        let shared = self.shared();
        let is_loaded = |_: &_| (!shared.is_loading()).then_some(());
        (shared
            .progress
            .until(&shared.keeping, LOAD_PATIENCE, is_loaded))
        .await;
    }

    /// Removes the `chosen` from both tiers without a wait for the disk, and counts their keys
    /// unless they are all. Until the tier has [`loaded`](Self::loaded), a function chooses all that
    /// is not read in yet.
    pub(crate) fn purge(&self, chosen: Chosen<'_, K>) -> usize {
        let (shared, only_below) = (self.shared(), AtomicUsize::new(0));
        let count = |key: &K| {
            only_below.fetch_add((!self.memory.contains_key(key)).into(), Relaxed);
        };
        let mut queue = shared.queue.lock();
        if let Some(voids) = &mut queue.voids {
            let record = if let Chosen::Video(video) = chosen {
                voids.videos.insert(video);
                Record::VoidVideo(video)
            } else {
                voids.all = true;
                Record::VoidAll
            };
            shared.backlog.void(record, None);
        }
        let fence = queue.raise_fence();
        drop(queue);
        let _lowered = Finally(|| {
            shared.queue.lock().lower_fence(fence);
            shared.has_work.notify_all();
        });
        let unqueue = || {
            let removed = shared.queue.lock().remove_where(|key| chosen.covers(key));
            let unwritten = removed.iter().filter(|it| shared.row(&it.key).is_none());
            unwritten.for_each(|entry| count(&entry.key));
        };
        // The disk goes first, so that a load which memory's purge does not void finds nothing.
        unqueue();
        let ledger = &shared.ledger.entries;
        match chosen {
            Chosen::Where(chosen) => {
                ledger.purge_where(|key| chosen(key).then(|| count(key)).is_some());
            }
            Chosen::Video(video) => {
                ledger.keys_of(video).iter().for_each(count);
                ledger.purge_video(video);
            }
            Chosen::All => ledger.clear(),
        }
        let in_memory = chosen.purge(&self.memory);
        unqueue();
        shared.backlog.hurry();
        in_memory + only_below.load(Relaxed)
    }

    /// A plan that fits memory governs both tiers, with the same shares. One that fits only the disk
    /// governs that alone.
    pub(crate) fn apply(&self, plan: &Plan) -> Result<Vec<Segment>, PlanError> {
        let ledger = &self.shared().ledger.entries;
        match self.memory.apply(plan) {
            Ok(wanted) => {
                let mut below = plan.clone();
                let capacities = (self.memory.stats().capacity, ledger.stats().capacity);
                below.partitions = scaled(&plan.partitions, capacities.0, capacities.1);
                below.fetch.clear();
                // A disk that is smaller than memory may have no room for the holds.
                let _ = (ledger.apply(&below)).or_else(|_| ledger.apply(&Plan::default()));
                Ok(wanted)
            }
            Err(error) => {
                let mut above = Plan::default();
                above.fetch = ledger.apply(plan).map_err(|_| error)?;
                self.memory.apply(&above)
            }
        }
    }

    /// Writes what is only in memory, as far as the write budget allows, and records all.
    pub(crate) async fn flush(&self, time: Duration) -> Result<(), Unrecorded> {
        let (shared, began) = (self.shared(), Instant::now());
        let left = || time.saturating_sub(began.elapsed());
        shared.queue.lock().flushes += 1;
        let _unpinned = Finally(|| {
            let mut queue = shared.queue.lock();
            queue.flushes -= 1;
            if queue.flushes == 0 {
                for key in std::mem::take(&mut queue.pinned) {
                    shared.ledger.entries.entry(&key).set_pinned(false);
                }
            }
        });
        let late = || Unrecorded {
            cause: "there was no time to write all that is in memory".into(),
        };
        let dropped = shared.counters.read().dropped;
        for key in self.memory.keys() {
            let has_room = |_: &_| {
                let queue = shared.queue.lock();
                (queue.bytes <= shared.most_queued / 2 && queue.is_counted).then_some(())
            };
            let room = shared
                .progress
                .until(&shared.writing, left(), has_room)
                .await;
            room.filter(|()| !left().is_zero()).ok_or_else(late)?;
            self.memory.hand_down(&key);
        }
        let ticket = shared.queue.lock().next_ticket();
        let is_through = |_: &_| shared.queue.lock().is_through(ticket).then_some(());
        (shared
            .progress
            .until(&shared.writing, left(), is_through)
            .await)
            .ok_or_else(late)?;
        self.recorded(None, left()).await?;
        match shared.health.trouble() {
            Some(cause) if shared.counters.read().dropped > dropped => Err(Unrecorded { cause }),
            _ => Ok(()),
        }
    }

    pub(crate) fn stats(&self) -> DiskStats {
        let shared = self.shared();
        shared.ledger.entries.remove_expired();
        let (queued_bytes, loading) = {
            let queue = shared.queue.lock();
            (queue.bytes, !queue.is_counted)
        };
        let (state, (files, folders)) = (shared.backlog.state.lock(), shared.folder.used());
        DiskStats {
            capacity: shared.folder.capacity,
            bytes: files + folders + state.log_bytes.next_multiple_of(shared.folder.unit),
            entries: state.entries,
            evictions: state.evictions,
            queued_bytes,
            loading,
            trouble: shared.health.trouble(),
            ..shared.counters.read()
        }
    }
}

impl<K: Key + Persist, M: Meta> Drop for Tier<K, M> {
    fn drop(&mut self) {
        let shared = &self.writer.shared;
        shared.queue.lock().is_closed = true;
        shared.has_work.notify_all();
        shared.readers.close();
        shared.uploaders.close();
        shared.is_closing.store(true, SeqCst);
        let stalled = (shared.keeping.stalled_for()).max(shared.writing.stalled_for());
        let _ = (self.released.get_mut()).recv_timeout(END_PATIENCE.saturating_sub(stalled));
    }
}

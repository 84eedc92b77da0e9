//! What has changed in the ledger and has yet to reach the disk: records to append to the index,
//! and files to remove. It follows the ledger under that one's mutex, so its order is the true one.

use std::any::Any;
use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::time::{Duration, SystemTime};

use foldhash::HashSet;
use parking_lot::{Condvar, Mutex};

use super::codec::Codec;
use super::index::{RECORD_BYTES, Record};
use super::object::Extent;
use crate::store::tiers::{Watched, Watcher};
use crate::{Key, RemovalCause};

const WRITING: u8 = 0;
const STORED: u8 = 1;
const GONE: u8 = 2;

/// What the ledger has of one object.
pub(super) struct Row {
    pub(super) extent: Extent,
    /// What its file and its records take.
    pub(super) room: u64,
    pub(super) record_bytes: u32,
    state: AtomicU8,
    /// Set while it is entered anew, under another position or lifetime.
    pub(super) is_moving: AtomicBool,
    _companion: Option<Box<dyn Any + Send + Sync>>,
}

impl Row {
    pub(super) fn new(
        extent: Extent,
        room: u64,
        key_bytes: usize,
        companion: Option<Box<dyn Any + Send + Sync>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            extent,
            room,
            record_bytes: RECORD_BYTES as u32 + key_bytes as u32,
            state: WRITING.into(),
            is_moving: false.into(),
            _companion: companion,
        })
    }

    pub(super) fn is_stored(&self) -> bool {
        self.state.load(SeqCst) == STORED
    }

    pub(super) fn is_gone(&self) -> bool {
        self.state.load(SeqCst) == GONE
    }
}

/// Milliseconds since 1970, `later` from now.
pub(super) fn wall_clock(later: Duration) -> u64 {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    u64::try_from(now.saturating_add(later).as_millis()).unwrap_or(u64::MAX)
}

#[derive(Default)]
pub(super) struct State {
    records: Vec<u8>,
    /// Hashes of the keys whose removal is in `records`, and in batches that are being committed.
    fresh: HashSet<u64>,
    committing: HashSet<u64>,
    /// The batches that have been taken, and those of them that will outlast a crash.
    taken: u64,
    durable: u64,
    is_urgent: bool,
    /// Whether the index may have objects that the ledger knows nothing of.
    pub(super) is_blind: bool,
    /// Why the last commit failed.
    pub(super) failure: Option<String>,
    /// Whether the log must be written anew before more objects are added to it.
    pub(super) must_rewrite: bool,
    /// The length of the log with all records so far, and of one with only the present objects.
    pub(super) log_bytes: u64,
    pub(super) live_bytes: u64,
    pub(super) entries: u64,
    pub(super) evictions: u64,
    /// The numbers of files, and their room.
    pub(super) garbage: VecDeque<(u64, u64)>,
}

pub(super) struct Batch {
    pub(super) number: u64,
    pub(super) records: Vec<u8>,
}

pub(super) struct Backlog<K, M> {
    pub(super) state: Mutex<State>,
    pub(super) codec: Box<dyn Codec<K, M>>,
    hasher: foldhash::fast::RandomState,
    is_called: Condvar,
}

impl State {
    fn append(&mut self, record: Record<'_>) {
        let before = self.records.len();
        record.encode(&mut self.records);
        self.log_bytes += (self.records.len() - before) as u64;
    }

    /// The batch that will have all that has happened so far.
    fn next_batch(&self) -> u64 {
        self.taken + 1
    }

    pub(super) fn unlogged_bytes(&self) -> u64 {
        self.records.len() as u64
    }
}

impl<K: Key, M> Backlog<K, M> {
    pub(super) fn new(codec: Box<dyn Codec<K, M>>) -> Self {
        Self {
            state: Mutex::default(),
            codec,
            hasher: Default::default(),
            is_called: Condvar::new(),
        }
    }

    /// Makes `row` count as stored, unless it has left meanwhile. `record` is for the index.
    pub(super) fn confirm(&self, row: &Row, record: Option<Record<'_>>) -> bool {
        let mut state = self.state.lock();
        if row.is_gone() {
            return false;
        }
        if row.state.swap(STORED, SeqCst) == WRITING {
            state.entries += 1;
            state.live_bytes += u64::from(row.record_bytes);
        }
        record.into_iter().for_each(|record| state.append(record));
        true
    }

    /// Adds a record that removes objects which are not read in yet: those of `key`, or others.
    pub(super) fn void(&self, record: Record<'_>, key: Option<&K>) {
        let mut state = self.state.lock();
        state.append(record);
        state.fresh.extend(key.map(|key| self.hasher.hash_one(key)));
    }

    /// The batch to wait for until no crash can bring back what was removed of `key`, if any is.
    /// Without a key it is that with all changes so far.
    pub(super) fn awaited(&self, key: Option<&K>) -> Option<u64> {
        let hash = key.map(|key| self.hasher.hash_one(key));
        let mut state = self.state.lock();
        match hash.filter(|_| !state.is_blind) {
            Some(hash) if !state.fresh.contains(&hash) => {
                state.committing.contains(&hash).then_some(state.taken)
            }
            _ => {
                state.is_urgent = true;
                self.is_called.notify_one();
                Some(state.next_batch())
            }
        }
    }

    /// How the commit of `batch` has ended, if it has. One that failed is tried again with the next.
    pub(super) fn outcome(&self, batch: u64) -> Option<Result<(), String>> {
        let state = self.state.lock();
        match &state.failure {
            _ if state.durable >= batch => Some(Ok(())),
            Some(cause) if state.taken >= batch => Some(Err(cause.clone())),
            _ => None,
        }
    }

    pub(super) fn hurry(&self) {
        self.awaited(None);
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.state.lock().is_urgent
    }

    /// Waits until someone waits for a commit, or for at most `time`.
    pub(super) fn rest(&self, time: Duration) {
        let mut state = self.state.lock();
        (self.is_called).wait_while_for(&mut state, |state| !state.is_urgent, time);
    }

    pub(super) fn take(&self) -> Batch {
        let state = &mut *self.state.lock();
        state.committing.extend(std::mem::take(&mut state.fresh));
        (state.is_urgent, state.failure, state.taken) = (false, None, state.next_batch());
        Batch {
            number: state.taken,
            records: std::mem::take(&mut state.records),
        }
    }

    pub(super) fn settle(&self, batch: u64, outcome: Result<(), String>) {
        let mut state = self.state.lock();
        state.failure = outcome.err();
        if state.failure.is_none() {
            (state.durable, state.is_blind) = (batch, false);
            state.committing = HashSet::default();
        }
    }
}

impl<K: Key, M> Watcher<K, Arc<Row>> for Backlog<K, M> {
    fn left(&self, entry: Watched<'_, K, Arc<Row>>, cause: RemovalCause) {
        let row = entry.meta;
        if cause == RemovalCause::Replaced && row.is_moving.load(SeqCst) {
            return;
        }
        let parent = self.codec.parent(entry.key);
        let mut state = self.state.lock();
        // The file of a row that is still being written is its writer's to remove.
        if row.state.swap(GONE, SeqCst) == STORED {
            state.append(Record::Dropped(row.extent.number));
            let keys = parent.iter().chain([entry.key]);
            state.fresh.extend(keys.map(|it| self.hasher.hash_one(it)));
            state.garbage.push_back((row.extent.number, row.room));
            state.entries -= 1;
            state.live_bytes -= u64::from(row.record_bytes);
            state.evictions += u64::from(cause == RemovalCause::Evicted);
        }
    }
}

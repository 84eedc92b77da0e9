//! What is on its way to the disk, and what must not come back from it.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};

use crate::Key;

/// What an entry takes here beside its bytes, its metadata included, as a guess.
const ENTRY_BYTES: u64 = 1024;

/// One version of a key. It stays in the queue, where reads find it, until it is written. A writer
/// that no longer finds its `ticket` there has been overtaken by a purge or a newer version.
#[derive(Clone)]
pub(super) struct Pending<K, M> {
    pub(super) key: K,
    /// `None` for an upload, which brings its bytes itself.
    pub(super) bytes: Option<Bytes>,
    pub(super) meta: M,
    /// On the ledger's clock.
    pub(super) expiry: Duration,
    pub(super) ticket: u64,
    /// Whether it has left memory. If not, it only renews what is on disk.
    pub(super) is_evicted: bool,
}

impl<K, M> Pending<K, M> {
    fn weight(&self) -> u64 {
        (self.bytes.as_ref()).map_or(0, |bytes| bytes.len() as u64 + ENTRY_BYTES)
    }
}

/// What has been removed before the index was read in.
pub(super) struct Voids<K> {
    pub(super) keys: HashSet<K>,
    pub(super) videos: HashSet<u64>,
    pub(super) all: bool,
}

impl<K: Key> Voids<K> {
    pub(super) fn cover(&self, key: &K, parent: Option<K>) -> bool {
        self.all
            || self.keys.contains(key)
            || parent.is_some_and(|parent| self.keys.contains(&parent))
            || (key.segment()).is_some_and(|it| self.videos.contains(&it.video()))
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.all && self.keys.is_empty() && self.videos.is_empty()
    }
}

pub(super) struct Queue<K, M> {
    pending: HashMap<K, Pending<K, M>>,
    /// Those that no writer has taken yet, by ticket.
    waiting: BTreeMap<u64, K>,
    pub(super) bytes: u64,
    next_ticket: u64,
    /// The next ticket at the start of each purge that is under way. What leaves memory during a
    /// purge is neither read nor written until that has looked at it.
    fences: Vec<u64>,
    /// There are some until the index is read in.
    pub(super) voids: Option<Voids<K>>,
    /// Whether the folder's room has been counted, so that writes may begin.
    pub(super) is_counted: bool,
    pub(super) is_closed: bool,
    /// The flushes under way, and the keys that they have pinned on disk.
    pub(super) flushes: usize,
    pub(super) pinned: Vec<K>,
}

impl<K: Key, M: Clone> Queue<K, M> {
    pub(super) fn new() -> Self {
        Self {
            pending: HashMap::default(),
            waiting: BTreeMap::new(),
            bytes: 0,
            next_ticket: 0,
            fences: Vec::new(),
            voids: Some(Voids {
                keys: HashSet::default(),
                videos: HashSet::default(),
                all: false,
            }),
            is_counted: false,
            is_closed: false,
            flushes: 0,
            pinned: Vec::new(),
        }
    }

    /// Gives `entry` its ticket, and returns that.
    pub(super) fn push(&mut self, mut entry: Pending<K, M>) -> u64 {
        self.remove(&entry.key);
        let ticket = self.next_ticket;
        (entry.ticket, self.next_ticket) = (ticket, ticket + 1);
        self.bytes += entry.weight();
        if entry.bytes.is_some() {
            self.waiting.insert(ticket, entry.key.clone());
        }
        self.pending.insert(entry.key.clone(), entry);
        ticket
    }

    pub(super) fn get_mut(&mut self, key: &K) -> Option<&mut Pending<K, M>> {
        self.pending.get_mut(key)
    }

    fn is_fenced(&self, ticket: u64) -> bool {
        self.fences.first().is_some_and(|&fence| ticket >= fence)
    }

    pub(super) fn visible(&self, key: &K) -> Option<&Pending<K, M>> {
        (self.pending.get(key)).filter(|entry| !self.is_fenced(entry.ticket))
    }

    /// Whether the entry with `ticket` is still the one to write.
    pub(super) fn holds(&self, key: &K, ticket: u64) -> bool {
        self.pending.get(key).is_some_and(|it| it.ticket == ticket)
    }

    pub(super) fn take_next(&mut self) -> Option<Pending<K, M>> {
        let (&ticket, _) = self.waiting.first_key_value()?;
        let is_due = self.is_counted && !self.is_fenced(ticket);
        let key = is_due.then(|| self.waiting.remove(&ticket))??;
        self.pending.get(&key).cloned()
    }

    pub(super) fn remove(&mut self, key: &K) -> Option<Pending<K, M>> {
        let entry = self.pending.remove(key)?;
        self.waiting.remove(&entry.ticket);
        self.bytes -= entry.weight();
        Some(entry)
    }

    pub(super) fn finish(&mut self, key: &K, ticket: u64) -> Option<Pending<K, M>> {
        self.holds(key, ticket).then(|| self.remove(key))?
    }

    pub(super) fn remove_where(&mut self, chosen: impl Fn(&K) -> bool) -> Vec<Pending<K, M>> {
        let entries = self.pending.values().filter(|entry| chosen(&entry.key));
        let keys: Vec<_> = entries.map(|entry| entry.key.clone()).collect();
        keys.iter().filter_map(|key| self.remove(key)).collect()
    }

    pub(super) fn next_ticket(&self) -> u64 {
        self.next_ticket
    }

    /// Whether all bytes that came before `ticket` have been dealt with.
    pub(super) fn is_through(&self, ticket: u64) -> bool {
        (self.pending.values()).all(|it| it.bytes.is_none() || it.ticket >= ticket)
    }

    pub(super) fn raise_fence(&mut self) -> u64 {
        self.fences.push(self.next_ticket);
        self.next_ticket
    }

    pub(super) fn lower_fence(&mut self, fence: u64) {
        if let Some(at) = self.fences.iter().position(|&it| it == fence) {
            self.fences.remove(at);
        }
    }
}

//! S3-FIFO, after "FIFO queues are all you need for cache eviction" by Yang, Zhang, Qiu, Yue and
//! Rashmi.

use std::time::Duration;

use super::ghost::Ghost;
use super::list::{Nodes, Queue};
use super::{Entry, EntryId, Eviction, Request};
use crate::paged::Paged;
use crate::prefetch::prefetch;

const SMALL: usize = 0;
const MAIN: usize = 1;
const MOST_HITS: u8 = 3;
const HITS_TO_STAY: u8 = 2;
/// The most entries that are passed over for one victim, so that no request takes long.
const MOST_SPARED: usize = 4096;

/// Tries newcomers in a small queue, and keeps in the main one those that are hit twice or come
/// back soon after eviction. The small queue is a tenth of the bytes. It costs about 25 bytes per
/// entry, its memory of victims included.
///
/// ```
/// use millpond::Cache;
/// use millpond::policy::S3Fifo;
///
/// let cache: Cache = Cache::builder(1 << 20).eviction(S3Fifo::new).build()?;
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct S3Fifo {
    /// Each entry's size, up to 4 GiB.
    nodes: Nodes<u32>,
    /// Each entry's queue, times four, plus its hits. A hit touches only this byte.
    marks: Paged<u8>,
    queues: [Queue; 2],
    bytes: [u64; 2],
    ghost: Ghost,
}

impl S3Fifo {
    /// A policy that tracks nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    #[inline]
    fn join(&mut self, id: EntryId, queue: usize, hits: u8) {
        *self.marks.row(id.index()) = (queue as u8) << 2 | hits;
        self.bytes[queue] += u64::from(*self.nodes.value(id));
        self.nodes.push_back(&mut self.queues[queue], id);
    }

    #[inline]
    fn leave(&mut self, id: EntryId) -> usize {
        let queue = self.queue_of(id);
        self.bytes[queue] -= u64::from(*self.nodes.value(id));
        self.nodes.unlink(&mut self.queues[queue], id);
        queue
    }

    #[inline]
    fn queue_of(&self, id: EntryId) -> usize {
        usize::from(self.marks[id.index()] >> 2 & 1)
    }

    /// Starts to load what the removal of `id` needs first.
    #[inline]
    pub(super) fn prefetch(&self, id: EntryId) {
        self.nodes.prefetch(id);
        prefetch(self.marks.get(id.index()));
    }

    /// The bytes in both queues. Shares are taken of this, as a partition's room comes and goes.
    fn total(&self) -> u64 {
        self.bytes[SMALL] + self.bytes[MAIN]
    }

    /// Moves entries on to the main queue until the front of `queue` has not earned its stay.
    fn sift(&mut self, queue: usize) -> Option<EntryId> {
        for _ in 0..MOST_SPARED {
            let id = self.queues[queue].front()?;
            let hits_left = match (queue, self.marks[id.index()] & MOST_HITS) {
                (SMALL, HITS_TO_STAY..) => 0,
                (MAIN, hits @ 1..) => hits - 1,
                _ => return Some(id),
            };
            self.leave(id);
            self.join(id, MAIN, hits_left);
        }
        self.queues[queue].front()
    }
}

fn size_of(entry: &Entry) -> u32 {
    u32::try_from(entry.size).unwrap_or(u32::MAX).max(1)
}

impl Eviction for S3Fifo {
    fn bytes_per_entry(&self) -> usize {
        28
    }

    fn on_insert(&mut self, id: EntryId, entry: &Entry, _: Duration) {
        let size = size_of(entry);

        let returning = self.ghost.take(entry.fingerprint, size.into());
        *self.nodes.value(id) = size;
        self.join(id, if returning { MAIN } else { SMALL }, 0);
    }

    #[inline]
    fn on_hit(&mut self, id: EntryId, _: Duration) {
        let mark = &mut self.marks[id.index()];
        // A popular entry's line is only read, so every core can keep it.
        if *mark & MOST_HITS != MOST_HITS {
            *mark += 1;
        }
    }

    fn on_miss(&mut self, request: &Request, _: Duration) {
        self.ghost.prefetch(request.fingerprint);
    }

    fn on_remove(&mut self, id: EntryId, _: &Entry) {
        self.leave(id);
    }

    fn on_evict(&mut self, id: EntryId, entry: &Entry) {
        let ghost_bytes = self.total() - self.total() / 10;
        if self.leave(id) == SMALL {
            self.ghost
                .push(entry.fingerprint, size_of(entry).into(), ghost_bytes);
        }
    }

    fn on_replace(&mut self, id: EntryId, _: &Entry, entry: &Entry, _: Duration) {
        let (queue, size) = (self.queue_of(id), size_of(entry));
        self.bytes[queue] += u64::from(size);
        self.bytes[queue] -= u64::from(std::mem::replace(self.nodes.value(id), size));
    }

    fn likely_victim(&self) -> Option<EntryId> {
        let queue = if self.bytes[SMALL] >= self.total() / 11 {
            SMALL
        } else {
            MAIN
        };
        (self.nodes.third(&self.queues[queue])).inspect(|id| prefetch(self.marks.get(id.index())))
    }

    fn victim(&mut self, _: Duration) -> Option<EntryId> {
        if self.bytes[SMALL] >= self.total() / 10
            && let Some(id) = self.sift(SMALL)
        {
            return Some(id);
        }
        self.sift(MAIN)
    }
}

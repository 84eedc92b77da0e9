//! The requests that readers have served and the policies have yet to hear of.

use std::ops::Range;

use super::handle::{BANDS, Handle};
use super::time::{Stamper, Time};
use crate::policy::Request;

/// A reader tries to hand its journal in after this many requests.
const BATCH: usize = 128;
/// Past this many, hits are only counted, and a miss waits to hand the journal in.
const LIMIT: usize = 4 * BATCH;

/// Hits that share one time, and the miss that ended them if one did.
pub(super) struct Run {
    pub(super) time: u64,
    pub(super) hits: Range<usize>,
    pub(super) miss: Option<u32>,
}

/// Requests in order. Runs point into the other two lists.
#[derive(Default)]
pub(super) struct Events {
    pub(super) runs: Vec<Run>,
    pub(super) hits: Vec<Handle>,
    pub(super) misses: Vec<Request>,
}

impl Events {
    /// With room enough that a hit allocates nothing.
    pub(super) fn preallocated() -> Box<Self> {
        Box::new(Self {
            runs: Vec::with_capacity(2 * BATCH),
            hits: Vec::with_capacity(LIMIT + BATCH),
            misses: Vec::new(),
        })
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.runs.clear();
        self.hits.clear();
        self.misses.clear();
    }

    #[inline]
    fn len(&self) -> usize {
        self.hits.len() + self.misses.len()
    }

    /// Ends the run of hits that is open, if there is anything to end.
    #[inline]
    fn close(&mut self, time: u64, miss: Option<Request>) {
        let hits = self.runs.last().map_or(0, |run| run.hits.end)..self.hits.len();
        if miss.is_some() || !hits.is_empty() {
            let index = miss.map(|_| self.misses.len() as u32);
            self.runs.push(Run {
                time,
                hits,
                miss: index,
            });
            self.misses.extend(miss);
        }
    }

    /// Takes all of `other`'s requests, keeping the order of time.
    #[cold]
    fn merge(&mut self, other: &mut Self) {
        let (hits, misses) = (self.hits.len(), self.misses.len() as u32);
        self.runs.extend(other.runs.drain(..).map(|run| Run {
            time: run.time,
            hits: run.hits.start + hits..run.hits.end + hits,
            miss: run.miss.map(|miss| miss + misses),
        }));
        self.hits.append(&mut other.hits);
        self.misses.append(&mut other.misses);
        self.runs.sort_by_key(|run| run.time);
    }
}

/// What a reader should do about its journal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Due {
    No,
    IfFree,
    Now,
}

impl Due {
    #[inline]
    fn at(hits: usize) -> Self {
        if hits.is_multiple_of(BATCH) {
            Self::IfFree
        } else {
            Self::No
        }
    }
}

pub(super) struct Journal {
    events: Box<Events>,
    stamper: Stamper,
    /// The hits that there was no room for, in all and by band.
    dropped: usize,
    dropped_by_band: [u64; BANDS],
}

impl Default for Journal {
    fn default() -> Self {
        Self {
            events: Events::preallocated(),
            stamper: Stamper::default(),
            dropped: 0,
            dropped_by_band: [0; BANDS],
        }
    }
}

impl Journal {
    #[inline]
    pub(super) fn hit(&mut self, handle: Handle, time: &Time) -> Due {
        if !self.stamper.share() && !self.has_room_at_a_new_time(time) {
            self.dropped += 1;
            self.dropped_by_band[handle.band()] += 1;
            return Due::at(self.dropped);
        }
        self.events.hits.push(handle);
        // By the count alone, since what a policy defers depends on when journals are handed in.
        Due::at(self.events.hits.len())
    }

    #[inline(never)]
    fn has_room_at_a_new_time(&mut self, time: &Time) -> bool {
        let has_room = self.events.len() < LIMIT;
        if has_room {
            self.read_clock(time);
        }
        has_room
    }

    #[inline]
    pub(super) fn miss(&mut self, request: Request, time: &Time) -> Due {
        if !self.stamper.share() {
            self.read_clock(time);
        }
        self.events.close(self.stamper.last(), Some(request));
        match self.events.len() {
            ..BATCH => Due::No,
            BATCH..LIMIT => Due::IfFree,
            LIMIT.. => Due::Now,
        }
    }

    fn read_clock(&mut self, time: &Time) {
        self.events.close(self.stamper.last(), None);
        self.stamper.read(time);
    }

    /// Whether its reader has tried to hand it in, and found the cache's mutex taken.
    #[inline]
    pub(super) fn is_overdue(&self) -> bool {
        self.events.len() > 2 * BATCH
    }

    /// Moves the requests to `events`.
    #[inline]
    pub(super) fn hand_in(&mut self, events: &mut Box<Events>) {
        self.events.close(self.stamper.last(), None);
        if events.runs.is_empty() {
            std::mem::swap(events, &mut self.events);
        } else {
            events.merge(&mut self.events);
        }
    }

    /// Takes the counts, by band, of the hits that were dropped.
    #[inline]
    pub(super) fn take_dropped(&mut self, mut count: impl FnMut(usize, u64)) {
        if std::mem::take(&mut self.dropped) > 0 {
            let counts = self.dropped_by_band.iter_mut().map(std::mem::take);
            counts
                .enumerate()
                .for_each(|(band, hits)| count(band, hits));
        }
    }
}

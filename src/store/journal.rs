//! The requests that readers have served and the policies have yet to hear of.

use super::handle::Handle;
use super::time::{Stamper, Time};
use crate::plan::Partition;
use crate::policy::Request;

/// A reader tries to hand its journal in after this many requests.
pub(super) const BATCH: usize = 128;
/// Past this many, hits are only counted, and a miss waits to hand the journal in.
const LIMIT: usize = 4 * BATCH;

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub(super) time: u64,
    /// The entry that was hit, or [`Handle::NONE`].
    pub(super) hit: Handle,
    /// For a miss, its place in [`Events::misses`].
    pub(super) miss: u32,
}

#[derive(Default)]
pub(super) struct Events {
    pub(super) all: Vec<Event>,
    pub(super) misses: Vec<Request>,
}

impl Events {
    /// Takes all of `other`'s events, keeping the order of time.
    #[inline]
    pub(super) fn merge(&mut self, other: &mut Self) {
        if self.all.is_empty() {
            return std::mem::swap(self, other);
        }
        let before = self.misses.len() as u32;
        self.all.extend(other.all.drain(..).map(|event| Event {
            miss: event.miss + before,
            ..event
        }));
        self.misses.append(&mut other.misses);
        self.all.sort_by_key(|event| event.time);
    }

    pub(super) fn preallocated() -> Self {
        Self {
            all: Vec::with_capacity(LIMIT),
            misses: Vec::new(),
        }
    }
}

/// What a reader should do about its journal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Due {
    No,
    IfFree,
    Now,
}

pub(super) struct Journal {
    pub(super) events: Events,
    stamper: Stamper,
    /// The hits that there was no room for, in all and by band.
    dropped: usize,
    dropped_by_band: [u64; Partition::MAX],
}

impl Default for Journal {
    fn default() -> Self {
        Self {
            events: Events::preallocated(),
            stamper: Stamper::default(),
            dropped: 0,
            dropped_by_band: [0; Partition::MAX],
        }
    }
}

impl Journal {
    #[inline]
    pub(super) fn hit(&mut self, handle: Handle, time: &Time) -> Due {
        if self.events.all.len() < LIMIT {
            self.push(handle, 0, time);
        } else {
            self.dropped += 1;
            self.dropped_by_band[handle.band()] += 1;
        }
        self.due()
    }

    #[inline]
    pub(super) fn miss(&mut self, request: Request, time: &Time) -> Due {
        self.push(Handle::NONE, self.events.misses.len() as u32, time);
        self.events.misses.push(request);
        if self.events.all.len() >= LIMIT {
            Due::Now
        } else {
            self.due()
        }
    }

    /// Takes the counts, by band, of the hits that were dropped.
    #[inline]
    pub(super) fn take_dropped(&mut self) -> Option<[u64; Partition::MAX]> {
        (std::mem::take(&mut self.dropped) > 0).then(|| std::mem::take(&mut self.dropped_by_band))
    }

    #[inline]
    fn push(&mut self, hit: Handle, miss: u32, time: &Time) {
        let time = self.stamper.stamp(time);
        self.events.all.push(Event { time, hit, miss });
    }

    #[inline]
    fn due(&self) -> Due {
        let full = (self.events.all.len() + self.dropped).is_multiple_of(BATCH);
        if full { Due::IfFree } else { Due::No }
    }
}

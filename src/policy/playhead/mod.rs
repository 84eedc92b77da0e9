//! Playhead: evicts the segment that viewers will want least.
//!
//! The `follower` hears of everything in `batches`, which threads pass through the `exchange`.
//! Its `detector` decides whether the traffic plays forward. While it does not, `general` names the
//! victims, advised by its `shadows`. While it does, `ranking` orders the entries by their
//! `worth`, a sum of three rates:
//!
//! - what the viewers behind it promise (`audience`, `video` and `viewer`, from the `habits` and
//!   `switching` of all viewers). `matching` finds a request's viewer by the `moves` that viewers
//!   are seen to make, in segments of each video's `stride`;
//! - what the `forecast` expects of viewers yet to arrive (a `network` over `features`);
//! - what `repeats` of its last request may bring.

mod audience;
mod batches;
mod detector;
mod exchange;
mod features;
mod follower;
mod forecast;
mod general;
mod habits;
mod history;
mod matching;
mod math;
mod moves;
mod network;
mod now;
mod occupancy;
mod queue;
mod ranking;
mod repeats;
mod residents;
mod shadows;
mod stride;
mod switching;
mod video;
mod viewer;
mod worth;

use std::fmt;
use std::time::Duration;

use self::batches::Batches;
use self::follower::{Event, Follower};
use self::general::General;
use self::occupancy::Occupancy;
use self::residents::Name;
use self::shadows::Choice;
use super::{Entry, EntryId, Eviction, Request};

/// Evicts the entry with the fewest expected hits for the time that it would be held.
///
/// This is the default policy. It infers viewers from the requests alone and keeps what they are
/// about to reach. Pace, drop-off, seeks, bitrate switching and the fading of popularity are learned
/// from the traffic, so there is nothing to set. So is the way that viewers show in it: the cache
/// may see only some of their requests, out of order or twice, and indices may be timestamps.
///
/// While the traffic shows no forward play it is [`S3Fifo`](super::S3Fifo), or
/// [`Lru`](super::Lru) or [`Lfu`](super::Lfu) if that is seen to miss fewer bytes.
///
/// It counts time in requests and never reads the clock: the same requests in the same order give
/// the same victims. In a large cache most of its work is [deferred](Eviction::deferred_work), so
/// that it holds up no other thread.
///
/// ```
/// use millpond::policy::Playhead;
/// use millpond::{Bytes, Cache, Segment};
///
/// // One viewer is 60 segments behind another, and the cache has room for 80.
/// let cache: Cache = Cache::builder(80_000).entry_overhead(0).eviction(Playhead::new).build()?;
/// for index in 0..1000 {
///     for index in [index + 60, index] {
///         let fetch = || Ok::<_, std::io::Error>(Bytes::from_static(&[0; 1000]));
///         cache.get_or_load(&Segment::new(7, 2500, index), fetch)?;
///     }
/// }
/// assert!(cache.stats().hits > 850); // of a possible 940; LRU has none
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Playhead {
    general: General,
    occupancy: Occupancy,
    batches: Batches,
}

impl Playhead {
    /// A policy that has learned nothing yet.
    pub fn new() -> Self {
        Self {
            general: General::new(Choice::default(), 0),
            occupancy: Occupancy::default(),
            batches: Batches::new(Follower::default()),
        }
    }

    #[inline(always)]
    fn note(&mut self, event: Event) {
        self.batches.note(event, &self.occupancy);
    }

    #[inline]
    fn forget(&mut self, id: EntryId, entry: &Entry) {
        self.occupancy.remove(entry.size);
        self.note(Event::Remove(id.index() as u32));
    }

    #[inline]
    fn remember(&mut self, id: EntryId, entry: &Entry) {
        self.occupancy.insert(entry.size);
        let name = Name::new(entry.fingerprint, entry.segment, entry.part);
        self.note(Event::Insert(id.index() as u32, name));
    }
}

impl Default for Playhead {
    fn default() -> Self {
        Self::new()
    }
}

impl Eviction for Playhead {
    fn bytes_per_entry(&self) -> usize {
        160
    }

    fn on_insert(&mut self, id: EntryId, entry: &Entry, now: Duration) {
        self.remember(id, entry);
        self.general.on_insert(id, entry, &self.occupancy, now);
    }

    fn on_hit(&mut self, id: EntryId, now: Duration) {
        self.on_hits(&[id], now);
    }

    fn on_hits(&mut self, ids: &[EntryId], now: Duration) {
        self.general.on_hits(ids, &self.occupancy, now);
        if self.batches.playing() {
            (ids.iter()).for_each(|id| self.note(Event::Hit(id.index() as u32)));
        }
    }

    fn on_miss(&mut self, request: &Request, now: Duration) {
        self.general.on_miss(request, &self.occupancy, now);
        let name = Name::new(request.fingerprint, request.segment, request.part);
        self.note(Event::Miss(name));
    }

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        self.general.on_remove(id, entry, false);
        self.forget(id, entry);
    }

    fn on_evict(&mut self, id: EntryId, entry: &Entry) {
        self.general.on_remove(id, entry, true);
        self.forget(id, entry);
    }

    fn on_replace(&mut self, id: EntryId, old: &Entry, entry: &Entry, now: Duration) {
        self.general.on_replace(id, old, entry, now);
        self.forget(id, old);
        self.remember(id, entry);
    }

    fn on_resize(&mut self, bytes: u64) {
        self.occupancy.resize(bytes);
    }

    fn expected_hits(&mut self, entry: &Entry, _: Duration) -> Option<f32> {
        let name = Name::new(entry.fingerprint, entry.segment, entry.part);
        self.batches.expected_hits(&name, &self.occupancy)
    }

    fn likely_victim(&self) -> Option<EntryId> {
        if !self.batches.playing() {
            return self.general.likely_victim();
        }
        self.batches
            .likely_victim()
            .inspect(|&id| self.general.prefetch(id))
    }

    fn deferred_work(&mut self) -> Option<Box<dyn FnOnce() + Send>> {
        self.batches.deferred_work(&self.occupancy)
    }

    fn successor(&self, entries: usize) -> Option<Box<dyn Eviction>> {
        Some(Box::new(Self {
            general: General::new(self.general.choice(), entries),
            occupancy: Occupancy::default(),
            batches: self.batches.successor(entries),
        }))
    }

    fn follows_viewers(&self) -> bool {
        self.batches.playing()
    }

    fn victim(&mut self, now: Duration) -> Option<EntryId> {
        self.occupancy.mark_full();
        (self.batches.victim(&self.occupancy)).or_else(|| self.general.victim(&self.occupancy, now))
    }
}

impl fmt::Debug for Playhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Playhead")
            .field("entries", &self.occupancy.len())
            .field("forward_play", &self.batches.playing())
            .field("general", &self.general.choice())
            .finish_non_exhaustive()
    }
}

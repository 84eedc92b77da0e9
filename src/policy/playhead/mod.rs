//! Playhead: evicts the segment that viewers will want least.
//!
//! The `detector` decides whether the traffic plays forward. While it does not, `general` names the
//! victims, advised by its `shadows`. While it does, `ranking` scores an entry by three rates:
//!
//! - what the viewers behind it promise (`audience`, `video` and `viewer`, from the `habits` and
//!   `switching` of all viewers). `matching` finds a request's viewer by the `moves` that viewers
//!   are seen to make, in segments of each video's `stride`;
//! - what the `forecast` expects of viewers yet to arrive (a `network` over `features`);
//! - what `repeats` of its last request may bring.

mod audience;
mod detector;
mod features;
mod forecast;
mod general;
mod habits;
mod history;
mod matching;
mod math;
mod moves;
mod network;
mod now;
mod queue;
mod ranking;
mod repeats;
mod residents;
mod shadows;
mod stride;
mod switching;
mod video;
mod viewer;

use std::fmt;
use std::time::Duration;

use self::detector::Detector;
use self::general::General;
use self::ranking::Ranking;
use self::residents::{Name, Residents};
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
/// the same victims.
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
    detector: Detector,
    general: General,
    residents: Residents,
    /// Made when forward play is first seen, and told of nothing while there is none.
    ranking: Option<Box<Ranking>>,
}

impl Playhead {
    /// A policy that has learned nothing yet.
    pub fn new() -> Self {
        Self {
            detector: Detector::default(),
            general: General::new(Choice::default(), 0),
            residents: Residents::default(),
            ranking: None,
        }
    }

    /// The ranking if it is in charge, and the entries that it ranks.
    #[inline]
    fn active(&mut self) -> Option<(&mut Ranking, &Residents)> {
        let ranking = self
            .ranking
            .as_deref_mut()
            .filter(|_| self.detector.playing())?;
        Some((ranking, &self.residents))
    }

    #[inline(never)]
    fn follow_hit(&mut self, id: usize) {
        if let Some((ranking, residents)) = self.active()
            && let Some(name) = residents.get(id)
        {
            ranking.on_request(name, residents);
            ranking.on_use(id);
        }
        self.detector.on_hit();
    }

    #[inline]
    fn forget(&mut self, id: EntryId, entry: &Entry) {
        self.residents.remove(id.index(), entry);
        if let Some((ranking, _)) = self.active() {
            ranking.on_remove(id.index());
        }
    }

    #[inline]
    fn remember(&mut self, id: EntryId, entry: &Entry) {
        self.residents.insert(id.index(), entry);
        if let Some((ranking, _)) = self.active() {
            ranking.on_insert(id.index());
        }
    }
}

impl Default for Playhead {
    fn default() -> Self {
        Self::new()
    }
}

impl Eviction for Playhead {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, now: Duration) {
        self.remember(id, entry);
        self.general.on_insert(id, entry, &self.residents, now);
    }

    #[inline]
    fn on_hit(&mut self, id: EntryId, now: Duration) {
        self.general.on_hit(id, &self.residents, now);
        if self.detector.playing() {
            self.follow_hit(id.index());
        }
    }

    fn on_miss(&mut self, request: &Request, now: Duration) {
        self.general.on_miss(request, &self.residents, now);
        let Request {
            fingerprint,
            segment,
            part,
            ..
        } = *request;
        if part == 0 {
            let was_playing = self.detector.playing();
            self.detector.on_miss(segment, self.residents.len());
            if self.detector.playing() && !was_playing {
                let ranking = self.ranking.get_or_insert_with(|| Box::new(Ranking::new()));
                ranking.resume(&self.residents);
            }
        }
        if let Some((ranking, residents)) = self.active() {
            ranking.on_request(&Name::new(fingerprint, segment, part), residents);
        }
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
        self.residents.resize(bytes);
    }

    fn likely_victim(&self) -> Option<EntryId> {
        if self.detector.playing() {
            return None;
        }
        self.general.likely_victim()
    }

    fn successor(&self, entries: usize) -> Option<Box<dyn Eviction>> {
        Some(Box::new(Self {
            detector: self.detector.successor(),
            general: General::new(self.general.choice(), entries),
            residents: Residents::default(),
            ranking: (self.ranking.as_ref()).map(|ranking| Box::new(ranking.successor(entries))),
        }))
    }

    fn follows_viewers(&self) -> bool {
        self.detector.playing()
    }

    fn victim(&mut self, now: Duration) -> Option<EntryId> {
        self.residents.mark_full();
        match self.active() {
            Some((ranking, residents)) => {
                ranking.victim(residents).map(|id| EntryId::new(id as u32))
            }
            None => self.general.victim(&self.residents, now),
        }
    }
}

impl fmt::Debug for Playhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Playhead")
            .field("entries", &self.residents.len())
            .field("forward_play", &self.detector.playing())
            .field("general", &self.general.choice())
            .finish_non_exhaustive()
    }
}

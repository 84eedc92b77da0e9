//! Playhead: evicts the segment that viewers will want least.
//!
//! The `detector` decides whether the traffic plays forward. While it does, `ranking` scores an
//! entry as the sum of two rates: what the viewers behind it promise (`audience`, `video` and
//! `viewer`, from the `habits` and `switching` of all viewers), and what the `forecast` expects of
//! viewers yet to arrive (a `network` over `features`).

mod audience;
mod detector;
mod features;
mod forecast;
mod habits;
mod history;
mod math;
mod network;
mod now;
mod queue;
mod ranking;
mod residents;
mod switching;
mod video;
mod viewer;

use std::fmt;
use std::time::Duration;

use self::detector::Detector;
use self::ranking::Ranking;
use self::residents::{Name, Residents};
use super::{Entry, EntryId, Eviction, Request, S3Fifo};

/// Evicts the entry with the fewest expected hits for the time that it would be held.
///
/// This is the default policy. It infers viewers from the requests alone (a request for segment
/// `n` continues a viewer last seen at `n - 1`) and keeps what they are about to reach. Pace,
/// drop-off, seeks, bitrate switching and the fading of popularity are learned from the traffic,
/// so there is nothing to set. While the traffic shows no forward play it is [`S3Fifo`].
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
#[derive(Default)]
pub struct Playhead {
    detector: Detector,
    /// Told of everything, so that it can take over at any moment.
    fallback: S3Fifo,
    residents: Residents,
    /// Made when forward play is first seen, and told of nothing while there is none.
    ranking: Option<Box<Ranking>>,
}

impl Playhead {
    /// A policy that has learned nothing yet.
    pub fn new() -> Self {
        Self::default()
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
            ranking.on_request(name, None, residents);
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

impl Eviction for Playhead {
    fn on_insert(&mut self, id: EntryId, entry: &Entry, now: Duration) {
        self.fallback.on_insert(id, entry, now);
        self.remember(id, entry);
    }

    #[inline]
    fn on_hit(&mut self, id: EntryId, now: Duration) {
        self.fallback.on_hit(id, now);
        if self.detector.playing() {
            self.follow_hit(id.index());
        }
    }

    fn on_miss(&mut self, request: &Request, now: Duration) {
        self.fallback.on_miss(request, now);
        let Request {
            fingerprint,
            segment,
            part,
            ..
        } = *request;
        let mut vote = None;
        if part == 0 {
            let was_playing = self.detector.playing();
            vote = self.detector.on_miss(segment, self.residents.len());
            if self.detector.playing() && !was_playing {
                let ranking = self.ranking.get_or_insert_with(|| Box::new(Ranking::new()));
                ranking.resume(&self.residents);
            }
        }
        if let Some((ranking, residents)) = self.active() {
            ranking.on_request(&Name::new(fingerprint, segment, part), vote, residents);
        }
    }

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        self.fallback.on_remove(id, entry);
        self.forget(id, entry);
    }

    fn on_evict(&mut self, id: EntryId, entry: &Entry) {
        self.fallback.on_evict(id, entry);
        self.forget(id, entry);
    }

    fn on_replace(&mut self, id: EntryId, old: &Entry, entry: &Entry, now: Duration) {
        self.fallback.on_replace(id, old, entry, now);
        self.forget(id, old);
        self.remember(id, entry);
    }

    fn on_resize(&mut self, bytes: u64) {
        self.fallback.on_resize(bytes);
        self.residents.resize(bytes);
    }

    fn likely_victim(&self) -> Option<EntryId> {
        if self.detector.playing() {
            return None;
        }
        self.fallback.likely_victim()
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
            None => self.fallback.victim(now),
        }
    }
}

impl fmt::Debug for Playhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Playhead")
            .field("entries", &self.residents.len())
            .field("forward_play", &self.detector.playing())
            .finish_non_exhaustive()
    }
}

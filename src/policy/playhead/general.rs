//! The victims where positions say nothing: those of S3-FIFO, LRU or LFU, whichever does best.

use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::occupancy::Occupancy;
use super::residents::Name;
use super::shadows::{Choice, Shadows, Simple};
use crate::paged::Paged;
use crate::policy::{Entry, EntryId, Eviction, Request, S3Fifo};
use crate::prefetch::prefetch;

/// An entry's mark counts its hits up to this, and has three flags above that.
const HITS: u8 = 15;
/// The shadows are told of its hits.
const SAMPLED: u8 = 1 << 4;
/// The rival tracks it.
const ENROLLED: u8 = 1 << 5;
/// The id is in use.
const RESIDENT: u8 = 1 << 6;
/// The ids that are looked at for each victim, while a rival takes over.
const HANDOVER: usize = 64;

/// LRU or LFU, which is in charge once it has been given every entry.
struct Rival {
    choice: Choice,
    policy: Simple,
    /// For LFU, the counts of some victims, each under a tag. Which keys LFU holds depends on all
    /// that went before, so without them it could not come to hold what its shadow does.
    victims: Vec<u16>,
}

pub(super) struct General {
    /// Told of everything, so that it can take over at any moment.
    s3fifo: S3Fifo,
    rival: Option<Rival>,
    shadows: Shadows,
    marks: Paged<u8>,
    /// The fingerprints of the entries that are marked [`SAMPLED`]. Never iterated.
    sampled: HashMap<EntryId, u32, RandomState>,
    /// The next id to hand to a new rival.
    hand: Option<usize>,
}

impl Rival {
    fn of(choice: Choice, entries: usize) -> Option<Self> {
        let remembered = if choice == Choice::Lfu {
            4 * entries.max(256)
        } else {
            0
        };
        (choice != Choice::S3Fifo).then(|| Self {
            choice,
            policy: choice.policy(),
            victims: vec![0; remembered],
        })
    }

    /// Where a victim's count is kept, and its tag.
    fn memory_of(&mut self, fingerprint: u32) -> Option<(&mut u16, u16)> {
        let at = (fingerprint as usize).checked_rem(self.victims.len())?;
        Some((
            &mut self.victims[at],
            (fingerprint >> 16) as u16 & !u16::from(HITS),
        ))
    }

    fn enrol(&mut self, id: EntryId, mark: &mut u8, now: Duration) {
        if *mark & ENROLLED == 0 {
            *mark |= ENROLLED;
            // Neither policy looks at the entry.
            self.policy.on_insert(id, &Entry::new(0, None, 0), now);
            (0..*mark & HITS).for_each(|_| self.policy.on_hit(id, now));
        }
    }
}

impl General {
    /// One that begins as `choice`, in a cache of about so many `entries`.
    pub(super) fn new(choice: Choice, entries: usize) -> Self {
        Self {
            s3fifo: S3Fifo::new(),
            rival: Rival::of(choice, entries),
            shadows: Shadows::new(choice),
            marks: Paged::default(),
            sampled: HashMap::default(),
            hand: None,
        }
    }

    pub(super) fn choice(&self) -> Choice {
        (self.rival.as_ref()).map_or(Choice::S3Fifo, |rival| rival.choice)
    }

    #[inline]
    pub(super) fn on_insert(
        &mut self,
        id: EntryId,
        entry: &Entry,
        occupancy: &Occupancy,
        now: Duration,
    ) {
        self.s3fifo.on_insert(id, entry, now);
        let mark = self.marks.row(id.index());
        let fingerprint = Name::fingerprint(entry.fingerprint);
        if let Some(rival) = &mut self.rival {
            if let Some((&mut known, tag)) = rival.memory_of(fingerprint) {
                *mark = u8::try_from(known ^ tag)
                    .ok()
                    .filter(|&hits| hits <= HITS)
                    .unwrap_or(0);
            }
            // One beyond the hand would make the rival's tables grow by a leap.
            if self.hand.is_none_or(|hand| id.index() < hand) {
                rival.enrol(id, mark, now);
            }
        }
        *mark |= RESIDENT;
        if self.shadows.samples(fingerprint) {
            *mark |= SAMPLED;
            self.sampled.insert(id, fingerprint);
            self.shadows
                .on_insert(fingerprint, entry.size, occupancy.room());
        }
    }

    #[inline]
    pub(super) fn on_hits(&mut self, ids: &[EntryId], occupancy: &Occupancy, now: Duration) {
        for &id in ids {
            self.s3fifo.on_hit(id, now);
            let mark = &mut self.marks[id.index()];
            // A popular entry's line is only read, so every core can keep it.
            if *mark & HITS != HITS {
                *mark += 1;
            }
            if *mark & (SAMPLED | ENROLLED) != 0 {
                self.share_hit(id, occupancy, now);
            }
        }
    }

    #[inline(never)]
    fn share_hit(&mut self, id: EntryId, occupancy: &Occupancy, now: Duration) {
        let mark = &mut self.marks[id.index()];
        if let Some(rival) = self.rival.as_mut().filter(|_| *mark & ENROLLED != 0) {
            rival.policy.on_hit(id, now);
        }
        if *mark & SAMPLED != 0 {
            match self.sampled.get(&id) {
                Some(&fingerprint) if self.shadows.samples(fingerprint) => {
                    self.shadows.on_request(fingerprint, occupancy.room());
                }
                _ => {
                    *mark &= !SAMPLED;
                    self.sampled.remove(&id);
                }
            }
        }
    }

    #[inline]
    pub(super) fn on_miss(&mut self, request: &Request, occupancy: &Occupancy, now: Duration) {
        self.s3fifo.on_miss(request, now);
        let fingerprint = Name::fingerprint(request.fingerprint);
        if self.shadows.samples(fingerprint) {
            self.shadows.on_request(fingerprint, occupancy.room());
        }
    }

    #[inline]
    pub(super) fn on_remove(&mut self, id: EntryId, entry: &Entry, evicted: bool) {
        if evicted {
            self.s3fifo.on_evict(id, entry);
        } else {
            self.s3fifo.on_remove(id, entry);
        }
        let fingerprint = Name::fingerprint(entry.fingerprint);
        let mark = std::mem::take(&mut self.marks[id.index()]);
        if let Some(rival) = self.rival.as_mut().filter(|_| mark & ENROLLED != 0) {
            rival.policy.on_remove(id, entry);
            if let Some((known, tag)) = rival.memory_of(fingerprint) {
                *known = tag | u16::from(((mark & HITS) + 1).min(HITS));
            }
        }
        if mark & SAMPLED != 0 {
            self.sampled.remove(&id);
            self.shadows.on_remove(fingerprint, evicted);
        }
    }

    pub(super) fn on_replace(&mut self, id: EntryId, old: &Entry, entry: &Entry, now: Duration) {
        self.s3fifo.on_replace(id, old, entry, now);
        let enrolled = self.marks[id.index()] & ENROLLED != 0;
        if let Some(rival) = self.rival.as_mut().filter(|_| enrolled) {
            rival.policy.on_replace(id, old, entry, now);
        }
    }

    /// Starts to load what the removal of `id` needs first.
    #[inline]
    pub(super) fn prefetch(&self, id: EntryId) {
        self.s3fifo.prefetch(id);
        prefetch(self.marks.get(id.index()));
    }

    pub(super) fn likely_victim(&self) -> Option<EntryId> {
        match &self.rival {
            Some(rival) => rival.policy.likely_victim(),
            None => self.s3fifo.likely_victim(),
        }
    }

    pub(super) fn victim(&mut self, occupancy: &Occupancy, now: Duration) -> Option<EntryId> {
        if self.choice() != self.shadows.best() {
            self.rival = Rival::of(self.shadows.best(), occupancy.len());
            self.marks.iter_mut().for_each(|mark| *mark &= !ENROLLED);
            self.hand = Some(0);
        }
        let Some(rival) = &mut self.rival else {
            return self.s3fifo.victim(now);
        };
        let Some(from) = self.hand else {
            return rival.policy.victim(now);
        };
        for id in (from..self.marks.len()).take(HANDOVER) {
            if self.marks[id] & RESIDENT != 0 {
                rival.enrol(EntryId::new(id as u32), &mut self.marks[id], now);
            }
        }
        self.hand = Some(from + HANDOVER).filter(|&next| next < self.marks.len());
        self.s3fifo.victim(now)
    }
}

//! Small copies of the cache under each general policy, to learn which suits the traffic.
//!
//! A copy holds a fixed share of the keys, chosen by their hash, in that share of the room. It then
//! misses about as often as the whole would ("Cache Modeling and Optimization using Miniature
//! Simulations" by Waldspurger, Saemundsson, Ahmad and Park).

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use crate::paged::Paged;
use crate::policy::{Entry, EntryId, Eviction, Lfu, Lru, S3Fifo};

/// The share of keys is halved whenever the cache holds more than this many of them.
const MOST_SAMPLED: usize = 2048;
/// The counts halve after this many misses for each sampled entry.
const MEMORY_TURNOVERS: u64 = 10;
/// A policy takes over when it fetches less by this share, and by this many standard deviations.
const MARGIN: f64 = 0.005;
const DEVIATIONS: f64 = 4.0;
/// LFU leads in a young cache and then goes stale, so it must lead after this many turnovers.
const LFU_TURNOVERS: u64 = 16;
/// The bit of [`Sample::holders`] for the cache itself.
const CACHE: u8 = 1 << Choice::ALL.len();

/// A general policy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Choice {
    #[default]
    S3Fifo,
    Lru,
    Lfu,
}

/// The policy of a [`Choice`]. The bounds keep `Playhead` itself `Sync` and unwind safe.
pub(super) type Simple = Box<dyn Eviction + Sync + UnwindSafe + RefUnwindSafe>;

impl Choice {
    const ALL: [Self; 3] = [Self::S3Fifo, Self::Lru, Self::Lfu];

    pub(super) fn policy(self) -> Simple {
        match self {
            Self::S3Fifo => Box::new(S3Fifo::new()),
            Self::Lru => Box::new(Lru::new()),
            Self::Lfu => Box::new(Lfu::new()),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Sample {
    fingerprint: u32,
    size: u64,
    /// One bit for each copy that holds it, and [`CACHE`].
    holders: u8,
}

impl Sample {
    fn entry(self) -> Entry {
        Entry::new(self.fingerprint.into(), None, self.size)
    }
}

struct Shadow {
    policy: Simple,
    bytes: u64,
    fetched: f64,
    /// For each other copy, the squared sizes of what this one fetched and that one did not.
    alone: [f64; 3],
}

pub(super) struct Shadows {
    shadows: [Shadow; 3],
    /// Never iterated, so that its random seed changes no decision.
    ids: HashMap<u32, EntryId, RandomState>,
    samples: Paged<Sample>,
    free: Vec<EntryId>,
    /// A key is sampled if its fingerprint begins with this many zeros.
    zeros: u32,
    in_cache: usize,
    misses: u64,
    halved: u64,
    best: Choice,
}

impl Shadows {
    pub(super) fn new(best: Choice) -> Self {
        Self {
            shadows: Choice::ALL.map(|choice| Shadow {
                policy: choice.policy(),
                bytes: 0,
                fetched: 0.0,
                alone: [0.0; 3],
            }),
            ids: HashMap::default(),
            samples: Paged::default(),
            free: Vec::new(),
            zeros: 0,
            in_cache: 0,
            misses: 0,
            halved: 0,
            best,
        }
    }

    /// The policy that was last seen to be clearly better than the one before it.
    #[inline]
    pub(super) fn best(&self) -> Choice {
        self.best
    }

    /// Whether the other methods need to be told of this key.
    #[inline]
    pub(super) fn samples(&self, fingerprint: u32) -> bool {
        fingerprint.leading_zeros() >= self.zeros
    }

    /// A key was asked for in a cache that has `room`.
    pub(super) fn on_request(&mut self, fingerprint: u32, room: Option<u64>) {
        let Some(&id) = self.ids.get(&fingerprint) else {
            return;
        };
        for (at, shadow) in self.shadows.iter_mut().enumerate() {
            if self.samples[id.index()].holders & 1 << at != 0 {
                shadow.policy.on_hit(id, Duration::ZERO);
            }
        }
        self.fetch(id, room);
    }

    /// A key was stored in a cache that has `room`.
    pub(super) fn on_insert(&mut self, fingerprint: u32, size: u64, room: Option<u64>) {
        let id = *self.ids.entry(fingerprint).or_insert_with(|| {
            let id = (self.free.pop()).unwrap_or(EntryId::new(self.samples.len() as u32));
            *self.samples.row(id.index()) = Sample {
                fingerprint,
                size: size.max(1),
                holders: 0,
            };
            id
        });
        let holders = &mut self.samples[id.index()].holders;
        self.in_cache += usize::from(*holders & CACHE == 0);
        *holders |= CACHE;
        self.fetch(id, room);
        if self.in_cache > MOST_SAMPLED {
            self.zeros += 1;
            for id in 0..self.samples.len() {
                let sample = self.samples[id];
                if sample.holders != 0 && !self.samples(sample.fingerprint) {
                    self.on_remove(sample.fingerprint, false);
                }
            }
        }
    }

    /// A key left the cache. Unless it was `evicted`, it would have left under any policy.
    pub(super) fn on_remove(&mut self, fingerprint: u32, evicted: bool) {
        let Some(&id) = self.ids.get(&fingerprint) else {
            return;
        };
        let sample = self.samples[id.index()];
        let leaves = if evicted { CACHE } else { u8::MAX };
        for (at, shadow) in self.shadows.iter_mut().enumerate() {
            if sample.holders & leaves & 1 << at != 0 {
                shadow.policy.on_remove(id, &sample.entry());
                shadow.bytes -= sample.size;
            }
        }
        self.in_cache -= usize::from(sample.holders & CACHE != 0);
        self.release(id, leaves);
    }

    /// Stores a sample in the copies that lack it, and charges them for it.
    fn fetch(&mut self, id: EntryId, room: Option<u64>) {
        let sample = self.samples[id.index()];
        if sample.holders | CACHE == 2 * CACHE - 1 {
            return;
        }
        self.samples[id.index()].holders |= CACHE - 1;
        // Until the cache is full, no policy has had a say.
        let size = room.map_or(0.0, |_| sample.size as f64);
        for at in (0..self.shadows.len()).filter(|at| sample.holders & 1 << at == 0) {
            let share = room.map_or(u64::MAX, |room| room >> self.zeros);
            self.make_room(at, share.saturating_sub(sample.size));
            let shadow = &mut self.shadows[at];
            shadow.policy.on_insert(id, &sample.entry(), Duration::ZERO);
            shadow.bytes += sample.size;
            shadow.fetched += size;
            for (other, alone) in shadow.alone.iter_mut().enumerate() {
                *alone += f64::from(sample.holders >> other & 1) * size * size;
            }
        }
        self.decide();
    }

    fn make_room(&mut self, at: usize, bytes: u64) {
        // Entries are counted too: a tiny one must not stay for ever among huge ones.
        while (self.shadows[at].bytes > bytes || self.ids.len() > 16 * MOST_SAMPLED)
            && let Some(id) = self.shadows[at].policy.victim(Duration::ZERO)
        {
            let (shadow, sample) = (&mut self.shadows[at], self.samples[id.index()]);
            shadow.policy.on_evict(id, &sample.entry());
            shadow.bytes -= sample.size;
            self.release(id, 1 << at);
        }
    }

    fn release(&mut self, id: EntryId, holders: u8) {
        let sample = &mut self.samples[id.index()];
        sample.holders &= !holders;
        if sample.holders == 0 {
            self.ids.remove(&sample.fingerprint);
            self.free.push(id);
        }
    }

    fn decide(&mut self) {
        let of = |choice: Choice| &self.shadows[choice as usize];
        let present = of(self.best);
        let better = Choice::ALL.into_iter().filter(|&choice| {
            let saved = present.fetched - of(choice).fetched;
            let variance = present.alone[choice as usize] + of(choice).alone[self.best as usize];
            saved > MARGIN * present.fetched && saved * saved > DEVIATIONS * DEVIATIONS * variance
        });
        let warm = self.misses > LFU_TURNOVERS * self.in_cache as u64;
        let better = better.filter(|&choice| warm || choice != Choice::Lfu);
        let best = better.min_by(|&a, &b| of(a).fetched.total_cmp(&of(b).fetched));
        self.best = best.unwrap_or(self.best);

        self.misses += u64::from(present.fetched > 0.0);
        if self.misses - self.halved > MEMORY_TURNOVERS * self.in_cache.max(128) as u64 {
            self.halved = self.misses;
            for shadow in &mut self.shadows {
                shadow.fetched /= 2.0;
                shadow.alone = shadow.alone.map(|alone| (alone / 4.0).floor());
            }
        }
    }
}

//! Scores the entries and finds the lowest, with a bounded amount of work for each victim.

use super::audience::Audience;
use super::features::describe;
use super::forecast::Forecast;
use super::history::History;
use super::math::Dice;
use super::now::Now;
use super::queue::{Level, Queue};
use super::repeats::Repeats;
use super::residents::{Name, Residents};
use super::video::Sighting;
use crate::policy::row;

/// The horizon is this many ticks for each entry, and at least this many steps.
const HORIZON_PER_ENTRY: f32 = 3.0;
const MIN_HORIZON_STEPS: f32 = 8.0;
/// The entries that are scored again in turn for each victim.
const REFRESH: usize = 4;
/// The most entries that are scored for one victim because they were used or are new.
const CATCH_UP: usize = 16;
/// The most would-be victims that are scored again before one is taken.
const APPEALS: usize = 16;
/// In a cache of this many entries, all of them popular, viewers on their way count for half.
const SMALL_CACHE: f32 = 8000.0;

fn history_slots(entries: usize) -> usize {
    (2 * entries).max(32_768)
}

#[derive(Clone, Copy, Default)]
struct Stamps {
    used: u64,
    scored: u64,
}

/// The hits to expect for each tick that an entry is held.
#[derive(Clone, Copy)]
struct Score {
    /// From viewers yet to arrive.
    forecast: f32,
    /// From viewers on their way.
    promise: f32,
    /// From a viewer that took part 0 after this part was last used, and is about to ask for it.
    download: f32,
}

pub(super) struct Ranking {
    now: Now,
    audience: Audience,
    history: History,
    forecast: Forecast,
    repeats: Repeats,
    queue: Queue,
    stamps: Vec<Stamps>,
    /// Goes round the entries, so that no score grows very old.
    hand: usize,
    last_insert: u64,
    /// The entries still to come from its predecessor, whose inserts take no time.
    inherited: usize,
    /// The share of entries that owe their score more to the forecast than to viewers on their way.
    settled: f32,
    dice: Dice,
}

impl Ranking {
    pub(super) fn new() -> Self {
        Self {
            now: Now {
                tick: 1,
                horizon: 1.0,
            },
            audience: Audience::new(),
            history: History::new(),
            forecast: Forecast::new(),
            repeats: Repeats::new(),
            queue: Queue::new(),
            stamps: Vec::new(),
            hand: 0,
            last_insert: 0,
            inherited: 0,
            settled: 0.0,
            dice: Dice::default(),
        }
    }

    /// One that knows what this one has learned, in tables for the `entries` that it will be given.
    pub(super) fn successor(&self, entries: usize) -> Self {
        Self {
            now: self.now,
            audience: self.audience.successor(entries, self.now),
            history: self.history.folded(history_slots(entries), self.now),
            forecast: self.forecast.clone(),
            repeats: self.repeats.clone(),
            settled: self.settled,
            inherited: entries,
            ..Self::new()
        }
    }

    /// Takes up ranking `residents`, of whose comings and goings it may not have been told.
    pub(super) fn resume(&mut self, residents: &Residents) {
        self.queue = Queue::new();
        for id in (0..residents.slots()).filter(|&id| residents.get(id).is_some()) {
            self.on_use(id);
        }
    }

    /// Takes a hit or a miss.
    pub(super) fn on_request(&mut self, name: &Name, residents: &Residents) {
        let now = self.advance(residents);
        let Sighting { arrived, repeat } = self.audience.follow(name, residents.len(), now);

        let slots = history_slots(residents.len());
        self.history
            .grow_to(slots.min((now.tick as usize).saturating_mul(4)));
        // The longer a viewer has played, the less its request says of viewers yet to come.
        let weight = f32::from(!repeat) * (1.0 - now.horizons_since(arrived)).max(0.05);
        let gap = self.history.add(name.key_hash(), weight, now);
        self.repeats.on_request(gap.filter(|_| repeat));
        if name.rung.is_some() && !name.later_part {
            self.history.add(name.position_hash(), weight, now);
        }

        self.forecast.on_request(name.fingerprint, arrived, now);
        if self.forecast.has_room(now) {
            self.watch(name, residents);
        }
    }

    fn advance(&mut self, residents: &Residents) -> Now {
        let tick = self.now.tick + 1;
        let least = (MIN_HORIZON_STEPS * self.audience.lore.habits.step_ticks()).max(256.0);
        // A lesson takes one horizon, and a large cache cannot wait that long for its first.
        let wanted = (HORIZON_PER_ENTRY * residents.when_full()).min(tick as f32 / 2.0);
        self.now = Now {
            tick,
            horizon: wanted.max(least),
        };
        self.now
    }

    /// Watches the key just asked for or a random resident: the two kinds that are scored.
    fn watch(&mut self, asked: &Name, residents: &Residents) {
        let id = self.dice.roll(2 * residents.slots());
        let (name, used) = match residents.get(id) {
            Some(name) => (name, self.stamps[id].used),
            None => (asked, self.now.tick),
        };
        let (video, lore) = (self.audience.video_of(name), &self.audience.lore);
        let features = describe(name, used, video, lore, &self.history, self.now);
        self.forecast.watch(name.fingerprint, features, self.now);
    }

    pub(super) fn on_insert(&mut self, id: usize) {
        // Entries must also age while a host stores what nobody has asked for.
        self.now.tick += u64::from(self.last_insert == self.now.tick && self.inherited == 0);
        self.inherited = self.inherited.saturating_sub(1);
        self.last_insert = self.now.tick;
        self.on_use(id);
    }

    /// `id` was stored or hit. It is scored when a victim is next wanted.
    pub(super) fn on_use(&mut self, id: usize) {
        *row(&mut self.stamps, id) = Stamps {
            used: self.now.tick,
            scored: 0,
        };
        self.queue.place(id, Level::UNSCORED);
    }

    pub(super) fn on_remove(&mut self, id: usize) {
        self.queue.remove(id);
    }

    pub(super) fn victim(&mut self, residents: &Residents) -> Option<usize> {
        for _ in 0..CATCH_UP {
            let Some(id) = self.queue.unscored().filter(|&id| !self.is_held(id)) else {
                break;
            };
            self.rescore(id, residents);
        }
        for _ in 0..REFRESH {
            self.hand = if self.hand + 1 < residents.slots() {
                self.hand + 1
            } else {
                0
            };
            if self.queue.is_scored(self.hand)
                && let Some(score) = self.rescore(self.hand, residents)
            {
                self.settled +=
                    (f32::from(score.forecast >= score.promise) - self.settled) / 1024.0;
            }
        }
        // A viewer may have turned up behind the lowest since it was scored.
        for _ in 0..APPEALS {
            let id = self.queue.lowest()?;
            if self.stamps[id].scored == self.now.tick {
                break;
            }
            self.rescore(id, residents);
        }
        self.queue.lowest()
    }

    /// Whether the chance that its last request is repeated is enough to keep `id` for now.
    fn is_held(&self, id: usize) -> bool {
        let rate = self.repeats.rate(self.now.since(self.stamps[id].used));
        (self.queue.lowest()).is_some_and(|lowest| self.queue.level(lowest) < Level::of(rate))
    }

    fn rescore(&mut self, id: usize, residents: &Residents) -> Option<Score> {
        let score = self.score(residents.get(id)?, self.stamps[id].used);
        let promise = self.promise_weight(residents.len() as f32) * score.promise;
        self.stamps[id].scored = self.now.tick;
        (self.queue).place(id, Level::of(score.forecast + promise + score.download));
        Some(score)
    }

    /// 1, except in a small cache that nearly only popular segments fill.
    ///
    /// There the stretch between two viewers would flush much of what is popular, which comes back
    /// only by missing. Such caches mostly stand in a row, and all would keep the same stretch.
    fn promise_weight(&self, entries: f32) -> f32 {
        let nearly_all = (0..4).fold(self.settled, |power, _| power * power + 1e-9);
        entries / (entries + SMALL_CACHE * nearly_all)
    }

    fn score(&self, name: &Name, used: u64) -> Score {
        let (video, lore) = (self.audience.video_of(name), &self.audience.lore);
        let features = describe(name, used, video, lore, &self.history, self.now);
        let mut score = Score {
            forecast: self.forecast.requests(&features) / self.now.horizon,
            promise: 0.0,
            download: 0.0,
        };
        if let (Some(rung), Some(video)) = (name.rung, video) {
            score.promise = video.promise(name.index, rung, lore, self.now);
            if name.later_part
                && video
                    .reader(name.index, rung)
                    .is_some_and(|reader| reader.seen > used)
            {
                score.download = 1.0 / video.manner(&lore.habits).step_ticks;
            }
        }
        score
    }
}

//! Keeps the entries in the order of their worth, with a bounded amount of work for each victim.

use super::features::Windows;
use super::math::log2;
use super::now::Now;
use super::queue::{Level, Queue};
use super::residents::Residents;
use super::worth::Worth;

/// The most entries that are scored for one victim because they were used or are new.
const CATCH_UP: usize = 16;
/// The entries that are looked at in turn for each victim, and the most of them that are scored again.
const VISITS: usize = 8;
const REFRESH: usize = 4;
/// One round pays for no more victims than this, and does not catch up on more entries.
const MOST_VICTIMS: usize = 96;
const MOST_CAUGHT_UP: usize = 256;
/// A would-be victim's score stands for one tick for so many entries.
const ENTRIES_PER_FRESH_TICK: usize = 128;
/// The most would-be victims that are scored again in one round, beyond twice as many as are wanted.
const APPEALS: usize = 16;
/// In a cache of this many entries, all of them popular, viewers on their way count for half.
const SMALL_CACHE: f32 = 8000.0;
/// A forecast is not believed if so many of its hits should have come since the entry was last
/// used. An untrained one would otherwise keep all that a crowd has passed.
const MOST_MISSING_HITS: f32 = 4.0;
/// The entries that a new ranking takes in at once, and then for each event.
const FEWEST_ENROLLED: usize = 4096;
const ENROLLED_PER_EVENT: usize = 4;
/// Memory is asked for this many scores before it is needed, and what leads to it twice as early.
const AHEAD: usize = 2;

/// Ticks are kept by their low bits.
#[derive(Clone, Copy, Default)]
struct Stamps {
    used: u32,
    /// When its forecast was made.
    scored: u32,
    /// When its score may have become too high.
    due: u32,
    forecast: f32,
    /// Whether it owes its score more to the forecast than to viewers on their way.
    is_settled: bool,
}

impl Stamps {
    /// The ticks since its forecast was made.
    fn age(self, now: Now) -> f32 {
        (now.tick as u32).wrapping_sub(self.scored) as f32
    }
}

pub(super) struct Ranking {
    /// Ids beyond its own have yet to be taken in, and are left alone.
    queue: Queue<Stamps>,
    /// Goes round the entries to find those that are due.
    hand: usize,
    /// The highest score that victims have lately had.
    pub(super) bar: f32,
    /// The entries to score, each with whether its forecast is to be made anew.
    stale: Vec<(u32, bool)>,
}

impl Ranking {
    pub(super) fn new() -> Self {
        Self {
            queue: Queue::new(),
            hand: 0,
            bar: 0.0,
            stale: Vec::new(),
        }
    }

    /// Takes in as many of the entries that were there before it as so many `events` allow.
    pub(super) fn enrol(&mut self, events: usize, residents: &Residents, worth: &Worth) {
        let ids = self.queue.ids()..residents.slots();
        for id in ids.take(FEWEST_ENROLLED.max(events * ENROLLED_PER_EVENT)) {
            self.queue.value(id);
            if residents.get(id).is_some() {
                self.on_insert(id, worth.now);
            }
        }
    }

    #[inline]
    pub(super) fn prefetch(&self, id: usize) {
        self.queue.prefetch(id);
    }

    /// The tick at which `id` was last used.
    pub(super) fn used(&self, id: usize, now: Now) -> Option<u64> {
        Some(now.whole(self.queue.get(id)?.used))
    }

    /// `id` is scored when victims are next wanted.
    #[inline]
    pub(super) fn on_insert(&mut self, id: usize, now: Now) {
        if id <= self.queue.ids() {
            *self.queue.value(id) = Stamps {
                used: now.tick as u32,
                ..Stamps::default()
            };
            self.queue.place(id, Level::UNSCORED);
        }
    }

    #[inline]
    pub(super) fn on_hit(&mut self, id: usize, now: Now) {
        let Some(stamps) = self.queue.get(id) else {
            return;
        };
        // A hit does not lower a forecast, so one that is well above the bar can stand until it is due.
        if stamps.forecast > 2.0 * self.bar {
            self.queue.value(id).used = now.tick as u32;
        } else {
            self.on_insert(id, now);
        }
    }

    #[inline]
    pub(super) fn on_remove(&mut self, id: usize) {
        self.queue.remove(id);
    }

    /// Scores as many of the entries that need it as so many `victims` pay for.
    pub(super) fn update(&mut self, victims: usize, residents: &Residents, worth: &mut Worth) {
        let (now, victims) = (worth.now, victims.min(MOST_VICTIMS));
        let mut stale = std::mem::take(&mut self.stale);
        let lowest = self.queue.ascending().next().map(|id| self.queue.level(id));
        // The chance that its last request is repeated may be enough to keep an entry for now.
        let is_held = |id: usize| {
            let used = self.used(id, now).unwrap_or(now.tick);
            let rate = worth.repeats.rate(now.since(used));
            lowest.is_some_and(|lowest| lowest < Level::of(rate))
        };
        let unscored = self
            .queue
            .unscored()
            .take(MOST_CAUGHT_UP.min(CATCH_UP * victims));
        stale.extend(
            unscored
                .take_while(|&id| !is_held(id))
                .map(|id| (id as u32, true)),
        );
        self.rescore(&mut stale, residents, worth);

        for _ in 0..(victims * VISITS).min(self.queue.ids()) {
            self.hand = if self.hand + 1 < self.queue.ids() {
                self.hand + 1
            } else {
                0
            };
            if !self.queue.is_scored(self.hand) {
                continue;
            }
            let stamps = self.queue.value(self.hand);
            worth.settled += (f32::from(stamps.is_settled) - worth.settled) / 2048.0;
            if (now.tick as u32).wrapping_sub(stamps.due) as i32 >= 0 {
                // A forecast below the bar decides nothing, and costs more to make than a promise.
                let anew = stamps.forecast > self.bar || stamps.age(now) > now.horizon;
                stale.push((self.hand as u32, anew));
                if stale.len() == victims * REFRESH {
                    break;
                }
            }
        }
        self.rescore(&mut stale, residents, worth);
        self.stale = stale;
    }

    /// Fills `victims` with at most the `wanted` lowest entries.
    pub(super) fn choose(
        &mut self,
        wanted: usize,
        residents: &Residents,
        worth: &Worth,
        victims: &mut Vec<u32>,
    ) {
        let mut stale = std::mem::take(&mut self.stale);
        let fresh = (residents.len() / ENTRIES_PER_FRESH_TICK) as f32;
        // A viewer may have turned up behind an entry since it was scored.
        let mut appeals = APPEALS + 2 * wanted;
        loop {
            victims.clear();
            for id in self.queue.ascending().take(wanted) {
                let is_recent = |it: &Stamps| it.age(worth.now) <= fresh;
                let is_fresh =
                    self.queue.is_scored(id) && self.queue.get(id).is_some_and(is_recent);
                if is_fresh || stale.len() == appeals {
                    victims.push(id as u32);
                } else {
                    stale.push((id as u32, true));
                }
            }
            if stale.len() * 8 <= victims.len() {
                break;
            }
            appeals -= stale.len();
            self.rescore(&mut stale, residents, worth);
        }
        if let Some(&id) = victims.last() {
            let (score, share) = (
                self.queue.level(id as usize).score(),
                wanted as f32 / residents.len() as f32,
            );
            self.bar = score.max(self.bar * (1.0 - 0.5 * share));
        }
        stale.clear();
        self.stale = stale;
    }

    /// Scores `ids`, and empties it.
    fn rescore(&mut self, ids: &mut Vec<(u32, bool)>, residents: &Residents, worth: &Worth) {
        if ids.is_empty() {
            return;
        }
        let (now, windows) = (worth.now, Windows::at(worth.now));
        let promise_weight = promise_weight(worth.settled, residents.len() as f32);
        let named = |at: usize| {
            let &(id, anew) = ids.get(at)?;
            Some((id as usize, residents.get(id as usize)?, anew))
        };
        for at in 0..ids.len() {
            if let Some(&(id, _)) = ids.get(at + 2 * AHEAD) {
                residents.prefetch(id as usize);
                self.prefetch(id as usize);
            }
            if let Some((_, name, anew)) = named(at + AHEAD) {
                worth.prefetch_video(name);
                if anew {
                    worth.prefetch_counts(name);
                }
            }
            let Some((id, name, anew)) = named(at) else {
                continue;
            };
            let stamps = self.queue.value(id);
            let used = now.whole(stamps.used);
            let before = *stamps;
            if anew {
                stamps.forecast = worth.forecast(name, used, &windows);
                stamps.scored = now.tick as u32;
            }
            stamps.forecast = (stamps.forecast).min(MOST_MISSING_HITS / (now.since(used) + 1.0));
            let (promise, imminent) = worth.promise(name, used);
            let score = stamps.forecast + promise_weight * promise + imminent;
            let lasts = lifetime(score, stamps.forecast, before, self.bar, now);
            stamps.due = (now.tick as u32).wrapping_add(lasts as u32);
            stamps.is_settled = stamps.forecast >= promise;
            self.queue.place(id, Level::of(score));
        }
        ids.clear();
    }
}

/// The ticks for which a new `score` can be trusted not to fall below the `bar`.
fn lifetime(score: f32, forecast: f32, before: Stamps, bar: f32, now: Now) -> f32 {
    let margin = log2(forecast / bar.max(1e-12)).min(8.0);
    if margin <= 0.0 {
        // It rests on viewers, who may leave at any time, and soon come or pass.
        return (0.5 / score).min(0.1 * now.horizon);
    }
    let is_steady = before.forecast > 0.0 && log2(before.forecast / forecast) < margin / 2.0;
    let proven = f32::from(is_steady) * 2.0 * before.age(now).min(now.horizon);
    (proven.max((0.1 + 0.2 * margin) * now.horizon)).min(MOST_MISSING_HITS / bar)
}

/// 1, except in a small cache that nearly only popular segments fill.
///
/// There the stretch between two viewers would flush much of what is popular, which comes back
/// only by missing. Such caches mostly stand in a row, and all would keep the same stretch.
fn promise_weight(settled: f32, entries: f32) -> f32 {
    let nearly_all = (0..4).fold(settled, |power, _| power * power + 1e-9);
    entries / (entries + SMALL_CACHE * nearly_all)
}

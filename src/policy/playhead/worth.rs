//! What an entry is worth, by all that the requests have taught.

use super::audience::Audience;
use super::features::{Windows, describe};
use super::forecast::Forecast;
use super::history::History;
use super::math::Dice;
use super::network::Features;
use super::now::Now;
use super::repeats::Repeats;
use super::residents::{Name, Residents};
use super::video::{Sighting, Video};

/// The horizon is this many ticks for each entry, and at least this many steps.
const HORIZON_PER_ENTRY: f32 = 3.0;
const MIN_HORIZON_STEPS: f32 = 8.0;
/// A newcomer is taken to wait for viewers on their way for at most so many horizons, and for no
/// longer than a victim takes to earn so many hits. New viewers count for the third span.
const STAY_HORIZONS: f32 = 3.0;
const STAY_HITS: f32 = 2.0;
const FORECAST_HORIZONS: f32 = 1.25;
/// A successor copies at least this many videos in one step, and so many sets of counts for each.
const FEWEST_INHERITED: usize = 512;
const SETS_PER_VIDEO: usize = 16;

fn history_slots(entries: usize) -> usize {
    (2 * entries).max(32_768)
}

pub(super) struct Worth {
    pub(super) now: Now,
    audience: Audience,
    history: History,
    forecast: Forecast,
    pub(super) repeats: Repeats,
    /// The share of entries that owe their score more to the forecast than to viewers on their way.
    pub(super) settled: f32,
    last_insert: u64,
    /// The entries that it takes from its predecessor; those still to come, whose inserts take no
    /// time; and the videos and sets of counts that it has copied.
    heirloom: usize,
    awaited: usize,
    copied: usize,
    dice: Dice,
}

impl Worth {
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
            settled: 0.0,
            last_insert: 0,
            heirloom: 0,
            awaited: 0,
            copied: 0,
            dice: Dice::default(),
        }
    }

    /// One for so many `entries` that has this one's small tables, and is to [`inherit`](Self::inherit)
    /// the large ones.
    pub(super) fn successor(&self, entries: usize) -> Self {
        Self {
            now: self.now,
            audience: self.audience.successor(),
            history: History::empty(),
            forecast: self.forecast.clone(),
            repeats: self.repeats.clone(),
            settled: self.settled,
            last_insert: 0,
            heirloom: entries,
            awaited: entries,
            copied: 0,
            dice: Dice::default(),
        }
    }

    /// Copies as much of `old` as so many `events` allow, and says whether that was the rest.
    pub(super) fn inherit(&mut self, old: &Self, events: usize) -> bool {
        // The predecessor may have gone on for a while, and no tick must lie in the future.
        self.now.tick = self.now.tick.max(old.now.tick);
        let videos = self.copied..self.copied + (events / 2).max(FEWEST_INHERITED);
        let sets = videos.start * SETS_PER_VIDEO..videos.end * SETS_PER_VIDEO;
        self.copied = videos.end;
        let slots = history_slots(self.heirloom);
        (self.audience).inherit(&old.audience, videos, self.heirloom, self.now)
            & self.history.inherit(&old.history, sets, slots, self.now)
    }

    #[inline]
    pub(super) fn prefetch_counts(&self, name: &Name) {
        self.history.prefetch(name.key_hash());
        self.history.prefetch(name.position_hash());
    }

    #[inline]
    pub(super) fn prefetch_video(&self, name: &Name) {
        self.audience.prefetch(name);
    }

    /// Takes a hit or a miss. `used` gives the tick at which an entry was last used.
    pub(super) fn on_request(
        &mut self,
        name: &Name,
        residents: &Residents,
        used: impl Fn(usize, Now) -> Option<u64>,
    ) {
        let now = self.advance(residents);
        let entries = residents.len() + self.awaited;
        let Sighting { arrived, repeat } = self.audience.follow(name, entries, now);

        let slots = history_slots(entries);
        self.history
            .grow_towards(slots.min((now.tick as usize).saturating_mul(4)));
        // The longer a viewer has played, the less its request says of viewers yet to come.
        let weight = f32::from(!repeat) * (1.0 - now.horizons_since(arrived)).max(0.05);
        let gap = self.history.add(name.key_hash(), weight, now);
        self.repeats.on_request(gap.filter(|_| repeat));
        if name.rung.is_some() && !name.later_part {
            self.history.add(name.position_hash(), weight, now);
        }

        self.forecast.on_request(name.fingerprint, arrived, now);
        if self.forecast.has_room(now) {
            // The key just asked for or a random resident: the two kinds that are scored.
            let id = self.dice.roll(2 * residents.slots());
            let (name, used) = (residents.get(id).zip(used(id, now))).unwrap_or((name, now.tick));
            let video = self.audience.video_of(name);
            let features = self.describe(name, used, video, &Windows::at(now));
            self.forecast.watch(name.fingerprint, features, now);
        }
    }

    fn advance(&mut self, residents: &Residents) -> Now {
        let tick = self.now.tick + 1;
        let least = (MIN_HORIZON_STEPS * self.audience.lore.habits.step_ticks()).max(256.0);
        // A lesson takes one horizon, and a large cache cannot wait that long for its first.
        let wanted = (HORIZON_PER_ENTRY * residents.when_full()).min(tick as i64 as f32 / 2.0);
        self.now = Now {
            tick,
            horizon: wanted.max(least),
        };
        self.now
    }

    #[inline]
    pub(super) fn on_insert(&mut self) {
        // Entries must also age while a host stores what nobody has asked for.
        self.now.tick += u64::from(self.last_insert == self.now.tick && self.awaited == 0);
        self.awaited = self.awaited.saturating_sub(1);
        self.last_insert = self.now.tick;
    }

    #[inline]
    fn describe(&self, name: &Name, used: u64, video: Option<&Video>, at: &Windows) -> Features {
        describe(name, used, video, &self.audience.lore, &self.history, at)
    }

    /// The hits for each tick held that viewers yet to arrive will bring `name`, which was last used
    /// at the tick `used`.
    pub(super) fn forecast(&self, name: &Name, used: u64, windows: &Windows) -> f32 {
        let features = self.describe(name, used, self.audience.video_of(name), windows);
        self.forecast.requests(&features) / self.now.horizon
    }

    /// The hits that `name`, which is not stored, would get where victims score `bar`.
    pub(super) fn expected_hits(&self, name: &Name, bar: f32) -> f32 {
        let now = self.now;
        let idle = self.history.idle(name.key_hash(), now);
        let used = now.tick.saturating_sub(idle.unwrap_or(0));
        let forecast = self.forecast(name, used, &Windows::at(now));
        let (promise, imminent) = self.promise(name, used);
        if forecast + promise + imminent <= bar {
            return 0.0;
        }
        let stay = (STAY_HORIZONS * now.horizon).min(STAY_HITS / bar);
        let video = name.rung.zip(self.audience.video_of(name));
        let coming = video.map_or(0.0, |(rung, video)| {
            video.coming(name.index, rung, stay, &self.audience.lore, now)
        });
        forecast * now.horizon * FORECAST_HORIZONS + coming + f32::from(imminent > 0.0)
    }

    /// The hits for each tick held from viewers on their way; and from those who are about to ask
    /// for it: a crowd that is passing, or one that took part 0 after this part was last used.
    pub(super) fn promise(&self, name: &Name, used: u64) -> (f32, f32) {
        let (Some(rung), Some(video)) = (name.rung, self.audience.video_of(name)) else {
            return (0.0, 0.0);
        };
        let lore = &self.audience.lore;
        let reader = name.later_part.then(|| video.reader(name.index, rung));
        let download = (reader.flatten().filter(|reader| reader.seen > used))
            .map_or(0.0, |_| 1.0 / video.manner(&lore.habits).step_ticks);
        let crowd = video.crowd_rate(name.index, self.now.since(used), &lore.habits);
        (
            video.promise(name.index, rung, lore, self.now),
            download + crowd,
        )
    }
}

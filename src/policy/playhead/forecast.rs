//! Learns how many requests an entry gets from viewers that have yet to arrive.
//!
//! Now and then an entry is put under watch for one horizon, whether or not it stays in the
//! cache. What was known at the start and what came of it make one lesson for the network.

use std::collections::VecDeque;

use foldhash::fast::RandomState;
use hashbrown::HashMap;

use super::math::Dice;
use super::network::{Features, Network};
use super::now::Now;

const MAX_WATCHES: usize = 4096;
const MIN_TICKS_APART: f32 = 4.0;
const MAX_LESSONS: usize = 8192;
/// How often a lesson is taught, on average.
const REPEATS: usize = 3;

#[derive(Clone)]
struct Watch {
    fingerprint: u32,
    began: u64,
    ends: u64,
    features: Features,
}

#[derive(Clone)]
struct Tally {
    /// The low bits of the tick at which it began, and the ticks that it lasts.
    began: u32,
    lasts: u32,
    requests: f32,
}

#[derive(Clone)]
pub(super) struct Forecast {
    network: Network,
    watches: VecDeque<Watch>,
    /// Never iterated, so that its random seed changes no decision.
    tallies: HashMap<u32, Tally, RandomState>,
    /// The latest lessons. Neighbours in time are much alike, so they are taught in random order.
    lessons: VecDeque<(Features, f32)>,
    last_watch: u64,
    dice: Dice,
}

impl Forecast {
    pub(super) fn new() -> Self {
        let mut dice = Dice::default();
        Self {
            network: Network::new(&mut dice),
            watches: VecDeque::new(),
            tallies: HashMap::default(),
            lessons: VecDeque::new(),
            last_watch: 0,
            dice,
        }
    }

    /// The requests expected within a horizon.
    pub(super) fn requests(&self, features: &Features) -> f32 {
        self.network.predict(features)
    }

    /// Takes a request by a viewer that `arrived` at that tick.
    pub(super) fn on_request(&mut self, fingerprint: u32, arrived: u64, now: Now) {
        if let Some(tally) = self.tallies.get_mut(&fingerprint) {
            let began = now.whole(tally.began);
            tally.requests += f32::from(arrived > began && now.tick - began <= tally.lasts.into());
        }
        // A watch from when the cache was much larger would hold up all that follow it.
        let over =
            |watch: &mut Watch| watch.ends <= now.tick || now.horizons_since(watch.began) > 4.0;
        if let Some(watch) = self.watches.pop_front_if(over)
            && let Some(tally) = self.tallies.remove(&watch.fingerprint)
            && watch.ends <= now.tick
        {
            self.learn(watch.features, tally.requests);
        }
    }

    /// Whether it is time to watch another entry.
    pub(super) fn has_room(&self, now: Now) -> bool {
        // A young policy needs all the lessons that it can get.
        let least = (now.tick as f32 / 16_384.0).min(MIN_TICKS_APART);
        let ticks_apart = (now.horizon / MAX_WATCHES as f32).max(least);
        now.since(self.last_watch) >= ticks_apart && self.watches.len() < MAX_WATCHES
    }

    pub(super) fn watch(&mut self, fingerprint: u32, features: Features, now: Now) {
        self.last_watch = now.tick;
        let (began, ends) = (now.tick, now.tick + now.horizon as u64);
        if self
            .tallies
            .try_insert(
                fingerprint,
                Tally {
                    began: began as u32,
                    lasts: now.horizon as u32,
                    requests: 0.0,
                },
            )
            .is_ok()
        {
            self.watches.push_back(Watch {
                fingerprint,
                began,
                ends,
                features,
            });
        }
    }

    fn learn(&mut self, features: Features, requests: f32) {
        if self.lessons.len() == MAX_LESSONS {
            self.lessons.pop_front();
        }
        self.lessons.push_back((features, requests));
        for _ in 0..REPEATS {
            let (features, requests) = &self.lessons[self.dice.roll(self.lessons.len())];
            self.network.train(features, *requests);
        }
    }
}

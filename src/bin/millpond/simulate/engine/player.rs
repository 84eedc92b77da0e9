//! A viewer who watches one video after another, with one request under way at a time.

use millpond::experiment::festive::Festive;
use rand::RngExt;

use super::buffer_rule::by_buffer;
use super::tally::Tally;
use crate::simulate::random::{Rng, exponential, stream};
use crate::simulate::scenario::PlayerKind;
use crate::simulate::world::{Catalogue, Item, World};

#[derive(Clone, Debug)]
pub(super) struct Player {
    /// Chooses viewings and nothing else, so that every set-up is shown the same ones.
    taste: Rng,
    /// When the next viewing falls due. It waits for the running one.
    pub(super) due: f64,
    viewing: Viewing,
}

#[derive(Clone, Debug)]
struct Viewing {
    /// Its video's place in the order of popularity.
    place: u32,
    next: Item,
    length: u16,
    /// Spreads FESTIVE's requests in time.
    jitter: Rng,
    festive: Festive,
    /// When playback will have used up all that has arrived.
    runs_dry: f64,
    startup: f64,
    frozen: f64,
    ups: u64,
    downs: u64,
}

impl Player {
    pub(super) fn new(world: &World, mut taste: Rng) -> Self {
        let due = exponential(&mut taste, world.scenario().viewers.gap_seconds);
        let viewing = Viewing::draw(world.catalogue(), &mut taste);
        Self {
            taste,
            due,
            viewing,
        }
    }

    /// What it asks for `now`. A viewing goes to the video that has its place when it starts.
    pub(super) fn wanted(&mut self, catalogue: &Catalogue, now: f64) -> Item {
        let viewing = &mut self.viewing;
        if viewing.next.index == 0 {
            viewing.next.video = catalogue.video_at(viewing.place, now);
            viewing.length = viewing.length.min(catalogue.length(viewing.next.video));
        }
        viewing.next
    }

    /// Takes the segment that was asked for `delay` ago, and returns when to ask for the next.
    pub(super) fn receive(
        &mut self,
        world: &World,
        now: f64,
        delay: f64,
        tally: &mut Tally,
    ) -> f64 {
        let viewing = &mut self.viewing;
        viewing.buffer(world.catalogue(), now, delay);
        if viewing.next.index + 1 < viewing.length {
            return now + viewing.adapt(world, now, delay);
        }
        tally.viewings += 1;
        tally.ups += viewing.ups;
        tally.downs += viewing.downs;
        tally.startup_seconds += viewing.startup;
        tally.frozen_seconds += viewing.frozen;
        tally.played_seconds += f64::from(viewing.length) * world.catalogue().segment_seconds;
        let ends = viewing.runs_dry;
        self.viewing = Viewing::draw(world.catalogue(), &mut self.taste);
        self.due += exponential(&mut self.taste, world.scenario().viewers.gap_seconds);
        self.due.max(ends)
    }
}

impl Viewing {
    fn draw(catalogue: &Catalogue, taste: &mut Rng) -> Self {
        Self {
            place: catalogue.draw_place(taste),
            next: Item::default(),
            length: catalogue.draw_length(taste),
            jitter: stream(taste.random(), 0),
            festive: Festive::default(),
            runs_dry: 0.0,
            startup: 0.0,
            frozen: 0.0,
            ups: 0,
            downs: 0,
        }
    }

    /// Playback starts with the first segment, and that wait is not freezing.
    fn buffer(&mut self, catalogue: &Catalogue, now: f64, delay: f64) {
        if self.next.index == 0 {
            self.startup = delay;
        } else {
            self.frozen += (now - self.runs_dry).max(0.0);
        }
        self.runs_dry = self.runs_dry.max(now) + catalogue.segment_seconds;
    }

    /// Chooses the next segment, and returns how long to wait before asking for it.
    fn adapt(&mut self, world: &World, now: f64, delay: f64) -> f64 {
        let (catalogue, spec) = (world.catalogue(), &world.scenario().viewers);
        let (rank, buffered) = (usize::from(self.next.rank), self.runs_dry - now);
        let (next, target) = if spec.player == PlayerKind::Festive {
            let measured_kbps = catalogue.bytes(self.next) as f64 / 125.0 / delay;
            let jitter = self.jitter.random_range(-1.0..1.0) * catalogue.segment_seconds;
            let target = spec.buffer_seconds.unwrap_or(20.0) + jitter;
            self.festive.record(rank, measured_kbps);
            (self.festive.next(&catalogue.kbps), target)
        } else {
            let target = spec.buffer_seconds.unwrap_or(40.0);
            (by_buffer(&catalogue.kbps, rank, buffered / target), target)
        };
        self.ups += u64::from(next > rank);
        self.downs += u64::from(next < rank);
        self.next.rank = next as u8;
        self.next.index += 1;
        (buffered - target.max(0.0)).max(0.0)
    }
}

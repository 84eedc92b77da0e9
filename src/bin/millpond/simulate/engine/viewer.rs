//! The viewers: what makes their requests, and the last mile that each has to itself.

use rand::RngExt;

use super::player::Player;
use super::poisson::{self, Source};
use crate::simulate::random::stream;
use crate::simulate::scenario::PlayerKind;
use crate::simulate::world::{Bandwidth, World};

pub(super) enum Behaviour {
    Player(Player),
    Poisson(Source),
}

pub(super) struct Viewer<'a> {
    pub(super) edge: usize,
    pub(super) behaviour: Behaviour,
    last_mile: &'a Bandwidth,
    /// Where in its cycle the last mile is at time 0.
    phase: f64,
    /// When the last mile has sent all that it was given.
    free_at: f64,
}

impl<'a> Viewer<'a> {
    /// The world's viewers, with the choices that `seed` gives them.
    pub(super) fn all(world: &World<'a>, seed: u64) -> Vec<Self> {
        let (spec, last_miles) = (&world.scenario().viewers, &world.setting.last_miles);
        let viewer = |number: usize| {
            // Who they are belongs to the world, and what they watch to the seed.
            let mut traits = stream(world.seed, 2 * number as u64);
            let taste = stream(seed, 2 * number as u64 + 1);
            let last_mile = &last_miles[traits.random_range(0..last_miles.len())];
            let behaviour = match spec.player {
                PlayerKind::Poisson => {
                    Behaviour::Poisson(Source::new(world.catalogue(), &mut traits, taste))
                }
                _ => Behaviour::Player(Player::new(world, taste)),
            };
            let (edge, phase) = (
                world.edge_of(number),
                traits.random::<f64>() * last_mile.seconds(),
            );
            Self {
                edge,
                behaviour,
                last_mile,
                phase,
                free_at: 0.0,
            }
        };
        let mut viewers: Vec<Self> = (0..spec.count).map(viewer).collect();
        let sources = viewers
            .iter_mut()
            .filter_map(|viewer| match &mut viewer.behaviour {
                Behaviour::Poisson(source) => {
                    Some((source, viewer.last_mile.mean_bits_per_second()))
                }
                Behaviour::Player(_) => None,
            });
        poisson::scale_to_load(world, &mut sources.collect::<Vec<_>>());
        viewers
    }

    /// When it first asks for something.
    pub(super) fn start(&mut self) -> f64 {
        match &mut self.behaviour {
            Behaviour::Player(player) => player.due,
            Behaviour::Poisson(source) => source.draw_gap(),
        }
    }

    /// No more requests than this come from it in a second, in the long run.
    pub(super) fn most_per_second(&self, world: &World) -> f64 {
        match &self.behaviour {
            Behaviour::Player(_) => {
                let (catalogue, gap) = (world.catalogue(), world.scenario().viewers.gap_seconds);
                (f64::from(catalogue.length(0)) / gap).min(catalogue.segment_seconds.recip())
            }
            Behaviour::Poisson(source) => source.per_second,
        }
    }

    /// Queues `bits` on the last mile, and returns when they have arrived.
    pub(super) fn send(&mut self, now: f64, bits: f64) -> f64 {
        let start = now.max(self.free_at);
        let (seconds, latency) = self.last_mile.transfer(start + self.phase, bits);
        self.free_at = start + seconds;
        self.free_at + latency
    }
}

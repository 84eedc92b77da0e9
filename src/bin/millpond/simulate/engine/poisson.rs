//! Requests without players: independent, at fixed rates and fixed mixes of bitrates.

use rand::RngExt;

use crate::simulate::random::{Rng, exponential};
use crate::simulate::world::{Catalogue, Item, World};

/// A stream of requests that shares one last mile.
#[derive(Clone, Debug)]
pub(super) struct Source {
    rng: Rng,
    pub(super) per_second: f64,
    /// The share of its requests at each rank.
    mix: Vec<f64>,
}

impl Source {
    /// A source with a mix and a relative rate from `traits`, whose requests come from `rng`.
    pub(super) fn new(catalogue: &Catalogue, traits: &mut Rng, rng: Rng) -> Self {
        let mut mix: Vec<f64> = catalogue
            .kbps
            .iter()
            .map(|_| 1.0 - traits.random::<f64>())
            .collect();
        let total: f64 = mix.iter().sum();
        mix.iter_mut().for_each(|share| *share /= total);
        Self {
            per_second: traits.random_range(0.5..1.5),
            rng,
            mix,
        }
    }

    pub(super) fn draw_gap(&mut self) -> f64 {
        exponential(&mut self.rng, self.per_second.recip())
    }

    pub(super) fn draw_item(&mut self, catalogue: &Catalogue, now: f64) -> Item {
        let video = catalogue.video_at(catalogue.draw_place(&mut self.rng), now);
        let index = catalogue.draw_index(video, &mut self.rng);
        let mut point: f64 = self.rng.random();
        let reached = |share: &f64| {
            point -= share;
            point < 0.0
        };
        let rank = self.mix.iter().position(reached).unwrap_or(0) as u8;
        Item { video, index, rank }
    }
}

/// Scales the rates so that the busiest link or last mile has the scenario's load while nothing
/// is cached. Source `i` is viewer `i`, and comes with the mean speed of its last mile.
pub(super) fn scale_to_load(world: &World, sources: &mut [(&mut Source, f64)]) {
    let (network, catalogue) = (&world.network, world.catalogue());
    let mut origin_shares = vec![0.0; network.origins()];
    for video in 0..catalogue.videos() {
        origin_shares[network.origin_of(video)] += catalogue.share(video);
    }
    let mut loads = vec![0.0; network.links.len()];
    let mut busiest: f64 = 0.0;
    for (viewer, (source, last_mile)) in sources.iter().enumerate() {
        let sizes = source.mix.iter().zip(&catalogue.mean_bits);
        let offered = source.per_second * sizes.map(|(share, bits)| share * bits).sum::<f64>();
        busiest = busiest.max(offered / last_mile);
        for (origin, share) in origin_shares.iter().enumerate() {
            for link in network.path(world.edge_of(viewer), origin) {
                loads[link] += offered * share / network.links[link].bits_per_second;
            }
        }
    }
    let scale = world.scenario().viewers.load / loads.into_iter().fold(busiest, f64::max);
    sources
        .iter_mut()
        .for_each(|(source, _)| source.per_second *= scale);
}

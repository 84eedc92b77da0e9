//! The variables of the primal-dual iteration.

use std::collections::HashMap;

use super::network::{Network, Path};

/// The variables of an [`Iteration`](super::Iteration), by the paper's symbols.
// Step sizes, one for each variable, are kept in this shape too.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// x, by route.
    pub rates: Vec<f64>,
    /// W, for each video that a cache has a route for, by cache and then by video.
    pub shares: Vec<f64>,
    /// λ, by route.
    pub route_prices: Vec<f64>,
    /// θ, by link.
    pub link_prices: Vec<f64>,
    /// ω, by cache.
    pub storage_prices: Vec<f64>,
    /// V′ or π, by viewer.
    pub viewer_prices: Vec<f64>,
}

impl State {
    /// The first of [`parts`](Self::parts) that are primal; the rest are prices.
    pub(super) const PRIMAL_PARTS: usize = 2;

    pub(super) fn filled(network: &Network, value: f64) -> Self {
        Self {
            rates: vec![value; network.paths.len()],
            shares: vec![value; network.slots.len()],
            route_prices: vec![value; network.paths.len()],
            link_prices: vec![value; network.capacity.len()],
            storage_prices: vec![value; network.storage.len()],
            viewer_prices: vec![value; network.viewers.len()],
        }
    }

    pub(super) fn parts(&self) -> [&[f64]; 6] {
        [
            &self.rates,
            &self.shares,
            &self.route_prices,
            &self.link_prices,
            &self.storage_prices,
            &self.viewer_prices,
        ]
    }

    pub(super) fn parts_mut(&mut self) -> [&mut [f64]; 6] {
        [
            &mut self.rates,
            &mut self.shares,
            &mut self.route_prices,
            &mut self.link_prices,
            &mut self.storage_prices,
            &mut self.viewer_prices,
        ]
    }

    /// Moves `weight` of the way to `other`.
    pub(super) fn blend(&mut self, other: &Self, weight: f64) {
        for (ours, theirs) in self.parts_mut().into_iter().zip(other.parts()) {
            for (ours, theirs) in ours.iter_mut().zip(theirs) {
                *ours += weight * (theirs - *ours);
            }
        }
    }

    /// This state of `old` as a state of `new`. What is new starts at 0.
    pub(super) fn carried(&self, old: &Network, new: &Network) -> Self {
        let mut state = Self::filled(new, 0.0);
        for (slot, share) in new.slots.iter().zip(&mut state.shares) {
            *share = self.share(old, slot.cache, slot.video);
        }
        let key = |network: &Network, path: &Path| {
            let slot = network.slots[path.slot];
            (slot.cache, slot.video, network.viewer_numbers[path.viewer])
        };
        let keys = old.paths.iter().map(|path| key(old, path));
        let routes: HashMap<_, usize, foldhash::fast::FixedState> = keys.zip(0..).collect();
        for (route, path) in new.paths.iter().enumerate() {
            if let Some(&before) = routes.get(&key(new, path)) {
                state.rates[route] = self.rates[before] / old.paths[before].rate * path.rate;
                state.route_prices[route] = self.route_prices[before];
            }
        }
        let prices = old.by_viewer(&self.viewer_prices);
        for (price, &viewer) in state.viewer_prices.iter_mut().zip(&new.viewer_numbers) {
            *price = prices.get(viewer).copied().unwrap_or(0.0);
        }
        for (ours, theirs) in [
            (&mut state.link_prices, &self.link_prices),
            (&mut state.storage_prices, &self.storage_prices),
        ] {
            let common = ours.len().min(theirs.len());
            ours[..common].copy_from_slice(&theirs[..common]);
        }
        state
    }

    pub(super) fn share(&self, network: &Network, cache: usize, video: usize) -> f64 {
        let slots = &network.slots;
        let found = slots.binary_search_by_key(&(cache, video), |slot| (slot.cache, slot.video));
        found.map_or(0.0, |slot| self.shares[slot])
    }
}

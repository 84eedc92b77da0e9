//! A feasible answer, with proof of how good it is.

use std::sync::Arc;

use super::network::Network;
use super::state::State;

/// Shares and rates that break no limit of a [`Problem`](super::Problem), and a bound on the best.
#[derive(Clone, Debug)]
pub struct Allocation {
    pub(super) network: Arc<Network>,
    /// Its rates and shares are feasible; its prices are kept for a warm start.
    pub(super) state: State,
    pub(super) bound: f64,
    pub(super) iterations: u64,
    served: f64,
}

impl Allocation {
    /// Repairs `state`. With `fixed` shares, the bound is on what those shares can serve.
    pub(super) fn new(network: Arc<Network>, mut state: State, fixed: bool, steps: u64) -> Self {
        if !fixed {
            fit_storage(&network, &mut state.shares);
        }
        fit_rates(&network, &state.shares, &mut state.rates);
        let served = state.rates.iter().fold(0.0, |sum, rate| sum + rate);
        Self {
            bound: dual_bound(&network, &state, fixed).max(served),
            iterations: steps,
            served,
            network,
            state,
        }
    }

    /// The rate that the caches send in all.
    pub fn served(&self) -> f64 {
        self.served
    }

    /// A rate that no allocation can exceed.
    pub fn bound(&self) -> f64 {
        self.bound
    }

    /// The steps that it took.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// The share of `video` that `cache` stores, from 0 to 1.
    pub fn share(&self, cache: usize, video: usize) -> f64 {
        self.state.share(&self.network, cache, video)
    }

    /// The rate on each route.
    pub fn rates(&self) -> Vec<f64> {
        self.network.by_route(&self.state.rates)
    }

    pub(super) fn gap(&self) -> f64 {
        self.bound - self.served
    }
}

/// Scales down the shares of each cache that is too full. The partial shares give way if they
/// can, because they are the ones that the cache values least.
pub(super) fn fit_storage(network: &Network, shares: &mut [f64]) {
    for (cache, shelf) in network.shelves() {
        let (slots, shares) = (&network.slots[shelf.clone()], &mut shares[shelf]);
        let (mut whole, mut partial) = (0.0, 0.0);
        for (slot, &share) in slots.iter().zip(&*shares) {
            *(if share < 1.0 {
                &mut partial
            } else {
                &mut whole
            }) += share * slot.size;
        }
        let whole_scale = scale_to(network.storage[cache], whole);
        let partial_scale = scale_to((network.storage[cache] - whole).max(0.0), partial);
        for share in shares {
            *share *= if *share < 1.0 {
                partial_scale
            } else {
                whole_scale
            };
        }
    }
}

/// Cuts the rates to what is stored, wanted and carried, then hands out what room is left.
fn fit_rates(network: &Network, shares: &[f64], rates: &mut [f64]) {
    for (path, rate) in network.paths.iter().zip(&mut *rates) {
        *rate = rate.min(shares[path.slot] * path.rate);
    }
    let (received, _) = totals(network, rates);
    for (path, rate) in network.paths.iter().zip(&mut *rates) {
        *rate *= scale_to(path.rate, received[path.viewer]);
    }
    let (_, carried) = totals(network, rates);
    for (path, rate) in network.paths.iter().zip(&mut *rates) {
        let links = network.links(path).iter();
        let scales = links.map(|&link| scale_to(network.capacity[link], carried[link]));
        *rate *= scales.fold(1.0, f64::min);
    }
    let (mut received, mut carried) = totals(network, rates);
    for (path, rate) in network.paths.iter().zip(rates) {
        let links = network.links(path);
        let wanted = (shares[path.slot] * path.rate - *rate).min(path.rate - received[path.viewer]);
        let rooms = links.iter().map(|&l| network.capacity[l] - carried[l]);
        let more = rooms.fold(wanted, f64::min).max(0.0);
        *rate += more;
        received[path.viewer] += more;
        links.iter().for_each(|&link| carried[link] += more);
    }
}

/// What each viewer receives and what each link carries.
pub(super) fn totals(network: &Network, rates: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mut received = vec![0.0; network.viewers.len()];
    let mut carried = vec![0.0; network.capacity.len()];
    for (path, rate) in network.paths.iter().zip(rates) {
        received[path.viewer] += rate;
        for &link in network.links(path) {
            carried[link] += rate;
        }
    }
    (received, carried)
}

fn scale_to(limit: f64, used: f64) -> f64 {
    if used > limit { limit / used } else { 1.0 }
}

/// The dual's value at these viewer and link prices, with the best route and storage prices for
/// them. By weak duality any such prices bound the optimum.
fn dual_bound(network: &Network, state: &State, fixed: bool) -> f64 {
    let values = network.slot_values(network.paths.iter().map(|path| {
        (state.viewer_prices[path.viewer] - network.toll(path, &state.link_prices)).max(0.0)
    }));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let storage = if fixed {
        dot(&values, &state.shares)
    } else {
        network.knapsack(&values).0
    };
    let viewers = network.viewers.iter().zip(&state.viewer_prices);
    let content = viewers.map(|(viewer, price)| viewer.rate * (1.0 - price));
    content.sum::<f64>() + dot(&network.capacity, &state.link_prices) + storage
}

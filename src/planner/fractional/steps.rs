//! Step sizes, by diagonal preconditioning (Pock and Chambolle).

use std::iter::repeat;

use super::network::{Network, Path};
use super::state::State;

/// What is taken as the size of a variable that can only be 0, relative to its usual size.
const LEAST_UNIT: f64 = 1e-9;

/// Steps that keep the extrapolated iteration stable and quick, whatever the problem's numbers.
///
/// A rate or a share is measured against the most that it can usefully be, and the price of storage
/// against what the last byte in the cache would be worth if every route could use it.
pub(super) fn scale_free(network: &Network) -> State {
    let fits = |slot: usize| {
        let slot = network.slots[slot];
        network.storage[slot.cache] / slot.size
    };
    let most = |path: &Path| {
        let links = network.links(path).iter();
        let carried = links.map(|&link| network.capacity[link] / path.rate);
        carried
            .fold(fits(path.slot), f64::min)
            .clamp(LEAST_UNIT, 1.0)
    };
    let mut units = State::filled(network, 0.0);
    for (path, unit) in network.paths.iter().zip(&mut units.rates) {
        *unit = most(path) * path.rate;
        units.shares[path.slot] = units.shares[path.slot].max(most(path));
    }
    units.storage_prices = network.knapsack(&network.slot_values(repeat(1.0))).1;
    preconditioned(network, &units)
}

/// The steps for a problem whose rates and sizes are all near 1.
pub(super) fn unscaled(network: &Network, catalogue_size: f64) -> State {
    let mut steps = preconditioned(network, &State::filled(network, 1.0));
    steps.storage_prices.fill(1.0 / catalogue_size);
    steps
}

/// Each step is its variable's unit over the sum of the terms that move it. Prices other than those
/// of storage are between 0 and 1 and need no unit.
fn preconditioned(network: &Network, units: &State) -> State {
    let mut sums = State::filled(network, 0.0);
    for (route, path) in network.paths.iter().enumerate() {
        let (unit, links) = (units.rates[route], network.links(path));
        sums.rates[route] = (2 + links.len()) as f64 / unit;
        sums.route_prices[route] = unit + path.rate * units.shares[path.slot];
        sums.shares[path.slot] += path.rate / units.shares[path.slot];
        sums.viewer_prices[path.viewer] += unit;
        for &link in links {
            sums.link_prices[link] += unit;
        }
    }
    for (i, slot) in network.slots.iter().enumerate() {
        let (share, price) = (units.shares[i], units.storage_prices[slot.cache]);
        sums.shares[i] += slot.size * price / share;
        sums.storage_prices[slot.cache] += slot.size * share / price;
    }
    for sum in sums.parts_mut().into_iter().flatten() {
        *sum = if *sum > 0.0 { sum.recip() } else { 1.0 };
    }
    sums
}

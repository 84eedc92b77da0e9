//! A bound on the gain that needs no solver, and the placements that it suggests.
//!
//! Give each client a price, and let it be served by any number of caches that each pay it. Every
//! cache then has a knapsack of its own, and for any prices, their sum plus the knapsacks' worth
//! bounds the optimum. Subgradient steps lower that bound towards the linear relaxation's.

use std::time::Instant;

use super::knapsack::{self, Good};
use super::{Problem, Solution, greedy};

const MAX_STEPS: usize = 240;
/// The stride is halved after this many steps without a lower bound.
const PATIENCE: usize = 6;
/// The knapsacks are rounded to a placement once in this many steps.
const ROUNDING_PERIOD: usize = 30;

/// Lowers the bound and raises the gain of `best`, until they are within `gap`.
pub(super) fn tighten(problem: &Problem, best: &mut Solution, gap: f64, deadline: Instant) {
    let mut held = best.held.clone();
    greedy::improve(problem, &mut held);
    best.consider(problem, held);

    let clients = problem.clients.iter();
    let mut prices: Vec<f64> = clients.map(|client| client.gain(&best.held)).collect();
    let (mut stride, mut lowest, mut stalled) = (1.5, f64::INFINITY, 0);
    for step in 1..=MAX_STEPS {
        if best.gap() <= gap || Instant::now() >= deadline {
            return;
        }
        let relaxed = Relaxed::new(problem, &prices);
        best.bound = best.bound.min(relaxed.bound);
        stalled = if relaxed.bound < lowest {
            0
        } else {
            stalled + 1
        };
        lowest = lowest.min(relaxed.bound);
        if stalled == PATIENCE {
            (stride, stalled) = (stride / 2.0, 0);
        }
        if step % ROUNDING_PERIOD == 0 {
            best.consider(problem, relaxed.rounded(problem));
        }
        relaxed.reprice(problem, &mut prices, stride * (relaxed.bound - best.gain));
    }
}

/// The knapsacks' answer to one set of prices.
struct Relaxed {
    bound: f64,
    goods: Vec<Vec<Good>>,
    /// By client, how many caches serve it.
    served: Vec<f64>,
}

impl Relaxed {
    fn new(problem: &Problem, prices: &[f64]) -> Self {
        let paying = |client: usize| {
            let offers = problem.clients[client].offers.iter();
            offers.take_while(move |offer| offer.1 > prices[client])
        };
        let mut profits = vec![0.0; problem.slots.len()];
        for (client, price) in prices.iter().enumerate() {
            paying(client).for_each(|&(slot, gain)| profits[slot] += gain - price);
        }
        let mut bound = prices.iter().sum();
        let mut shares = vec![0.0; problem.slots.len()];
        let fill = |(cache, &room): (usize, &u64)| {
            let goods = knapsack::goods(problem, cache, |slot| profits[slot]);
            for (good, share) in knapsack::shares(&goods, room) {
                bound += share * good.worth;
                shares[good.slot] = share;
            }
            goods
        };
        let goods = problem.room.iter().enumerate().map(fill).collect();
        let served = |client| paying(client).map(|offer| shares[offer.0]).sum();
        Self {
            bound,
            goods,
            served: (0..prices.len()).map(served).collect(),
        }
    }

    /// Raises the price of those served more than once and lowers that of the unserved, each in
    /// proportion to its top gain, so far that the bound would fall by `fall` were it linear.
    fn reprice(&self, problem: &Problem, prices: &mut [f64], fall: f64) {
        let excess = |client: usize, price: f64| {
            let excess = self.served[client] - 1.0;
            if price > 0.0 { excess } else { excess.max(0.0) }
        };
        let top = |client: usize| problem.clients[client].top_gain();
        let slope: f64 = (prices.iter().enumerate())
            .map(|(client, &price)| top(client) * excess(client, price).powi(2))
            .sum();
        if slope > 0.0 {
            for (client, price) in prices.iter_mut().enumerate() {
                let change = fall / slope * top(client) * excess(client, *price);
                *price = (*price + change).max(0.0).min(top(client));
            }
        }
    }

    fn rounded(&self, problem: &Problem) -> Vec<bool> {
        let mut held = vec![false; problem.slots.len()];
        for (goods, &room) in self.goods.iter().zip(&problem.room) {
            for good in knapsack::pack(goods, room) {
                held[good.slot] = true;
            }
        }
        greedy::improve(problem, &mut held);
        held
    }
}

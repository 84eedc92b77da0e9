//! From shares to whole fractions.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Allocation;
use super::model::Model;
use super::network::{Network, Path};

/// How many fractions of each segment every slot holds, within `capacities`.
///
/// Rounding every share down would leave each viewer a little short, and rounding to the nearest
/// would overfill caches. So all are rounded down, and the room left goes, a fraction at a time,
/// where it makes up most of the viewers' shortfall for its size.
pub(super) fn round(model: &Model, fluid: &Allocation, capacities: &[u64], k: usize) -> Vec<usize> {
    // Entries cost more than the problem allows for. Where that leaves a cache short of room, it is
    // better to drop the shares that nobody draws on, and to keep room for rounding up.
    let most = model.most_each.map_or(k, |most| most.min(k)) as f64;
    let [plain, thrifty] =
        [(&fluid.state.shares, 0.0), (&drawn_on(fluid), 1.0)].map(|(shares, reserve)| {
            let exact = shares
                .iter()
                .map(|share| (share * model.layers as f64).min(most));
            attempt(
                model,
                fluid,
                capacities,
                k,
                (&Vec::from_iter(exact), reserve),
            )
        });
    let noise = 1e-9 * model.problem.demand();
    if thrifty.1 < plain.1 - noise {
        thrifty.0
    } else {
        plain.0
    }
}

/// By slot, the largest share of its rate that any viewer needs from it.
fn drawn_on(fluid: &Allocation) -> Vec<f64> {
    let (network, rates) = (&*fluid.network, &fluid.state.rates);
    let mut received = vec![0.0; network.viewers.len()];
    for (path, rate) in network.paths.iter().zip(rates) {
        received[path.viewer] += rate;
    }
    let mut shares = vec![0.0; network.slots.len()];
    for (path, rate) in network.paths.iter().zip(rates) {
        let share = rate / path.rate.max(received[path.viewer]);
        shares[path.slot] = share.max(shares[path.slot]);
    }
    shares
}

/// The counts for `exact` ones, and the shortfall that they leave. Room is kept for `reserve` times
/// the remainders.
fn attempt(
    model: &Model,
    fluid: &Allocation,
    capacities: &[u64],
    k: usize,
    (exact, reserve): (&[f64], f64),
) -> (Vec<usize>, f64) {
    let network = &*fluid.network;
    let mut rounding = Rounding {
        model,
        network,
        counts: exact.iter().map(|&count| count as usize).collect(),
        room: vec![0; capacities.len()],
        paths: vec![Vec::new(); network.slots.len()],
        short: network.viewers.iter().map(|viewer| viewer.rate).collect(),
        spare: network.capacity.clone(),
    };
    rounding.make_room(capacities, |slot| reserve * exact[slot].fract());
    for (path, &rate) in network.paths.iter().zip(&fluid.state.rates) {
        let stored = model.share(rounding.counts[path.slot], k);
        rounding.send(path, rate.min(stored * path.rate));
        rounding.paths[path.slot].push(path);
    }
    rounding.round_up(exact);
    let shortfall = rounding.short.iter().map(|short| short.max(0.0)).sum();
    (rounding.counts, shortfall)
}

struct Rounding<'a> {
    model: &'a Model,
    network: &'a Network,
    counts: Vec<usize>,
    /// By cache.
    room: Vec<u128>,
    /// By slot.
    paths: Vec<Vec<&'a Path>>,
    /// By viewer, the rate that it still lacks.
    short: Vec<f64>,
    /// By link, the rate that it could still carry.
    spare: Vec<f64>,
}

impl Rounding<'_> {
    fn cost(&self, slot: usize, count: usize) -> u128 {
        self.model.streams[self.network.slots[slot].video].cost(count)
    }

    fn next_cost(&self, slot: usize) -> u128 {
        self.cost(slot, self.counts[slot] + 1) - self.cost(slot, self.counts[slot])
    }

    /// A share pays only part of an entry's overhead in the problem, so even the rounded-down
    /// counts can be too many. The least wanted give way, also to the fractions that others `reserve`.
    fn make_room(&mut self, capacities: &[u64], reserve: impl Fn(usize) -> f64) {
        let network = self.network;
        let wanted = network.slot_values(std::iter::repeat(1.0));
        let density = |slot: usize| wanted[slot] / network.slots[slot].size;
        for (cache, shelf) in network.shelves() {
            let mut order: Vec<usize> = shelf.collect();
            order.sort_by(|&a, &b| density(b).total_cmp(&density(a)));
            let mut room = u128::from(capacities[cache]);
            let mut reserved = 0;
            for slot in order {
                let floor = self.counts[slot];
                while self.cost(slot, self.counts[slot]) > room.saturating_sub(reserved) {
                    self.counts[slot] -= 1;
                }
                if self.counts[slot] == floor {
                    reserved += (reserve(slot) * self.next_cost(slot) as f64) as u128;
                }
                room -= self.cost(slot, self.counts[slot]);
            }
            self.room[cache] = room;
        }
    }

    fn send(&mut self, path: &Path, rate: f64) {
        self.short[path.viewer] -= rate;
        for &link in self.network.links(path) {
            self.spare[link] -= rate;
        }
    }

    /// What one more fraction would let `path` send.
    fn more(&self, path: &Path) -> f64 {
        let layer = path.rate / self.model.layers as f64;
        let spare = self
            .network
            .links(path)
            .iter()
            .map(|&link| self.spare[link]);
        let more = spare.fold(self.short[path.viewer].min(layer), f64::min);
        // Less than a twentieth of a fraction is the solver's noise.
        if more > 0.05 * layer { more } else { 0.0 }
    }

    /// The shortfall that one more fraction in `slot` makes up, for its size.
    fn gain(&self, slot: usize) -> f64 {
        let total = self.paths[slot]
            .iter()
            .fold(0.0, |sum, path| sum + self.more(path));
        total / self.network.slots[slot].size
    }

    /// Each slot's turn among those of its video, where gains are equal. A cache that has lost
    /// traffic by the rounding of one video comes earlier for the next, so uploads stay in balance.
    fn turns(&self, exact: &[f64]) -> Vec<usize> {
        let slots = &self.network.slots;
        let wanted = self.network.slot_values(std::iter::repeat(1.0));
        let remainder = |slot: usize| exact[slot].fract();
        let mut order: Vec<usize> = (0..slots.len()).filter(|&s| remainder(s) > 0.0).collect();
        order.sort_by_key(|&slot| slots[slot].video);
        let mut videos: Vec<_> =
            (order.chunk_by_mut(|&a, &b| slots[a].video == slots[b].video)).collect();
        videos.sort_by(|a, b| wanted[b[0]].total_cmp(&wanted[a[0]]));
        let (mut turns, mut owed) = (vec![0; slots.len()], vec![0.0; self.room.len()]);
        for video in videos {
            let claim = |slot: usize| remainder(slot) + owed[slots[slot].cache] / wanted[slot];
            video.sort_by(|&a, &b| claim(b).total_cmp(&claim(a)));
            let raised = video
                .iter()
                .map(|&slot| remainder(slot))
                .sum::<f64>()
                .round() as usize;
            for (turn, &slot) in video.iter().enumerate() {
                turns[slot] = turn;
                owed[slots[slot].cache] +=
                    (remainder(slot) - f64::from(turn < raised)) * wanted[slot];
            }
        }
        turns
    }

    /// Gains only fall, so one that is still the highest when looked at again is the best. Floats
    /// of 0 or more are ordered as their bits are.
    fn round_up(&mut self, exact: &[f64]) {
        let turns = self.turns(exact);
        let rank =
            |this: &Self, slot: usize| (this.gain(slot).to_bits(), Reverse(turns[slot]), slot);
        let below = |&slot: &usize| (self.counts[slot] as f64) < exact[slot];
        let candidates = (0..exact.len()).filter(below);
        let mut queue: BinaryHeap<_> = candidates.map(|slot| rank(self, slot)).collect();
        while let Some(then @ (.., slot)) = queue.pop() {
            let (cache, cost) = (self.network.slots[slot].cache, self.next_cost(slot));
            let now = rank(self, slot);
            if now.0 == 0 || cost > self.room[cache] {
                continue;
            }
            if now < then {
                queue.push(now);
                continue;
            }
            self.counts[slot] += 1;
            self.room[cache] -= cost;
            for path in std::mem::take(&mut self.paths[slot]) {
                self.send(path, self.more(path));
            }
        }
    }
}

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
    let (network, most) = (
        &*fluid.network,
        model.most_each.map_or(k, |most| most.min(k)),
    );
    let exact: Vec<f64> = (fluid.state.shares.iter())
        .map(|share| share * model.layers as f64)
        .collect();
    let mut rounding = Rounding {
        model,
        network,
        counts: exact
            .iter()
            .map(|&count| (count as usize).min(most))
            .collect(),
        room: vec![0; capacities.len()],
        paths: vec![Vec::new(); network.slots.len()],
        short: network.viewers.iter().map(|viewer| viewer.rate).collect(),
        spare: network.capacity.clone(),
    };
    rounding.make_room(capacities);
    for (path, &rate) in network.paths.iter().zip(&fluid.state.rates) {
        let stored = model.share(rounding.counts[path.slot], k);
        rounding.send(path, rate.min(stored * path.rate));
        rounding.paths[path.slot].push(path);
    }
    rounding.round_up(&exact, most);
    rounding.counts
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
    /// counts can be too many. The least wanted give way.
    fn make_room(&mut self, capacities: &[u64]) {
        let network = self.network;
        let wanted = network.slot_values(std::iter::repeat(1.0));
        let density = |slot: usize| wanted[slot] / network.slots[slot].size;
        for (cache, shelf) in network.shelves() {
            let mut order: Vec<usize> = shelf.collect();
            order.sort_by(|&a, &b| density(b).total_cmp(&density(a)));
            let mut room = u128::from(capacities[cache]);
            for slot in order {
                while self.cost(slot, self.counts[slot]) > room {
                    self.counts[slot] -= 1;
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
    fn round_up(&mut self, exact: &[f64], most: usize) {
        let turns = self.turns(exact);
        let rank =
            |this: &Self, slot: usize| (this.gain(slot).to_bits(), Reverse(turns[slot]), slot);
        let below = |&slot: &usize| (self.counts[slot] as f64) < exact[slot].min(most as f64);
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

//! The highest bitrate that each node of a path can sustain to the path's viewers.

use std::collections::{BTreeMap, HashMap};

use super::formulas::{reward, ripple_rank};
use super::network::{Network, Tree};

/// Rewards for the bitrates of one ladder, from measured delays where there are any.
pub(super) struct Reach<'a> {
    network: &'a Network<'a>,
    ladder: &'a [u32],
    /// The size of a segment at each bitrate.
    bytes: Vec<f64>,
    eta: f64,
    /// Seconds by bitrate, for the names of an edge and of the node that served.
    measured: HashMap<(&'a str, &'a str), BTreeMap<u32, f64>>,
}

impl<'a> Reach<'a> {
    pub(super) fn new(network: &'a Network, ladder: &'a [u32], eta: f64) -> Self {
        let mut measured = HashMap::<_, BTreeMap<_, _>>::new();
        for delay in &network.streaming.delays {
            let pair = (delay.edge.as_str(), delay.from.as_str());
            let by_bitrate = measured.entry(pair).or_default();
            by_bitrate.insert(delay.kbps, delay.seconds);
        }
        let bytes = |&kbps: &u32| f64::from(kbps) * 125.0 * network.titles.segment_seconds;
        Self {
            network,
            ladder,
            bytes: ladder.iter().map(bytes).collect(),
            eta,
            measured,
        }
    }

    /// The Ripple Bitrate of each cache from `edge` up, and then of the origin. It never rises.
    pub(super) fn ranks(&self, tree: &Tree, edge: usize) -> Vec<usize> {
        let last_mile = |&bytes: &f64| self.network.last_mile(bytes);
        let mut delays: Vec<f64> = self.bytes.iter().map(last_mile).collect();
        let mut ranks = vec![self.rank_at(edge, edge, &mut delays)];
        for (hop, (_, uplink)) in tree.path(edge).enumerate() {
            for (delay, &bytes) in delays.iter_mut().zip(&self.bytes) {
                *delay += uplink.idle(bytes);
            }
            ranks.push(ranks[hop].min(self.rank_at(edge, uplink.parent, &mut delays)));
        }
        ranks
    }

    /// The rank of `node`, once whatever was measured has replaced the guessed `delays`.
    fn rank_at(&self, edge: usize, node: usize, delays: &mut [f64]) -> usize {
        let name = |node: usize| self.network.nodes.get(node).map_or("", |node| &node.name);
        if let Some(samples) = self.measured.get(&(name(edge), name(node))) {
            for (delay, &kbps) in delays.iter_mut().zip(self.ladder) {
                let near = (samples.range(..=kbps).next_back()).or(samples.first_key_value());
                if let Some((&sampled, seconds)) = near {
                    *delay = seconds * (f64::from(kbps) / f64::from(sampled));
                }
            }
        }
        ripple_rank(delays, self.network.titles.segment_seconds)
    }

    /// What serving the bitrate at `rung`, from 0, earns at a node of `ripple_rank`.
    pub(super) fn reward(&self, ripple_rank: usize, rung: usize) -> f64 {
        reward(&self.bytes, self.eta, ripple_rank, rung + 1)
    }
}

//! The queueing model (section 3.4.2): how long requests take under a placement.

use super::formulas::{Merging, Queue};
use super::network::{Network, Tree, Uplink};
use super::workload::{Ask, Item};

/// Routes, merging and waits depend on each other, and are worked out in this many turns.
const TURNS: u32 = 6;
/// A link loaded beyond this is taken to be idle for the rest of the time, which keeps its wait
/// finite and still rising with its traffic.
const MAX_LOAD: f64 = 0.99;

/// The mean wait in each direction of each link, in seconds.
pub(super) struct Waits(pub(super) Vec<f64>);

impl Waits {
    pub(super) fn idle(network: &Network) -> Self {
        Self(vec![0.0; network.queues])
    }

    /// What the hop adds to a request for `bytes` that come down it (equation 3.16).
    pub(super) fn down(&self, uplink: &Uplink, bytes: f64) -> f64 {
        uplink.idle(bytes) + uplink.queue.map_or(0.0, |queue| self.0[queue])
    }

    /// The same for `bytes` that go up it.
    pub(super) fn up(&self, uplink: &Uplink, bytes: f64) -> f64 {
        uplink.idle(bytes) + uplink.queue.map_or(0.0, |queue| self.0[queue ^ 1])
    }
}

/// The demand on its way through a network.
pub(super) struct Traffic<'a> {
    pub(super) network: &'a Network<'a>,
    pub(super) items: &'a [Item],
    pub(super) merging: Merging,
    /// Whether only the caches on the way to the origin serve a request.
    pub(super) on_path: bool,
}

/// What one placement comes to under given waits.
pub(super) struct Flow {
    /// The sum over requests a second of their seconds per bit (equation 3.4).
    pub(super) objective: f64,
    queues: Vec<Queue>,
}

impl Flow {
    pub(super) fn busiest_load(&self) -> f64 {
        let loads = self.queues.iter().map(|queue| queue.load);
        loads.fold(0.0, f64::max)
    }
}

/// One node's part in fetching one item.
#[derive(Clone, Copy, Default)]
struct Stop {
    listed: bool,
    /// The time to get the item from the quickest holder.
    delay: f64,
    /// The neighbour that it comes from, unless it is held here.
    source: Option<usize>,
    /// The requests that arrive each second.
    rate: f64,
}

impl Traffic<'_> {
    /// The waits that arise when `holders` have the items.
    pub(super) fn settle(&self, holders: &[Vec<usize>]) -> Waits {
        let mut waits = Waits::idle(self.network);
        let mut mean = vec![Queue::default(); self.network.queues];
        for turn in 1..=TURNS {
            // Averaging over the turns damps routes that would swing between two holders.
            let weight = 2.0 / f64::from(turn + 1);
            let queues = self.flow(holders, &waits).queues;
            for ((mean, now), wait) in mean.iter_mut().zip(queues).zip(&mut waits.0) {
                mean.load += weight * (now.load - mean.load);
                mean.residual += weight * (now.residual - mean.residual);
                let load = mean.load.min(MAX_LOAD);
                *wait = Queue { load, ..*mean }.wait().unwrap_or_default();
            }
        }
        waits
    }

    /// Sends every request to its quickest holder.
    pub(super) fn flow(&self, holders: &[Vec<usize>], waits: &Waits) -> Flow {
        let mut flow = Flow {
            objective: 0.0,
            queues: vec![Queue::default(); self.network.queues],
        };
        let mut stops = vec![Stop::default(); self.network.nodes.len() + 1];
        for (item, holders) in self.items.iter().zip(holders) {
            let bytes = item.bytes as f64;
            for asks in item.asks.chunk_by(|a, b| a.tree == b.tree) {
                let tree = &self.network.trees[asks[0].tree];
                let mut caches = involved(tree, asks, holders, &mut stops);
                self.route(tree, &caches, bytes, waits, &mut stops);
                for ask in asks {
                    let delay = self.network.last_mile(bytes) + stops[ask.edge].delay;
                    flow.objective += ask.per_second * delay / (8.0 * bytes);
                    stops[ask.edge].rate += ask.per_second;
                }
                caches.sort_by(|a, b| stops[b.0].delay.total_cmp(&stops[a.0].delay));
                self.forward(tree, &caches, bytes, &mut stops, &mut flow.queues);
                for (cache, _) in caches {
                    stops[cache] = Stop::default();
                }
            }
        }
        flow
    }

    /// Finds the quickest holder for each of `caches`, which come parents first.
    fn route(
        &self,
        tree: &Tree,
        caches: &[(usize, Uplink)],
        bytes: f64,
        waits: &Waits,
        stops: &mut [Stop],
    ) {
        let mut offer = |to: usize, from: usize, hop: f64| {
            let delay = stops[from].delay + hop;
            if delay < stops[to].delay {
                (stops[to].delay, stops[to].source) = (delay, Some(from));
            }
        };
        if !self.on_path {
            for (cache, uplink) in caches.iter().rev().filter(|c| tree.depths[c.0] > 1) {
                offer(uplink.parent, *cache, waits.up(uplink, bytes));
            }
        }
        for (cache, uplink) in caches {
            offer(*cache, uplink.parent, waits.down(uplink, bytes));
        }
    }

    /// Passes on what each of `caches` has not merged, the farthest from a holder first.
    fn forward(
        &self,
        tree: &Tree,
        caches: &[(usize, Uplink)],
        bytes: f64,
        stops: &mut [Stop],
        queues: &mut [Queue],
    ) {
        for &(cache, uplink) in caches {
            let Some(source) = stops[cache].source else {
                continue;
            };
            let rate = self
                .merging
                .forwarded(stops[cache].rate, stops[cache].delay);
            stops[source].rate += rate;
            let (link, direction) = match tree.uplinks[source] {
                Some(below) if source != uplink.parent => (below, 1),
                _ => (uplink, 0),
            };
            if let Some(queue) = link.queue {
                queues[queue ^ direction].add(rate, link.sending(bytes));
            }
        }
    }
}

/// The caches between the origin and those that ask or hold, parents first, with their stops set.
fn involved(
    tree: &Tree,
    asks: &[Ask],
    holders: &[usize],
    stops: &mut [Stop],
) -> Vec<(usize, Uplink)> {
    let mut caches = Vec::new();
    for start in asks
        .iter()
        .map(|ask| ask.edge)
        .chain(holders.iter().copied())
    {
        for (cache, uplink) in tree.path(start) {
            if std::mem::replace(&mut stops[cache].listed, true) {
                break;
            }
            stops[cache].delay = f64::INFINITY;
            caches.push((cache, uplink));
        }
    }
    for &holder in holders {
        stops[holder].delay = 0.0;
    }
    caches.sort_by_key(|&(cache, _)| tree.depths[cache]);
    caches
}

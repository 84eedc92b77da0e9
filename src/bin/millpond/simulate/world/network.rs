//! A graph with origins, edge routers, link speeds and routes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Graph, Wire};
use crate::simulate::scenario::{NetworkSpec, within};

const DEFAULT_MBPS: f64 = 20.0;
/// The most routers between a viewer and an origin.
const MAX_PATH: usize = 64;

/// One direction of a wire. Segments flow from `from` to `to`, and requests the other way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) bits_per_second: f64,
    /// The propagation delay, one way, in seconds.
    pub(crate) delay: f64,
}

impl Link {
    /// The time from request to arrival of `bits` while the link is idle.
    pub(crate) fn idle_seconds(&self, bits: f64) -> f64 {
        bits / self.bits_per_second + 2.0 * self.delay
    }
}

/// Nodes are numbered with the routers first and the origins last.
#[derive(Clone, Debug)]
pub(crate) struct Network {
    pub(crate) names: Vec<String>,
    pub(crate) routers: usize,
    /// The routers that viewers are attached to.
    pub(crate) edges: Vec<usize>,
    pub(crate) links: Vec<Link>,
    /// The links that leave each node.
    outgoing: Vec<Vec<usize>>,
    /// For each origin and router, the link on which the origin's segments come in.
    feeds: Vec<Vec<Option<usize>>>,
}

impl Network {
    /// Routes a [`Graph::tree`], whose leaves become the edge routers.
    pub(crate) fn from_tree(tree: Graph, spec: &NetworkSpec, bits: f64) -> Result<Self, String> {
        let (degrees, routers) = (tree.degrees(), tree.names.len() - 1);
        let edges = (0..routers)
            .filter(|&router| degrees[router] == 1)
            .collect();
        Self::route(tree, routers, edges, spec, bits)
    }

    /// Routes a connected graph of routers. Origins are attached to the best-connected routers,
    /// and viewers to the least connected.
    pub(crate) fn from_mesh(
        mut mesh: Graph,
        spec: &NetworkSpec,
        bits: f64,
    ) -> Result<Self, String> {
        let (degrees, routers) = (mesh.degrees(), mesh.names.len());
        let mut by_degree: Vec<usize> = (0..routers).collect();
        by_degree.sort_by_key(|&router| Reverse(degrees[router]));
        let leaves = degrees.iter().filter(|&&degree| degree <= 1).count();
        let edges = spec.edges.unwrap_or(leaves.max(routers / 2));
        within("network.edges", edges, 1..=routers)?;
        let mut edges = by_degree[routers - edges..].to_vec();
        edges.sort_unstable();
        for origin in 0..spec.origins.unwrap_or(1) {
            let hub = by_degree[origin % routers];
            let at_hub = mesh.wires.iter().filter(|wire| wire.ends.contains(&hub));
            let mbps = at_hub.filter_map(|wire| wire.mbps).reduce(f64::max);
            let wire = Wire::between(routers + origin, hub);
            mesh.wires.push(Wire {
                mbps,
                delay_ms: Some(0.0),
                ..wire
            });
            mesh.names.push(format!("origin{}", origin + 1));
        }
        Self::route(mesh, routers, edges, spec, bits)
    }

    fn route(
        graph: Graph,
        routers: usize,
        edges: Vec<usize>,
        spec: &NetworkSpec,
        bits: f64,
    ) -> Result<Self, String> {
        let links = links(&graph.wires, spec);
        let mut outgoing = vec![Vec::new(); graph.names.len()];
        for (id, link) in links.iter().enumerate() {
            outgoing[link.from].push(id);
        }
        let (names, feeds) = (graph.names, Vec::new());
        let mut network = Self {
            names,
            routers,
            edges,
            links,
            outgoing,
            feeds,
        };
        network.feeds = (routers..network.names.len())
            .map(|origin| network.quickest(&[origin], bits))
            .collect();
        let longest = network.paths().map(Iterator::count).max();
        within(
            "the number of routers on the longest path",
            longest,
            1..=MAX_PATH,
        )?;
        Ok(network)
    }

    pub(crate) fn origins(&self) -> usize {
        self.feeds.len()
    }

    /// Which origin, counted from 0, has `video`.
    pub(crate) fn origin_of(&self, video: u32) -> usize {
        video as usize % self.origins()
    }

    /// The link on which `node` gets the segments of `origin`, or `None` at an origin.
    pub(crate) fn feed(&self, origin: usize, node: usize) -> Option<usize> {
        self.feeds[origin][node]
    }

    /// The links from `edge` up to `origin`. The routers of the path are their `to` ends.
    pub(crate) fn path(&self, edge: usize, origin: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.feed(origin, edge), move |&link| {
            self.feed(origin, self.links[link].from)
        })
    }

    /// The path from each edge router to each origin.
    pub(crate) fn paths(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        let to_each_origin = move |&edge| (0..self.origins()).map(move |to| self.path(edge, to));
        self.edges.iter().flat_map(to_each_origin)
    }

    /// For each node, the link on which `bits` arrive soonest from any of `sources` over idle
    /// links. No route crosses an origin. Ties fall as in a breadth-first search, which is how the
    /// planners route, so of two sources equally near the one named first serves.
    pub(crate) fn quickest(&self, sources: &[usize], bits: f64) -> Vec<Option<usize>> {
        let mut feeds = vec![None; self.names.len()];
        let mut settled = vec![false; self.names.len()];
        // Whole nanoseconds, so that routes of equal length tie whatever the order of addition.
        let starts = sources.iter().enumerate();
        let mut found = sources.len();
        let mut open: BinaryHeap<_> = starts
            .map(|(order, &node)| Reverse((0u64, order, node, None)))
            .collect();
        while let Some(Reverse((nanos, _, node, feed))) = open.pop() {
            if std::mem::replace(&mut settled[node], true) {
                continue;
            }
            feeds[node] = feed;
            for &id in &self.outgoing[node] {
                let link = self.links[id];
                if link.to < self.routers && !settled[link.to] {
                    let hop = (link.idle_seconds(bits) * 1e9) as u64 + 1;
                    found += 1;
                    open.push(Reverse((
                        nanos.saturating_add(hop),
                        found,
                        link.to,
                        Some(id),
                    )));
                }
            }
        }
        feeds
    }
}

/// Both directions of each wire. The scenario's figures come before a map's, and a wire for which
/// the map has none gets the median of the others.
fn links(wires: &[Wire], spec: &NetworkSpec) -> Vec<Link> {
    let median = |field: fn(&Wire) -> Option<f64>| {
        let mut known: Vec<f64> = wires.iter().filter_map(field).collect();
        known.sort_by(f64::total_cmp);
        known.get(known.len() / 2).copied()
    };
    let usual_mbps = median(|wire| wire.mbps).unwrap_or(DEFAULT_MBPS);
    let usual_ms = median(|wire| wire.delay_ms).unwrap_or(0.0);
    let both_ways = |wire: &Wire| {
        let [a, b] = wire.ends;
        [(a, b), (b, a)].map(|(from, to)| Link {
            from,
            to,
            bits_per_second: spec.link_mbps.or(wire.mbps).unwrap_or(usual_mbps) * 1e6,
            delay: spec.link_delay_ms.or(wire.delay_ms).unwrap_or(usual_ms) / 1e3,
        })
    };
    wires.iter().flat_map(both_ways).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_takes_two_fast_links_over_one_slow_one() {
        let wire = |a, b, mbps| Wire {
            mbps: Some(mbps),
            ..Wire::between(a, b)
        };
        let mesh = Graph {
            names: ["hub", "relay", "edge"].map(String::from).into(),
            wires: vec![wire(0, 1, 100.0), wire(1, 2, 100.0), wire(0, 2, 10.0)],
        };
        let network = Network::from_mesh(mesh, &NetworkSpec::default(), 8e6).unwrap();
        assert_eq!(network.edges, [2]);
        let senders = network
            .path(2, 0)
            .map(|link| &network.names[network.links[link].from]);
        assert_eq!(senders.collect::<Vec<_>>(), ["relay", "hub", "origin1"]);
    }

    #[test]
    fn no_route_crosses_an_origin() {
        let tree = Graph::tree(&[0, 0]).unwrap();
        let network = Network::from_tree(tree, &NetworkSpec::default(), 8e6).unwrap();
        assert_eq!(network.quickest(&[0], 8e6), [None; 3]);
    }
}

//! Routers and the wires between them, before anything is routed: trees and random graphs.

use rand::RngExt;

use crate::simulate::random::Rng;
use crate::simulate::scenario::{MAX_ROUTERS, within};

/// An undirected graph of named nodes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Graph {
    pub(crate) names: Vec<String>,
    pub(crate) wires: Vec<Wire>,
}

/// A connection between two nodes, with what its source says of its speed and length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wire {
    pub(crate) ends: [usize; 2],
    pub(crate) mbps: Option<f64>,
    pub(crate) delay_ms: Option<f64>,
}

impl Wire {
    pub(crate) fn between(a: usize, b: usize) -> Self {
        Self {
            ends: [a, b],
            mbps: None,
            delay_ms: None,
        }
    }
}

impl Graph {
    fn numbered(routers: usize, wires: Vec<Wire>) -> Self {
        let names = (1..=routers).map(|number| format!("r{number}")).collect();
        Self { names, wires }
    }

    /// A Barabási–Albert graph: each new router links to `links` older ones, chosen by degree.
    pub(crate) fn preferential(routers: usize, links: usize, rng: &mut Rng) -> Self {
        let mut wires: Vec<Wire> = Vec::new();
        for router in 1..routers {
            let mut chosen = Vec::new();
            if router <= links {
                chosen.extend(0..router);
            }
            while chosen.len() < links.min(router) {
                let wire = wires[rng.random_range(0..wires.len())];
                let older = wire.ends[usize::from(rng.random::<bool>())];
                if !chosen.contains(&older) {
                    chosen.push(older);
                }
            }
            wires.extend(chosen.iter().map(|&older| Wire::between(older, router)));
        }
        Self::numbered(routers, wires)
    }

    /// The tree in which router `i + 1` hangs from `parents[i]`, with the origin as its last node.
    pub(crate) fn tree(parents: &[usize]) -> Result<Self, String> {
        let routers = parents.len();
        within(
            "the number of routers in the tree",
            routers,
            1..=MAX_ROUTERS,
        )?;
        let wires = parents.iter().enumerate().map(|(router, &parent)| {
            within(
                &format!("the parent of router {}", router + 1),
                parent,
                0..=router,
            )?;
            Ok(Wire::between(
                parent.checked_sub(1).unwrap_or(routers),
                router,
            ))
        });
        let mut graph = Self::numbered(routers, wires.collect::<Result<_, String>>()?);
        graph.names.push("origin".into());
        Ok(graph)
    }

    pub(crate) fn degrees(&self) -> Vec<usize> {
        let mut degrees = vec![0; self.names.len()];
        for end in self.wires.iter().flat_map(|wire| wire.ends) {
            degrees[end] += 1;
        }
        degrees
    }

    /// The largest connected part, without loops and with the fastest of parallel wires.
    pub(crate) fn largest_part(mut self) -> Self {
        self.wires.retain(|wire| wire.ends[0] != wire.ends[1]);
        self.wires
            .iter_mut()
            .for_each(|wire| wire.ends.sort_unstable());
        let speed = |wire: &Wire| wire.mbps.unwrap_or(0.0);
        self.wires
            .sort_by(|a, b| a.ends.cmp(&b.ends).then(speed(b).total_cmp(&speed(a))));
        self.wires.dedup_by_key(|wire| wire.ends);

        let mut neighbours = vec![Vec::new(); self.names.len()];
        for &Wire { ends: [a, b], .. } in &self.wires {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let mut seen = vec![false; self.names.len()];
        let mut largest = Vec::new();
        for start in 0..self.names.len() {
            let (mut part, mut open) = (Vec::new(), vec![start]);
            while let Some(node) = open.pop() {
                if !std::mem::replace(&mut seen[node], true) {
                    part.push(node);
                    open.extend(&neighbours[node]);
                }
            }
            if part.len() > largest.len() {
                largest = part;
            }
        }
        largest.sort_unstable();
        let renumber = |wire: &Wire| {
            let [a, b] = wire.ends.map(|end| largest.binary_search(&end).ok());
            Some(Wire {
                ends: [a?, b?],
                ..*wire
            })
        };
        Self {
            names: largest
                .iter()
                .map(|&node| self.names[node].clone())
                .collect(),
            wires: self.wires.iter().filter_map(renumber).collect(),
        }
    }
}

/// The parents of a tree whose nodes have `fanout[0]` children at the root, `fanout[1]` below, ...
pub(crate) fn regular_tree(fanout: &[usize]) -> Result<Vec<usize>, String> {
    let mut parents = Vec::new();
    let mut level = 0..1;
    for &children in fanout {
        within("each of network.fanout", children, 1..=MAX_ROUTERS)?;
        let routers = parents.len() + level.len() * children;
        within(
            "the number of routers in the tree",
            routers,
            1..=MAX_ROUTERS,
        )?;
        let next = level.end..routers + 1;
        parents.extend(level.flat_map(|parent| std::iter::repeat_n(parent, children)));
        level = next;
    }
    Ok(parents)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::random::stream;

    #[test]
    fn a_regular_tree_is_numbered_level_by_level() {
        assert_eq!(regular_tree(&[2, 2]).unwrap(), [0, 0, 1, 1, 2, 2]);
        assert_eq!(regular_tree(&[2, 3, 2]).unwrap().len(), 20);
        assert!(
            regular_tree(&[5000, 5000])
                .unwrap_err()
                .contains("25005000")
        );
    }

    #[test]
    fn a_parent_comes_before_its_child() {
        let error = Graph::tree(&[0, 2]).unwrap_err();
        assert!(error.contains("parent of router 2 is 2"), "{error}");
    }

    #[test]
    fn preferential_attachment_is_connected_and_grows_hubs() {
        let graph = Graph::preferential(1000, 2, &mut stream(1, 0)).largest_part();
        assert_eq!((graph.names.len(), graph.wires.len()), (1000, 1997));
        // Uniform attachment gives its best router about 2 ln(1000) + 2 = 16 links.
        assert!(graph.degrees().into_iter().max() > Some(40));
    }
}

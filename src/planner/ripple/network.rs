//! The routes from the caches to the origins.

use std::collections::HashMap;
use std::fmt::Display;

use super::Streaming;
use super::titles::Titles;
use crate::plan::{Link, Node};
use crate::planner::{Input, InputError};

const MAX_NODES: usize = 10_000;
const MAX_ORIGINS: usize = 256;
pub(super) const MAX_HOPS: usize = 64;

/// A checked input's nodes, by their place in the topology, with a tree of routes for each origin.
pub(super) struct Network<'a> {
    pub(super) nodes: &'a [Node],
    pub(super) titles: Titles,
    pub(super) streaming: &'a Streaming,
    pub(super) trees: Vec<Tree>,
    /// Two for each link, one for each direction.
    pub(super) queues: usize,
    numbers: HashMap<&'a str, usize>,
    /// By node, the tree in which it has the fewest hops.
    nearest: Vec<Option<usize>>,
    /// By video, the tree of the origin that the settings name.
    homes: HashMap<u64, usize>,
}

/// The routes to one origin. Its lists have a place past the nodes, for an assumed origin.
pub(super) struct Tree {
    /// The origin and then the caches that reach it, each after its parent.
    pub(super) order: Vec<usize>,
    pub(super) uplinks: Vec<Option<Uplink>>,
    pub(super) children: Vec<Vec<usize>>,
    pub(super) depths: Vec<usize>,
}

/// The link from a cache towards the origin.
#[derive(Clone, Copy)]
pub(super) struct Uplink {
    pub(super) parent: usize,
    /// The queue for data on its way down, if the link is real. The one up is this `^ 1`.
    pub(super) queue: Option<usize>,
    kbps: f64,
    round_trip: f64,
}

impl Uplink {
    fn new(parent: usize, queue: usize, link: &Link) -> Self {
        Self {
            parent,
            queue: Some(queue),
            kbps: link.kbps,
            round_trip: link.delay_ms / 500.0,
        }
    }

    /// The time that `bytes` keep the link busy.
    pub(super) fn sending(&self, bytes: f64) -> f64 {
        bytes / 125.0 / self.kbps
    }

    /// The time that the hop adds to a request for `bytes` when nothing is queued.
    pub(super) fn idle(&self, bytes: f64) -> f64 {
        self.sending(bytes) + self.round_trip
    }
}

impl Tree {
    fn new(origin: usize, nodes: usize) -> Self {
        Self {
            order: vec![origin],
            uplinks: vec![None; nodes + 1],
            children: vec![Vec::new(); nodes + 1],
            depths: vec![0; nodes + 1],
        }
    }

    fn attach(&mut self, cache: usize, uplink: Uplink) {
        self.order.push(cache);
        self.uplinks[cache] = Some(uplink);
        self.children[uplink.parent].push(cache);
        self.depths[cache] = self.depths[uplink.parent] + 1;
    }

    /// The caches from `edge` up to the origin, each with its uplink.
    pub(super) fn path(&self, edge: usize) -> impl Iterator<Item = (usize, Uplink)> {
        let step = |cache: usize| self.uplinks[cache].map(|uplink| (cache, uplink));
        std::iter::successors(step(edge), move |(_, uplink)| step(uplink.parent))
    }
}

impl<'a> Network<'a> {
    /// Checks `input` and `streaming`, which is a setting of the planner at the path `at`.
    pub(super) fn new(
        input: &'a Input,
        streaming: &'a Streaming,
        at: &str,
    ) -> Result<Self, InputError> {
        input.check()?;
        let nodes = &input.topology.nodes[..];
        let origins = nodes.iter().filter(|node| node.origin).count();
        InputError::unless(
            nodes.len() <= MAX_NODES && origins <= MAX_ORIGINS,
            "topology.nodes",
            format_args!("is above the limit of {MAX_NODES} nodes or {MAX_ORIGINS} origins"),
        )?;
        let names = nodes.iter().map(|node| node.name.as_str());
        let mut network = Self {
            nodes,
            titles: Titles::new(input.titles()),
            streaming,
            trees: Vec::new(),
            queues: 2 * input.topology.links.len(),
            numbers: names.zip(0..).collect(),
            nearest: Vec::new(),
            homes: HashMap::new(),
        };
        network.trees = match &input.topology.links[..] {
            [] => vec![network.assumed_tree()],
            links => network.shortest_trees(links),
        };
        network.find_nearest()?;
        network.read_settings(at)?;
        Ok(network)
    }

    fn assumed_tree(&self) -> Tree {
        let origin = self.nodes.len();
        let mut tree = Tree::new(origin, origin);
        for (cache, _) in self.caches() {
            let uplink = Uplink {
                parent: origin,
                queue: None,
                kbps: self.titles.ladder[0].into(),
                round_trip: 0.0,
            };
            tree.attach(cache, uplink);
        }
        tree
    }

    fn shortest_trees(&self, links: &[Link]) -> Vec<Tree> {
        let mut below = vec![Vec::new(); self.nodes.len()];
        for (i, link) in links.iter().enumerate() {
            let [from, to] = [&link.from, &link.to].map(|name| self.numbers[name.as_str()]);
            below[from].push((to, Uplink::new(from, 2 * i, link)));
            below[to].push((from, Uplink::new(to, 2 * i + 1, link)));
        }
        let grow = |origin| {
            let mut tree = Tree::new(origin, self.nodes.len());
            let mut next = 0;
            while let Some(&parent) = tree.order.get(next) {
                next += 1;
                for &(node, uplink) in &below[parent] {
                    if !self.nodes[node].origin && tree.uplinks[node].is_none() {
                        tree.attach(node, uplink);
                    }
                }
            }
            tree
        };
        let origins = (0..self.nodes.len()).filter(|&node| self.nodes[node].origin);
        origins.map(grow).collect()
    }

    fn find_nearest(&mut self) -> Result<(), InputError> {
        let mut nearest = vec![None; self.nodes.len()];
        for (cache, node) in self.caches() {
            let depth = |tree: &usize| self.trees[*tree].depths[cache];
            let reached = (0..self.trees.len()).filter(|tree| depth(tree) > 0);
            nearest[cache] = reached.clone().min_by_key(depth);
            let name = &node.name;
            InputError::unless(
                nearest[cache].is_some(),
                "topology.links",
                format_args!("lead from {name:?} to no node with `origin = true`"),
            )?;
            InputError::unless(
                reached.clone().all(|tree| depth(&tree) <= MAX_HOPS),
                "topology.links",
                format_args!("put {name:?} past the limit of {MAX_HOPS} hops from an origin"),
            )?;
        }
        self.nearest = nearest;
        Ok(())
    }

    fn read_settings(&mut self, at: &str) -> Result<(), InputError> {
        let streaming = self.streaming;
        if let Some(kbps) = streaming.last_mile_kbps {
            InputError::positive(format_args!("{at}.streaming.last_mile_kbps"), kbps)?;
        }
        for (&video, name) in &streaming.origins {
            let field = format_args!("{at}.streaming.origins.{video}");
            let node = self.number(name, field)?;
            let problem = format_args!("{name:?} is not an origin");
            InputError::unless(self.nodes[node].origin, field, problem)?;
            let tree = self.trees.iter().position(|tree| tree.order[0] == node);
            self.homes.insert(video, tree.unwrap_or(0));
        }
        for (i, delay) in streaming.delays.iter().enumerate() {
            let at = format_args!("{at}.streaming.delays[{i}]");
            self.number(&delay.edge, format_args!("{at}.edge"))?;
            self.number(&delay.from, format_args!("{at}.from"))?;
            InputError::positive(format_args!("{at}.kbps"), delay.kbps.into())?;
            InputError::non_negative(format_args!("{at}.seconds"), delay.seconds)?;
        }
        Ok(())
    }

    /// The number of the node that `field` calls `name`.
    pub(super) fn number(&self, name: &str, field: impl Display) -> Result<usize, InputError> {
        let unknown = || InputError::new(field, format_args!("{name:?} is not in topology.nodes"));
        self.numbers.get(name).copied().ok_or_else(unknown)
    }

    pub(super) fn caches(&self) -> impl Iterator<Item = (usize, &'a Node)> + use<'a> {
        let nodes = self.nodes.iter().enumerate();
        nodes.filter(|(_, node)| !node.origin)
    }

    /// The capacity of each node, which for an origin is 0.
    pub(super) fn capacities(&self) -> Vec<u64> {
        let capacity = |node: &Node| if node.origin { 0 } else { node.capacity.0 };
        self.nodes.iter().map(capacity).collect()
    }

    /// The tree in which `cache` has the fewest hops.
    pub(super) fn nearest(&self, cache: usize) -> usize {
        self.nearest[cache].unwrap_or(0)
    }

    /// The tree by which the viewers of `edge` get `video`.
    pub(super) fn tree_of(&self, edge: usize, video: u64) -> Result<usize, InputError> {
        let tree = (self.homes.get(&video).copied()).unwrap_or_else(|| self.nearest(edge));
        InputError::unless(
            self.trees[tree].uplinks[edge].is_some(),
            "topology.links",
            format_args!(
                "do not lead from {:?} to the origin of video {video}",
                self.nodes[edge].name
            ),
        )?;
        Ok(tree)
    }

    /// The time that `bytes` take from a cache to one of its viewers.
    pub(super) fn last_mile(&self, bytes: f64) -> f64 {
        let kbps = self.streaming.last_mile_kbps;
        kbps.map_or(0.0, |kbps| bytes / 125.0 / kbps)
    }
}

//! The caches of a network and the links between them.

use super::Version;
use crate::ByteSize;

/// The caches that a planner plans for, and how they are connected.
///
/// ```
/// use millpond::plan::{Link, Node, Topology};
///
/// let topology = Topology::new(
///     vec![Node::origin("origin"), Node::cache("edge", 1 << 30)],
///     vec![Link::new("edge", "origin", 20_000.0)],
/// );
/// assert_eq!(topology.caches().count(), 1);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Topology {
    // People write topologies by hand, so a missing version means the first.
    #[cfg_attr(feature = "serde", serde(default))]
    version: Version<1>,
    /// The caches and origins.
    pub nodes: Vec<Node>,
    /// The links. Planners that do not route need none.
    #[cfg_attr(feature = "serde", serde(default))]
    pub links: Vec<Link>,
}

impl Topology {
    /// A network of `nodes` joined by `links`.
    pub fn new(nodes: Vec<Node>, links: Vec<Link>) -> Self {
        Self {
            version: Version,
            nodes,
            links,
        }
    }

    /// The nodes that are not origins.
    pub fn caches(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| !node.origin)
    }
}

/// A cache or an origin.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Node {
    /// The name that links, demand and plans know it by.
    pub name: String,
    /// Whether it is an origin, which has every segment and gets no plan.
    #[cfg_attr(feature = "serde", serde(default))]
    pub origin: bool,
    /// The cache's capacity.
    #[cfg_attr(feature = "serde", serde(default))]
    pub capacity: ByteSize,
    /// The rate at which it can send to all its viewers together, in kbit/s, if that is limited.
    #[cfg_attr(feature = "serde", serde(default))]
    pub upload_kbps: Option<f64>,
}

impl Node {
    /// A cache of `capacity` bytes.
    pub fn cache(name: impl Into<String>, capacity: u64) -> Self {
        Self {
            name: name.into(),
            capacity: ByteSize(capacity),
            ..Self::default()
        }
    }

    /// An origin.
    pub fn origin(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            origin: true,
            ..Self::default()
        }
    }
}

/// A link between two nodes, alike in both directions.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
#[non_exhaustive]
pub struct Link {
    /// The name of the node at one end.
    pub from: String,
    /// The name of the node at the other end.
    pub to: String,
    /// Its rate in kbit/s.
    pub kbps: f64,
    /// Its propagation delay, one way, in milliseconds.
    #[cfg_attr(feature = "serde", serde(default))]
    pub delay_ms: f64,
}

impl Link {
    /// A link of `kbps` kbit/s with no propagation delay.
    pub fn new(from: impl Into<String>, to: impl Into<String>, kbps: f64) -> Self {
        Self {
            from: from.into(),
            to: to.into(),
            kbps,
            delay_ms: 0.0,
        }
    }
}

//! The PLVER planner's settings.

use serde::{Deserialize, Serialize};

use super::place::Place;
use super::replication::Strategy;
use crate::plan::{ENTRY_OVERHEAD_BYTES, Subnet};

/// Replicates live streams over edge servers, so that the most traffic is served from the edge.
///
/// Every video is taken for a live channel, whose live edge is its `last` in the catalogue or else
/// the highest index asked for. With no `groups`, viewers stay with the cluster that saw their
/// demand, and a stream has as many as asked for its busiest segment. A server with no
/// `upload_kbps` is limited by its cache alone.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::plver::Plver;
/// use millpond::planner::{Input, Planner};
///
/// let mut input = Input::new(Topology::new(vec![Node::cache("edge", 1 << 30)], vec![]));
/// let newest = SegmentDemand::new(Segment::new(7, 2000, 41), 12, 1_000_000);
/// input.demand.insert("edge".into(), Demand::new(10.0, vec![newest]));
///
/// let outcome = Plver::default().plan(&input)?;
/// let next = Segment::new(7, 2000, 42);
/// assert!(outcome.plans["edge"].fetch.contains(&next));
/// assert_eq!(outcome.report.table.servers(next), ["edge"]);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Plver {
    /// The share of each cache that replicas may take, above 0 and at most 1. Default: 1.
    pub alpha: f64,
    /// How long a plan is to last. Default: the longest period of the demand, or 300 with none.
    pub window_seconds: Option<f64>,
    /// The segments up to the live edge that viewers still ask for, which are held. Default: 3.
    pub behind: u16,
    /// The segments of the window past the live edge that a plan lists to fetch. Default: 4.
    pub ahead: u16,
    /// How groups are allocated to clusters. Default: ISOA, repaired.
    pub allocator: Allocator,
    /// How streams are placed in a cluster. Default: proactively.
    pub strategy: Strategy,
    /// The bytes that the caches charge for each entry. Default: 128, as theirs.
    pub entry_overhead: u64,
    /// Caches that share their viewers. A cache in none is a cluster by itself, of its own name.
    pub clusters: Vec<Cluster>,
    /// The viewers, if they are to be allocated to clusters.
    pub groups: Vec<Group>,
}

impl Default for Plver {
    fn default() -> Self {
        Self {
            alpha: 1.0,
            window_seconds: None,
            behind: 3,
            ahead: 4,
            allocator: Allocator::default(),
            strategy: Strategy::default(),
            entry_overhead: ENTRY_OVERHEAD_BYTES,
            clusters: Vec::new(),
            groups: Vec::new(),
        }
    }
}

/// How viewer groups are allocated to clusters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Allocator {
    /// ISOA, then [`Market::repair`](super::Market::repair).
    #[default]
    Repaired,
    /// [`Market::isoa`](super::Market::isoa).
    Isoa,
    /// [`Market::greedy`](super::Market::greedy).
    Greedy,
}

/// Edge servers in one place, any of which can serve the cluster's viewers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Cluster {
    /// The name that groups and the report know it by.
    pub name: String,
    /// Where it is.
    #[serde(default)]
    pub place: Place,
    /// The names of its caches in the topology.
    pub servers: Vec<String>,
    /// Where groups have lists: the groups that it takes, best first. Empty means all, in order.
    #[serde(default)]
    pub prefers: Vec<String>,
}

impl Cluster {
    /// The cluster of `servers` at `place`.
    pub fn new(name: impl Into<String>, place: Place, servers: Vec<String>) -> Self {
        Self {
            name: name.into(),
            place,
            servers,
            prefers: Vec::new(),
        }
    }
}

/// Viewers of one ISP and place, who all go to one cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Group {
    /// The name that clusters, the report and the redirector know it by.
    pub name: String,
    /// Where it is.
    #[serde(default)]
    pub place: Place,
    /// What its viewers watch.
    pub watching: Vec<Audience>,
    /// The clusters that it would use, best first. If no group has a list, places decide.
    #[serde(default)]
    pub prefers: Vec<String>,
    /// Its viewers' addresses, by which a fleet redirects them to its cluster.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub networks: Vec<Subnet>,
}

impl Group {
    /// The viewers at `place`.
    pub fn new(name: impl Into<String>, place: Place, watching: Vec<Audience>) -> Self {
        Self {
            name: name.into(),
            place,
            watching,
            networks: Vec::new(),
            prefers: Vec::new(),
        }
    }
}

/// The viewers of one channel at one bitrate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Audience {
    /// The channel, which the catalogue or the demand must have at this bitrate.
    pub video: u64,
    /// The bitrate in kbit/s.
    pub kbps: u32,
    /// How many they are.
    pub viewers: u64,
}

impl Audience {
    /// `viewers` viewers of `video` at `kbps`.
    pub fn new(video: u64, kbps: u32, viewers: u64) -> Self {
        Self {
            video,
            kbps,
            viewers,
        }
    }
}

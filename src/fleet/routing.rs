//! What a planner tells all edges alike: where misses and viewers go.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::plan::{Link, Subnet};

/// How edges are to act on their plans, for [`Lease::publish_with`](super::Lease::publish_with).
///
/// With the default, a miss goes to any edge whose plan holds the segment, and no viewer is
/// redirected.
///
/// ```
/// use std::time::Duration;
/// use millpond::fleet::Routing;
///
/// // Viewers of video 7 who arrive at either edge watch it on the second.
/// let routing = Routing::default()
///     .follow_live(Duration::from_secs(300))
///     .cluster(["first", "second"], [])
///     .replica("second", 7, 2500, 40);
/// assert_ne!(routing, Routing::default());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[must_use]
pub struct Routing {
    pub(super) links: Vec<Link>,
    pub(super) follow_seconds: Option<u32>,
    pub(super) is_choked: bool,
    pub(super) clusters: Vec<Cluster>,
    pub(super) crosses_clusters: bool,
    /// By edge: the video, bitrate and planned viewers of each stream.
    pub(super) replicas: BTreeMap<String, Vec<(u64, u32, u64)>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Cluster {
    pub(super) edges: Vec<String>,
    pub(super) networks: Vec<Subnet>,
}

impl Routing {
    /// Of several edges that hold a segment, a miss goes to the quickest over these links.
    pub fn links(mut self, links: impl IntoIterator<Item = Link>) -> Self {
        self.links.extend(links);
        self
    }

    /// For this long, each held run of a live stream moves along with the newest segment, and
    /// every new segment is fetched as it appears.
    pub fn follow_live(mut self, time: Duration) -> Self {
        self.follow_seconds = Some(time.as_secs_f64().ceil() as u32);
        self
    }

    /// Each edge takes fractions only from its [chosen neighbours](super::Round::neighbours), and
    /// swaps those by how well they deliver.
    pub fn choke(mut self) -> Self {
        self.is_choked = true;
        self
    }

    /// These `edges` serve the viewers from `networks`, and those of no known network who arrive
    /// at any of them. See [`Fleet::redirect`](super::Fleet::redirect).
    pub fn cluster(
        mut self,
        edges: impl IntoIterator<Item = impl Into<String>>,
        networks: impl IntoIterator<Item = Subnet>,
    ) -> Self {
        self.clusters.push(Cluster {
            edges: edges.into_iter().map(Into::into).collect(),
            networks: networks.into_iter().collect(),
        });
        self
    }

    /// A viewer of no known network goes to another cluster if only others have the stream.
    pub fn across_clusters(mut self) -> Self {
        self.crosses_clusters = true;
        self
    }

    /// `edge` takes viewers of `video` at `kbps`. The edges of a cluster share a stream's viewers
    /// in the proportion of their `viewers`.
    pub fn replica(mut self, edge: impl Into<String>, video: u64, kbps: u32, viewers: u64) -> Self {
        (self.replicas.entry(edge.into()).or_default()).push((video, kbps, viewers));
        self
    }
}

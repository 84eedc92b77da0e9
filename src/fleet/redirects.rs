//! PLVER's request manager: from a viewer's address and stream to an edge.
//!
//! Every edge of a cluster comes to the same answer, so none keeps a record of viewers, and the
//! edge that a viewer is sent to does not send them on.

use std::collections::HashMap;
use std::net::IpAddr;

use twox_hash::XxHash3_64;

use super::routing::Routing;
use crate::plan::Subnet;

#[derive(Default)]
pub(super) struct Redirects {
    /// The cluster of this edge.
    home: Option<usize>,
    crosses_clusters: bool,
    /// With their clusters, the smallest first.
    networks: Vec<(Subnet, usize)>,
    /// By video and bitrate.
    replicas: HashMap<(u64, u32), Vec<Replica>>,
}

struct Replica {
    edge: String,
    cluster: usize,
    viewers: u64,
}

impl Redirects {
    pub(super) fn new(me: &str, routing: &Routing) -> Self {
        let mut table = Self {
            crosses_clusters: routing.crosses_clusters,
            ..Self::default()
        };
        for (number, cluster) in routing.clusters.iter().enumerate() {
            (table.networks).extend(cluster.networks.iter().map(|&it| (it, number)));
            for edge in &cluster.edges {
                table.home = table.home.or((edge == me).then_some(number));
                for &(video, kbps, viewers) in routing.replicas.get(edge).into_iter().flatten() {
                    (table.replicas.entry((video, kbps)).or_default()).push(Replica {
                        edge: edge.clone(),
                        cluster: number,
                        viewers,
                    });
                }
            }
        }
        (table.networks).sort_by_key(|(subnet, _)| std::cmp::Reverse(subnet.prefix_bits()));
        table
    }

    pub(super) fn is_empty(&self) -> bool {
        self.replicas.is_empty()
    }

    pub(super) fn edge_for(
        &self,
        stream: (u64, u32),
        address: IpAddr,
        agent: &[u8],
    ) -> Option<&str> {
        let replicas = self.replicas.get(&stream)?;
        let network = self.networks.iter().find(|(it, _)| it.contains(address));
        let cluster = network.map(|&(_, cluster)| cluster).or(self.home);
        let address = address.to_canonical().to_string();
        let viewer = XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot(agent), address.as_bytes());
        // Weighted rendezvous hashing: a change of the plan moves no more viewers than it must.
        let rank = |replica: &&Replica| {
            let hash = XxHash3_64::oneshot_with_seed(viewer, replica.edge.as_bytes());
            let draw = ((hash >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
            (replica.viewers.max(1) as f64 / -draw.ln()).to_bits()
        };
        let near = replicas.iter().filter(|it| Some(it.cluster) == cluster);
        let far = (replicas.iter()).filter(|_| self.crosses_clusters && network.is_none());
        let chosen = near.max_by_key(rank).or_else(|| far.max_by_key(rank))?;
        Some(&chosen.edge)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn viewers_go_to_their_cluster_in_the_planned_proportion_and_stay_there() {
        let subnet = |bits| Subnet::new([192, 0, 2, 0].into(), bits);
        let routing = Routing::default()
            .cluster(["a", "b", "c"], subnet(24))
            .cluster(["d"], subnet(30))
            .cluster(["e"], [])
            .across_clusters()
            .replica("b", 7, 900, 30)
            .replica("c", 7, 900, 10)
            .replica("d", 7, 900, 10);
        let send = |at: &str, address: [u8; 4], player: u32| {
            let table = Redirects::new(at, &routing);
            let edge = table.edge_for((7, 900), address.into(), &player.to_le_bytes());
            edge.unwrap().to_owned()
        };
        let (known, unknown) = ([192, 0, 2, 9], [198, 51, 100, 1]);
        let at_b = (0..1000).filter(|&player| send("d", known, player) == "b");
        assert!((700..800).contains(&at_b.count()));
        for player in 0..100 {
            assert_eq!(send("a", [192, 0, 2, 1], player), "d");
            assert_ne!(send("a", unknown, player), "d");
            for (at, address) in [("a", known), ("a", unknown), ("e", unknown)] {
                let first = send(at, address, player);
                assert_eq!(send(&first, address, player), first);
            }
        }
    }
}

//! ABR as the paper words it: viewers are spread over a cluster's servers first, and each server
//! then caches the streams that most of its own viewers watch. Those whose stream it leaves out go
//! to another server that has it, as under PLVER.
//!
//! The planner's ABR is stronger, since each server ranks only the viewers whom no other has taken.

use std::collections::{BTreeMap, HashMap};

use millpond::planner::Input;
use millpond::planner::plver::{Replication, Report, Strategy};
use rand::prelude::*;
use rand::rngs::StdRng;

use crate::Result;

/// Viewers by channel and bitrate.
type Viewers = BTreeMap<(u64, u32), u64>;

struct Server {
    upload_kbps: u64,
    capacity: u64,
    used_kbps: u64,
    viewers: Viewers,
}

/// Each cluster's viewers, and its servers with those that they were given.
pub(super) struct Spread {
    clusters: Vec<(Viewers, Vec<Server>)>,
    window_seconds: f64,
}

impl Spread {
    /// Groups go to the clusters that `report` gives them. There, viewers come in random order,
    /// and each takes the server with the smallest share of its bandwidth in use.
    pub(super) fn new(input: &Input, report: &Report, rng: &mut StdRng) -> Self {
        let settings = &input.settings.plver;
        let mut waiting = HashMap::<_, Vec<_>>::new();
        for (group, assignment) in settings.groups.iter().zip(&report.groups) {
            let streams = group.watching.iter();
            let viewers = streams.flat_map(|it| vec![(it.video, it.kbps); it.viewers as usize]);
            (waiting.entry(assignment.cluster.as_ref()).or_default()).extend(viewers);
        }
        let nodes: HashMap<_, _> = input.topology.caches().map(|it| (&it.name, it)).collect();
        let server = |name| Server {
            upload_kbps: nodes[name].upload_kbps.unwrap_or_default() as u64,
            capacity: nodes[name].capacity.0,
            used_kbps: 0,
            viewers: BTreeMap::new(),
        };
        let mut clusters = Vec::new();
        for cluster in &settings.clusters {
            let mut own = Vec::from_iter(cluster.servers.iter().map(server));
            let mut viewers = waiting.remove(&Some(&cluster.name)).unwrap_or_default();
            viewers.shuffle(rng);
            let mut all = Viewers::new();
            for (video, kbps) in viewers {
                *all.entry((video, kbps)).or_default() += 1;
                let after = |it: &Server| it.used_kbps + u64::from(kbps);
                let idlest = (own.iter_mut().filter(|it| after(it) <= it.upload_kbps))
                    .min_by(|a, b| (after(a) * b.upload_kbps).cmp(&(after(b) * a.upload_kbps)));
                if let Some(server) = idlest {
                    server.used_kbps = after(server);
                    *server.viewers.entry((video, kbps)).or_default() += 1;
                }
            }
            clusters.push((all, own));
        }
        Self {
            clusters,
            window_seconds: settings.window_seconds.unwrap_or_default(),
        }
    }

    /// By bitrate, the viewers served when replicas may take the share `alpha` of each cache.
    pub(super) fn served(&self, alpha: f64) -> Result<BTreeMap<u32, u64>> {
        let mut served = BTreeMap::new();
        for (all, servers) in &self.clusters {
            let (mut waiting, mut states) = (all.clone(), Vec::new());
            for server in servers {
                let (cached, mut free_kbps) = (self.auction(server, alpha)?, server.upload_kbps);
                for stream in &cached {
                    let own = server.viewers[stream];
                    waiting.entry(*stream).and_modify(|viewers| *viewers -= own);
                    free_kbps -= own * u64::from(stream.1);
                }
                states.push((cached, free_kbps));
            }
            for (cached, mut free_kbps) in states {
                for stream in cached {
                    let taken = waiting[&stream].min(free_kbps / u64::from(stream.1));
                    waiting
                        .entry(stream)
                        .and_modify(|viewers| *viewers -= taken);
                    free_kbps -= taken * u64::from(stream.1);
                }
            }
            for (stream, viewers) in all {
                *served.entry(stream.1).or_default() += viewers - waiting[stream];
            }
        }
        Ok(served)
    }

    /// The streams that `server` caches.
    fn auction(&self, server: &Server, alpha: f64) -> Result<Vec<(u64, u32)>> {
        let mut alone = Replication::new(alpha)?;
        alone.add_server(server.upload_kbps, server.capacity);
        for (&(_, kbps), &viewers) in &server.viewers {
            let bytes = f64::from(kbps) * 125.0 * self.window_seconds;
            alone.add_stream(kbps, viewers, bytes as u64)?;
        }
        let streams = Vec::from_iter(server.viewers.keys().copied());
        let replicas = alone.solve(Strategy::Abr).replicas.concat();
        Ok(Vec::from_iter(replicas.iter().map(|it| streams[it.0])))
    }
}

#[cfg(test)]
mod tests {
    use millpond::experiment::population;

    use super::super::planning::report;
    use super::*;

    #[test]
    fn servers_that_each_rank_their_own_viewers_serve_less_than_those_that_take_turns() {
        let input = population::full_cluster(1);
        let routed = report(&input, |it| (it.strategy, it.alpha) = (Strategy::Abr, 0.4)).unwrap();
        let spread = Spread::new(&input, &routed, &mut StdRng::seed_from_u64(1));
        let given: u64 = spread.clusters[0].1.iter().map(|it| it.used_kbps).sum();
        assert!(given > routed.demanded_kbps * 9 / 10);
        let kbps = |alpha| -> u64 {
            let served = spread.served(alpha).unwrap().into_iter();
            served
                .map(|(kbps, viewers)| u64::from(kbps) * viewers)
                .sum()
        };
        assert!(kbps(0.0) == 0 && kbps(0.4) < routed.served_kbps && kbps(0.4) < kbps(1.0));
    }
}

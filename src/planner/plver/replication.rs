//! The replication problem of one cluster.

use serde::{Deserialize, Serialize};

use crate::planner::InputError;

/// Keeps every sum of bitrates inside 64 bits, and the CORT baseline's run short.
pub(super) const MAX_VIEWERS: u64 = 100_000_000;

/// How streams are placed on a cluster's servers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// PLVER's three phases, from a first-fit solution of the knapsack problem.
    #[default]
    Proactive,
    /// Auction-based replication, a baseline. Each server in turn ranks the streams by the viewers
    /// whom no earlier server took, and caches and serves them while it has room and bandwidth.
    Abr,
    /// Caching on request, a baseline that fetches nothing ahead. Viewers of all streams arrive
    /// evenly mixed. Each goes to a server with the stream and bandwidth, or else to the one with
    /// most bandwidth left that can cache it, and counts as served either way.
    Cort,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    pub(super) kbps: u64,
    pub(super) viewers: u64,
    pub(super) size: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Server {
    pub(super) kbps: u64,
    pub(super) cache: u64,
}

/// The streams watched at one cluster, and its servers. Both count from 0 in the order added.
///
/// The aim is to serve the most traffic. Each viewer takes its bitrate of a server's bandwidth,
/// and each stream takes its size once of that server's cache.
///
/// ```
/// use millpond::planner::plver::{Replication, Strategy};
///
/// let mut cluster = Replication::new(0.5)?;
/// cluster.add_server(5000, 600);
/// cluster.add_stream(1000, 4, 300)?;
/// cluster.add_stream(400, 2, 120)?;
/// let schedule = cluster.solve(Strategy::Proactive);
/// assert_eq!(schedule.replicas, [[(0, 4)]]);
/// assert_eq!((schedule.served_kbps, schedule.demanded_kbps), (4000, 4800));
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Replication {
    alpha_ppm: u128,
    viewers: u64,
    pub(super) streams: Vec<Stream>,
    pub(super) servers: Vec<Server>,
}

/// Which server caches which streams, and for how many viewers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schedule {
    /// For each server its (stream, viewers), by rising stream.
    pub replicas: Vec<Vec<(usize, u64)>>,
    /// The traffic that the servers carry.
    pub served_kbps: u64,
    /// The traffic of all viewers.
    pub demanded_kbps: u64,
    /// The traffic carried after each of the proactive strategy's phases. Empty for a baseline.
    pub phases_kbps: Vec<u64>,
}

impl Replication {
    /// An empty cluster in which replicas may take the share `alpha` of each server's cache, taken
    /// to six decimals.
    ///
    /// # Errors
    ///
    /// If `alpha` is not from 0 to 1.
    pub fn new(alpha: f64) -> Result<Self, InputError> {
        let problem = format_args!("must be from 0 to 1, not {alpha}");
        InputError::unless((0.0..=1.0).contains(&alpha), "alpha", problem)?;
        Ok(Self {
            alpha_ppm: (alpha * 1e6).round() as u128,
            viewers: 0,
            streams: Vec::new(),
            servers: Vec::new(),
        })
    }

    /// Adds a server that sends up to `kbps` and has `cache`, in the unit of the streams' sizes.
    pub fn add_server(&mut self, kbps: u64, cache: u64) {
        let cache = (u128::from(cache) * self.alpha_ppm / 1_000_000) as u64;
        self.servers.push(Server { kbps, cache });
    }

    /// Adds a stream that `viewers` watch at `kbps`, and whose window of segments takes `size`.
    ///
    /// # Errors
    ///
    /// If the bitrate is 0, or the cluster would have more than 100 million viewers.
    pub fn add_stream(&mut self, kbps: u32, viewers: u64, size: u64) -> Result<(), InputError> {
        InputError::positive("kbps", kbps.into())?;
        let total = self.viewers.saturating_add(viewers);
        let problem = format_args!("are more than {MAX_VIEWERS}");
        InputError::unless(total <= MAX_VIEWERS, "viewers", problem)?;
        self.viewers = total;
        self.streams.push(Stream {
            kbps: kbps.into(),
            viewers,
            size,
        });
        Ok(())
    }
}

/// A schedule under way.
pub(super) struct State<'a> {
    problem: &'a Replication,
    /// With the viewers who have no server yet.
    pub(super) streams: Vec<Stream>,
    /// With the bandwidth and cache that are left.
    pub(super) servers: Vec<Server>,
    /// For each stream, each (server, viewers) that caches it.
    pub(super) holders: Vec<Vec<(usize, u64)>>,
    served_kbps: u64,
    phases_kbps: Vec<u64>,
}

impl<'a> State<'a> {
    pub(super) fn new(problem: &'a Replication) -> Self {
        Self {
            problem,
            streams: problem.streams.clone(),
            servers: problem.servers.clone(),
            holders: vec![Vec::new(); problem.streams.len()],
            served_kbps: 0,
            phases_kbps: Vec::new(),
        }
    }

    /// How many waiting viewers of `stream` the server has bandwidth for.
    pub(super) fn takes(&self, server: usize, stream: usize) -> u64 {
        let Stream { kbps, viewers, .. } = self.streams[stream];
        viewers.min(self.servers[server].kbps / kbps)
    }

    /// Whether `server` has room for `stream` and would serve someone with it.
    pub(super) fn could_use(&self, server: usize, stream: usize) -> bool {
        let (server, stream) = (self.servers[server], self.streams[stream]);
        stream.viewers > 0 && stream.kbps <= server.kbps && stream.size <= server.cache
    }

    /// Counts `viewers` as served, whatever the server caches.
    pub(super) fn serve(&mut self, server: usize, stream: usize, viewers: u64) {
        let kbps = viewers * self.streams[stream].kbps;
        self.streams[stream].viewers -= viewers;
        self.servers[server].kbps -= kbps;
        self.served_kbps += kbps;
    }

    /// Caches `stream` on `server` for `viewers`.
    pub(super) fn cache(&mut self, server: usize, stream: usize, viewers: u64) {
        self.servers[server].cache -= self.streams[stream].size;
        self.holders[stream].push((server, viewers));
        self.serve(server, stream, viewers);
    }

    /// Sends up to `most` waiting viewers of `stream` to its `holder`th server. Returns how many.
    pub(super) fn redirect(&mut self, stream: usize, holder: usize, most: u64) -> u64 {
        let server = self.holders[stream][holder].0;
        let viewers = self.takes(server, stream).min(most);
        self.holders[stream][holder].1 += viewers;
        self.serve(server, stream, viewers);
        viewers
    }

    pub(super) fn end_phase(&mut self) {
        self.phases_kbps.push(self.served_kbps);
    }

    pub(super) fn finish(self) -> Schedule {
        let mut replicas = vec![Vec::new(); self.servers.len()];
        for (stream, holders) in self.holders.iter().enumerate() {
            for &(server, viewers) in holders {
                replicas[server].push((stream, viewers));
            }
        }
        let streams = self.problem.streams.iter();
        Schedule {
            replicas,
            served_kbps: self.served_kbps,
            demanded_kbps: streams.map(|it| it.kbps * it.viewers).sum(),
            phases_kbps: self.phases_kbps,
        }
    }
}

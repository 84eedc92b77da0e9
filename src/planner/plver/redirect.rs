//! Sending each viewer to a server.

use std::collections::HashMap;

use super::planner::Report;

/// Sends viewers, as they come and go, to servers of their group's cluster that carry their stream.
///
/// A viewer takes one of the seats that the plan gave the stream if one is free, and otherwise
/// the server with most bandwidth left. No server is ever given more than its bandwidth.
///
/// ```
/// # use millpond::Segment;
/// # use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// # use millpond::planner::{Input, Planner};
/// use millpond::planner::plver::{Plver, Redirector};
///
/// # let mut input = Input::new(Topology::new(vec![Node::cache("edge", 1 << 30)], vec![]));
/// # let newest = SegmentDemand::new(Segment::new(7, 2000, 41), 12, 1_000_000);
/// # input.demand.insert("edge".into(), Demand::new(10.0, vec![newest]));
/// let report = Plver::default().plan(&input)?.report;
/// let mut redirector = Redirector::new(&report);
/// let seat = redirector.join("edge", 7, 2000).expect("the stream is replicated");
/// assert_eq!(redirector.server(&seat), "edge");
/// redirector.leave(seat);
/// assert!(redirector.join("edge", 8, 2000).is_none()); // to the origin
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Redirector {
    /// Each group's cluster.
    groups: HashMap<String, usize>,
    /// By cluster, channel and bitrate: the replicas.
    streams: HashMap<(usize, u64, u32), Vec<usize>>,
    replicas: Vec<Seats>,
    /// Each server's name and free bandwidth.
    servers: Vec<(String, u64)>,
}

#[derive(Clone, Debug)]
struct Seats {
    server: usize,
    kbps: u64,
    planned: u64,
    taken: u64,
}

/// One viewer's bandwidth at a server. It means something only to the [`Redirector`] that gave it.
#[derive(Debug)]
#[must_use = "the bandwidth stays taken until the seat is passed to `Redirector::leave`"]
pub struct Seat(usize);

impl Redirector {
    /// A redirector for a plan's `report`, with no viewers yet.
    pub fn new(report: &Report) -> Self {
        let (mut replicas, mut servers) = (Vec::new(), Vec::new());
        let (mut clusters, mut streams) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for (name, server) in &report.table.servers {
            let next = clusters.len();
            let cluster = *clusters.entry(&server.cluster).or_insert(next);
            for replica in &server.replicas {
                let stream = streams.entry((cluster, replica.video, replica.kbps));
                stream.or_default().push(replicas.len());
                replicas.push(Seats {
                    server: servers.len(),
                    kbps: replica.kbps.into(),
                    planned: replica.viewers,
                    taken: 0,
                });
            }
            servers.push((name.clone(), server.upload_kbps));
        }
        let groups = (report.groups.iter())
            .filter_map(|it| Some((it.group.clone(), *clusters.get(it.cluster.as_ref()?)?)));
        Self {
            groups: groups.collect(),
            streams,
            replicas,
            servers,
        }
    }

    /// Seats a viewer from `group` who wants `video` at `kbps`. `None` means the origin.
    pub fn join(&mut self, group: &str, video: u64, kbps: u32) -> Option<Seat> {
        let holders = self.streams.get(&(*self.groups.get(group)?, video, kbps))?;
        let offers = holders.iter().filter_map(|&at| {
            let seats = &self.replicas[at];
            let left = self.servers[seats.server].1.checked_sub(seats.kbps)?;
            Some((seats.taken < seats.planned, left, at))
        });
        let (_, left, at) = offers.max()?;
        self.replicas[at].taken += 1;
        self.servers[self.replicas[at].server].1 = left;
        Some(Seat(at))
    }

    /// The name of the server that `seat` is at.
    ///
    /// # Panics
    ///
    /// May, if another redirector gave the seat.
    pub fn server(&self, seat: &Seat) -> &str {
        &self.servers[self.replicas[seat.0].server].0
    }

    /// Frees the seat of a viewer who has left.
    pub fn leave(&mut self, seat: Seat) {
        if let Some(seats) = self.replicas.get_mut(seat.0).filter(|it| it.taken > 0) {
            seats.taken -= 1;
            self.servers[seats.server].1 += seats.kbps;
        }
    }
}

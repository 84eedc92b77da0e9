//! Allocation, then replication, then plans.

use std::collections::BTreeMap;

use serde::Serialize;

use super::network::{self, Site};
use super::replication::Replication;
use super::settings::{Allocator, Group, Plver};
use super::table::{Channels, Replica, Server, Table};
use crate::planner::{Input, InputError, Outcome, Planner};

const MAX_NAMED_PAIRS: usize = 1000;
const MAX_FETCHES: u64 = 10_000_000;

/// Who is served where, and how much of the traffic that is.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The traffic of all viewers, unallocated groups included.
    pub demanded_kbps: u64,
    /// The part that the edge servers carry. Their ratio is the offloading ratio.
    pub served_kbps: u64,
    /// The traffic from the origin that keeps the replicas current.
    pub replicated_kbps: u64,
    /// Each group's cluster, in the order of the groups.
    pub groups: Vec<Assignment>,
    /// How many pairs of a group and a cluster would both rather be matched.
    pub blocking_pair_count: usize,
    /// The first 1,000 of them, as (group, cluster).
    pub blocking_pairs: Vec<(String, String)>,
    /// Which servers carry which streams.
    pub table: Table,
}

/// Where one group's viewers go.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Assignment {
    /// The group's name.
    pub group: String,
    /// Its cluster, or `None` for the origin.
    pub cluster: Option<String>,
    /// How near that is, as [`Place::level`](super::Place::level) counts.
    pub level: Option<u8>,
}

/// Each group's site, the number of blocking pairs, and the first of them.
type Allocation = (Vec<Option<usize>>, usize, Vec<(String, String)>);

impl Planner for Plver {
    type Report = Report;

    fn plan(&self, input: &Input) -> Result<Outcome<Report>, InputError> {
        input.check()?;
        InputError::share("settings.plver.alpha", self.alpha)?;
        if let Some(seconds) = self.window_seconds {
            InputError::positive("settings.plver.window_seconds", seconds)?;
        }
        let (sites, channels) = (network::sites(self, input)?, Channels::new(self, input));
        let report = if self.groups.is_empty() {
            let at_home = ((0..sites.len()).map(Some).collect(), 0, Vec::new());
            let groups = network::groups_seen(&sites, input)?;
            self.replicate(&groups, &sites, at_home, channels)?
        } else {
            network::check_groups(&self.groups, &channels)?;
            self.replicate(&self.groups, &sites, self.allocate(&sites)?, channels)?
        };
        InputError::unless(
            report.table.fetches() <= MAX_FETCHES,
            "settings.plver.ahead",
            format_args!("with `behind`, would list over {MAX_FETCHES} segments to fetch"),
        )?;
        let names = report.table.servers.keys();
        let plan = |name: &String| (name.clone(), report.table.plan(name, |_| None));
        let plans: Vec<_> = names.map(plan).collect();
        Ok(Outcome::new(plans, report))
    }
}

impl Plver {
    fn allocate(&self, sites: &[Site<'_>]) -> Result<Allocation, InputError> {
        let market = network::market(&self.groups, sites)?;
        let allocation = match self.allocator {
            Allocator::Repaired => market.repair(&market.isoa()),
            Allocator::Isoa => market.isoa(),
            Allocator::Greedy => market.greedy(),
        };
        let mut pairs = market.blocking_pairs(&allocation).fuse();
        let names = |(group, site): (usize, usize)| {
            let cluster = &sites[site].cluster;
            (self.groups[group].name.clone(), cluster.name.clone())
        };
        let named: Vec<_> = pairs.by_ref().take(MAX_NAMED_PAIRS).map(names).collect();
        Ok((allocation, named.len() + pairs.count(), named))
    }

    fn replicate(
        &self,
        groups: &[Group],
        sites: &[Site<'_>],
        (allocation, blocking_pair_count, blocking_pairs): Allocation,
        channels: Channels,
    ) -> Result<Report, InputError> {
        let (mut members, mut assignments) = (vec![Vec::new(); sites.len()], Vec::new());
        for (group, site) in groups.iter().zip(allocation) {
            let cluster = site.map(|site| &sites[site].cluster);
            assignments.push(Assignment {
                group: group.name.clone(),
                cluster: cluster.map(|it| it.name.clone()),
                level: cluster.and_then(|it| group.place.level(&it.place)),
            });
            if let Some(site) = site {
                members[site].push(group);
            }
        }
        let mut servers = BTreeMap::new();
        for (site, groups) in sites.iter().zip(members) {
            servers.extend(self.replicate_at(site, &groups, &channels)?);
        }
        let replicas = || servers.values().flat_map(|server| &server.replicas);
        Ok(Report {
            demanded_kbps: groups.iter().map(network::traffic).sum(),
            served_kbps: replicas().map(|it| it.viewers * u64::from(it.kbps)).sum(),
            replicated_kbps: replicas().map(|it| u64::from(it.kbps)).sum(),
            groups: assignments,
            blocking_pair_count,
            blocking_pairs,
            table: Table::new(servers, channels),
        })
    }

    fn replicate_at(
        &self,
        site: &Site<'_>,
        groups: &[&Group],
        channels: &Channels,
    ) -> Result<Vec<(String, Server)>, InputError> {
        let mut viewers = BTreeMap::new();
        for audience in groups.iter().flat_map(|group| &group.watching) {
            *viewers.entry((audience.video, audience.kbps)).or_insert(0) += audience.viewers;
        }
        let (mut problem, mut streams) = (Replication::new(self.alpha)?, Vec::new());
        for ((video, kbps), viewers) in viewers {
            let (segments, bytes) = channels.window(video, kbps).unwrap_or_default();
            let size = bytes.saturating_add(segments.saturating_mul(self.entry_overhead));
            problem.add_stream(channels.rate_kbps(video, kbps), viewers, size)?;
            streams.push(Replica {
                video,
                kbps,
                viewers,
                bytes,
            });
        }
        for node in &site.servers {
            problem.add_server(network::upload_kbps(node), node.capacity.0);
        }
        let schedule = problem.solve(self.strategy);
        let replica = |&(stream, viewers): &(usize, u64)| Replica {
            viewers,
            ..streams[stream]
        };
        let servers = site.servers.iter().zip(schedule.replicas);
        let servers = servers.map(|(node, replicas)| {
            let server = Server {
                cluster: site.cluster.name.clone(),
                upload_kbps: network::upload_kbps(node),
                replicas: replicas.iter().map(replica).collect(),
            };
            (node.name.clone(), server)
        });
        Ok(servers.collect())
    }
}

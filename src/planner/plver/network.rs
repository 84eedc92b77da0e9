//! The clusters and groups of an input, checked, with names resolved.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;

use super::market::Market;
use super::place::Place;
use super::replication::MAX_VIEWERS;
use super::settings::{Audience, Cluster, Group, Plver};
use super::table::Channels;
use crate::plan::Node;
use crate::planner::{Input, InputError};

const CLUSTERS: &str = "settings.plver.clusters";
const GROUPS: &str = "settings.plver.groups";

/// A cluster with its servers.
pub(super) struct Site<'a> {
    pub(super) cluster: Cluster,
    pub(super) servers: Vec<&'a Node>,
}

pub(super) fn upload_kbps(server: &Node) -> u64 {
    server.upload_kbps.map_or(u64::MAX, |kbps| kbps as u64)
}

pub(super) fn traffic(group: &Group) -> u64 {
    let each = |it: &Audience| it.viewers * u64::from(it.kbps);
    group.watching.iter().map(each).sum()
}

/// The stated clusters, then one for each cache that is in none.
pub(super) fn sites<'a>(settings: &Plver, input: &'a Input) -> Result<Vec<Site<'a>>, InputError> {
    let caches = || input.topology.caches();
    let mut free: HashMap<&str, &Node> = caches().map(|node| (&*node.name, node)).collect();
    let mut sites = Vec::new();
    for (at, cluster) in settings.clusters.iter().enumerate() {
        let field = format_args!("{CLUSTERS}[{at}].servers");
        InputError::unless(!cluster.servers.is_empty(), field, "is empty")?;
        let take = |name: &String| {
            free.remove(name.as_str()).ok_or_else(|| {
                if caches().any(|node| node.name == *name) {
                    InputError::new(field, format_args!("{name:?} is repeated"))
                } else {
                    InputError::new(field, format_args!("{name:?} is no cache of the topology"))
                }
            })
        };
        let servers = cluster.servers.iter().map(take).collect::<Result<_, _>>()?;
        let cluster = cluster.clone();
        sites.push(Site { cluster, servers });
    }
    let alone = caches().filter(|node| free.contains_key(node.name.as_str()));
    sites.extend(alone.map(|node| Site {
        cluster: Cluster::new(&node.name, Place::default(), Vec::new()),
        servers: vec![node],
    }));
    numbers(CLUSTERS, sites.iter().map(|site| &site.cluster.name))?;
    Ok(sites)
}

/// One group for each site, of the viewers that its servers saw.
pub(super) fn groups_seen(sites: &[Site<'_>], input: &Input) -> Result<Vec<Group>, InputError> {
    let group = |site: &Site<'_>| {
        let mut requests = BTreeMap::new();
        let reports = (site.servers.iter()).filter_map(|node| input.demand.get(&node.name));
        for row in reports.flat_map(|demand| &demand.segments) {
            *requests.entry(row.segment).or_insert(0) += row.requests;
        }
        let mut busiest = BTreeMap::new();
        for (segment, count) in requests {
            let most = busiest
                .entry((segment.video(), segment.kbps()))
                .or_insert(0);
            *most = count.max(*most);
        }
        let audience = |((video, kbps), viewers)| Audience::new(video, kbps, viewers);
        let watching = busiest.into_iter().map(audience).collect();
        Group::new(&site.cluster.name, site.cluster.place.clone(), watching)
    };
    let groups: Vec<Group> = sites.iter().map(group).collect();
    check_viewers("demand", &groups)?;
    Ok(groups)
}

pub(super) fn check_groups(groups: &[Group], channels: &Channels) -> Result<(), InputError> {
    let mut seen = HashSet::new();
    for (at, group) in groups.iter().enumerate() {
        seen.clear();
        for (row, &Audience { video, kbps, .. }) in group.watching.iter().enumerate() {
            let field = format_args!("{GROUPS}[{at}].watching[{row}]");
            InputError::positive(format_args!("{field}.kbps"), kbps.into())?;
            let stream = format_args!("video {video} at {kbps} kbit/s");
            let unknown = format_args!("{stream} is in neither the catalogue nor the demand");
            InputError::unless(channels.window(video, kbps).is_some(), field, unknown)?;
            let repeated = format_args!("{stream} is repeated");
            InputError::unless(seen.insert((video, kbps)), field, repeated)?;
        }
    }
    check_viewers(GROUPS, groups)
}

fn check_viewers(field: &str, groups: &[Group]) -> Result<(), InputError> {
    let audiences = groups.iter().flat_map(|group| &group.watching);
    let total = audiences.fold(0u64, |sum, it| sum.saturating_add(it.viewers));
    let problem = format_args!("has more than {MAX_VIEWERS} viewers");
    InputError::unless(total <= MAX_VIEWERS, field, problem)
}

/// By the stated lists if a group has one, and otherwise by place.
pub(super) fn market(groups: &[Group], sites: &[Site<'_>]) -> Result<Market, InputError> {
    let group_numbers = numbers(GROUPS, groups.iter().map(|group| &group.name))?;
    let demand = groups.iter().map(traffic);
    let capacity = sites.iter().map(|site| {
        let uploads = site.servers.iter().map(|node| upload_kbps(node));
        uploads.fold(0, u64::saturating_add)
    });
    if groups.iter().all(|group| group.prefers.is_empty()) {
        if let Some(at) = sites.iter().position(|it| !it.cluster.prefers.is_empty()) {
            let field = format_args!("{CLUSTERS}[{at}].prefers");
            return Err(InputError::new(field, "needs the groups to have lists too"));
        }
        return Ok(Market::by_place(
            groups.iter().map(|group| &group.place).zip(demand),
            sites.iter().map(|site| &site.cluster.place).zip(capacity),
        ));
    }
    let site_numbers = numbers(CLUSTERS, sites.iter().map(|site| &site.cluster.name))?;
    let (mut group_lists, mut site_lists) = (Vec::new(), vec![Vec::new(); sites.len()]);
    for (at, group) in groups.iter().enumerate() {
        let field = format_args!("{GROUPS}[{at}].prefers");
        let list = resolve(field, &group.prefers, &site_numbers)?;
        list.iter().for_each(|&site| site_lists[site].push(at));
        group_lists.push(list);
    }
    for (at, Site { cluster, .. }) in sites.iter().enumerate() {
        if !cluster.prefers.is_empty() {
            let field = format_args!("{CLUSTERS}[{at}].prefers");
            site_lists[at] = resolve(field, &cluster.prefers, &group_numbers)?;
        }
    }
    Market::new(
        demand.collect(),
        capacity.collect(),
        &group_lists,
        &site_lists,
    )
}

/// The position of each name.
fn numbers<'a>(
    field: &str,
    names: impl Iterator<Item = &'a String>,
) -> Result<HashMap<&'a str, usize>, InputError> {
    let mut numbers = HashMap::new();
    for (at, name) in names.enumerate() {
        InputError::unless(
            !name.trim().is_empty(),
            format_args!("{field}[{at}].name"),
            "is empty",
        )?;
        let problem = format_args!("{name:?} is repeated");
        if let Some(before) = numbers.insert(name.as_str(), at) {
            return Err(InputError::new(
                format_args!("{field}[{before}].name"),
                problem,
            ));
        }
    }
    Ok(numbers)
}

fn resolve(
    field: impl Display,
    names: &[String],
    numbers: &HashMap<&str, usize>,
) -> Result<Vec<usize>, InputError> {
    let mut seen = HashSet::new();
    let number = |name: &String| match numbers.get(name.as_str()) {
        Some(&number) if seen.insert(number) => Ok(number),
        Some(_) => Err(InputError::new(
            &field,
            format_args!("{name:?} is repeated"),
        )),
        None => Err(InputError::new(&field, format_args!("{name:?} is unknown"))),
    };
    names.iter().map(number).collect()
}

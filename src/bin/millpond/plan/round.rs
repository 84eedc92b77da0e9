//! From what a fleet reports to a planner's input, and from its outcome to the fleet's routing.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use millpond::fleet::{Round, Routing, SHARE_OVERHEAD_BYTES, room_for_shares};
use millpond::plan::Node;
use millpond::planner::plver::{Plver, Report};
use millpond::planner::{Input, Outcome, Planner, Video};
use serde_json::Value;

use super::planners::{Name, erased};
use crate::Result;

/// What an edge charges for a whole segment beside its bytes, with a usual URL and fields.
const RESPONSE_OVERHEAD_BYTES: u64 = 1024;
/// The longest window that PLVER takes from the demand. Runs move with their streams, so a longer
/// one would only hold segments that viewers have left behind.
const MAX_WINDOW_SECONDS: f64 = 30.0;
/// The shortest time for which edges follow a plan's streams.
const MIN_FOLLOW_SECONDS: f64 = 300.0;

/// The edges that are alive and their demand, with what `given` says of them and of the origins.
pub(super) fn input(planner: Name, given: &Input, round: &Round) -> Input {
    let mut input = given.clone();
    input.topology.nodes = nodes(planner, given, round);
    let names: BTreeSet<_> = input.topology.nodes.iter().map(|it| &it.name).collect();
    (input.topology.links).retain(|link| names.contains(&link.from) && names.contains(&link.to));
    input.previous = round.previous.clone();
    input.demand = match planner {
        Name::PredictiveRipple => round.served(),
        _ => round.demand.clone(),
    };
    leave_out_the_other_kind(planner, &mut input, &round.live);

    if planner == Name::Plver {
        // A stream did not begin where this period's viewers tuned in.
        let stated: BTreeSet<u64> = input.catalogue.iter().map(|video| video.id).collect();
        for &id in round.live.difference(&stated) {
            let mut video = Video::new(id);
            video.first = Some(0);
            input.catalogue.push(video);
        }
    }

    let settings = &mut input.settings;
    for entry_overhead in [
        &mut settings.copies.entry_overhead,
        &mut settings.dacplace.streaming.entry_overhead,
        &mut settings.plver.entry_overhead,
        &mut settings.prefix.entry_overhead,
        &mut settings.ripple_classic.streaming.entry_overhead,
        &mut settings.ripple_finder.streaming.entry_overhead,
        &mut settings.streamcache.streaming.entry_overhead,
    ] {
        *entry_overhead = RESPONSE_OVERHEAD_BYTES.max(*entry_overhead);
    }
    let fractional = &mut settings.fractional;
    fractional.entry_overhead = SHARE_OVERHEAD_BYTES.max(fractional.entry_overhead);
    fractional.neighbours = round.neighbours.clone();
    let period = round.demand.values().map(|demand| demand.seconds);
    let period = period.fold(1.0, f64::max).min(MAX_WINDOW_SECONDS);
    (settings.plver.window_seconds).get_or_insert(period);
    input
}

fn nodes(planner: Name, given: &Input, round: &Round) -> Vec<Node> {
    let mut nodes = round.topology.nodes.clone();
    for edge in &mut nodes {
        if planner == Name::Fractional {
            edge.capacity.0 = room_for_shares(edge.capacity.0);
        }
        if let Some(known) = given.topology.caches().find(|it| it.name == edge.name) {
            edge.upload_kbps = known.upload_kbps;
            if (1..edge.capacity.0).contains(&known.capacity.0) {
                edge.capacity = known.capacity;
            }
        }
    }
    nodes.extend(given.topology.nodes.iter().filter(|it| it.origin).cloned());
    // An edge that is down keeps its place in a cluster or on a route, with room for nothing.
    let placed: Vec<&String> = match planner {
        Name::Stv | Name::Prefix | Name::Copies | Name::Fractional => Vec::new(),
        Name::Plver => (given.settings.plver.clusters.iter())
            .flat_map(|cluster| &cluster.servers)
            .collect(),
        _ => (given.topology.links.iter())
            .flat_map(|link| [&link.from, &link.to])
            .collect(),
    };
    for name in placed {
        if nodes.iter().all(|node| node.name != *name) {
            let mut absent = Node::cache(name, 1);
            absent.upload_kbps = Some(0.5);
            nodes.push(absent);
        }
    }
    nodes
}

/// Where viewers watch both live streams and video on demand, PLVER plans for the first, and the
/// planners that hold what was watched plan for the second.
fn leave_out_the_other_kind(planner: Name, input: &mut Input, live: &BTreeSet<u64>) {
    let is_for_live = match planner {
        Name::Stv | Name::PredictiveRipple => return,
        // Its groups may name any video.
        Name::Plver if !input.settings.plver.groups.is_empty() => return,
        planner => planner == Name::Plver,
    };
    let is_meant = |video| live.contains(&video) == is_for_live;
    let mut rows = input.demand.values().flat_map(|demand| &demand.segments);
    if rows.any(|row| is_meant(row.segment.video())) {
        for demand in input.demand.values_mut() {
            demand.segments.retain(|row| is_meant(row.segment.video()));
        }
    }
}

/// Runs `planner`, and says how edges are to act on its plans, which are to last for `period`.
pub(super) fn plan(
    planner: Name,
    input: &Input,
    period: Duration,
) -> Result<(Outcome<Value>, Routing)> {
    let routing = Routing::default().links(input.topology.links.iter().cloned());
    Ok(match planner {
        Name::Plver => {
            let outcome = input.settings.plver.plan(input)?;
            let window = input.settings.plver.window_seconds.unwrap_or_default();
            let lasting = MIN_FOLLOW_SECONDS.max(2.0 * window.max(period.as_secs_f64()));
            let lasting = Duration::try_from_secs_f64(lasting).unwrap_or(Duration::MAX);
            let routing = redirects(routing.follow_live(lasting), input, &outcome.report);
            (erased(outcome)?, routing)
        }
        // Links between edges say whom each draws on, so that none is left to choose.
        Name::Fractional if !joins_caches(input) => (planner.plan(input)?, routing.choke()),
        _ => (planner.plan(input)?, routing),
    })
}

fn joins_caches(input: &Input) -> bool {
    let is_cache = |name: &String| input.topology.caches().any(|node| node.name == *name);
    (input.topology.links.iter()).any(|link| is_cache(&link.from) && is_cache(&link.to))
}

fn redirects(mut routing: Routing, input: &Input, report: &Report) -> Routing {
    let settings: &Plver = &input.settings.plver;
    if settings.clusters.is_empty() && settings.groups.is_empty() {
        return routing;
    }
    if !settings.groups.is_empty() {
        routing = routing.across_clusters();
    }
    let mut clusters: BTreeMap<&String, Vec<&String>> = BTreeMap::new();
    for edge in input.topology.caches().map(|node| &node.name) {
        let stated = (settings.clusters.iter()).find(|cluster| cluster.servers.contains(edge));
        (clusters
            .entry(stated.map_or(edge, |it| &it.name))
            .or_default())
        .push(edge);
        for replica in report.table.replicas(edge) {
            routing = routing.replica(edge, replica.video, replica.kbps, replica.viewers);
        }
    }
    let networks = |cluster: Option<&String>| {
        let groups = settings.groups.iter().zip(&report.groups);
        let here = groups.filter(|(_, assignment)| assignment.cluster.as_ref() == cluster);
        Vec::from_iter(here.flat_map(|(group, _)| group.networks.iter().copied()))
    };
    for (name, edges) in clusters {
        routing = routing.cluster(edges, networks(Some(name)));
    }
    // Groups that no cluster has room for stay where they arrive.
    routing.cluster(Vec::<String>::new(), networks(None))
}

//! The running network as a planner is told of it.

use std::collections::{BTreeMap, BTreeSet};

use millpond::Cache;
use millpond::plan::{Demand, Link, Node, Plan, Topology};
use millpond::planner::ripple::{Delay, Streaming};
use millpond::planner::{Input, Video};

use crate::Result;
use crate::simulate::engine::Engine;

/// Plans by the name of their cache.
pub(super) type Plans = BTreeMap<String, Plan>;

/// Each cache that has a plan, with its node and that plan.
pub(super) fn with_plans<'a>(
    engine: &'a Engine,
    plans: &'a Plans,
) -> impl Iterator<Item = (usize, &'a Cache, &'a Plan)> {
    let names = &engine.world.network.names;
    engine
        .caches()
        .filter_map(|(node, cache)| Some((node, cache, plans.get(&names[node])?)))
}

/// Ends the period of every cache, and gives its demand by its name.
pub(super) fn demand(engine: &Engine) -> BTreeMap<String, Demand> {
    let (network, catalogue) = (&engine.world.network, engine.world.catalogue());
    let report = |(node, cache): (usize, &Cache)| {
        let mut demand = cache.demand();
        // A cache does not know the size of what it never stored.
        for row in &mut demand.segments {
            row.bytes = catalogue.bytes(catalogue.item(row.segment));
        }
        (network.names[node].clone(), demand)
    };
    engine.caches().map(report).collect()
}

/// The routers and links that carry traffic, and the demand of the period that this ends.
pub(super) fn input(engine: &Engine) -> Result<Input> {
    let network = &engine.world.network;
    let name = |node: usize| network.names[node].as_str();
    let caches = engine
        .caches()
        .map(|(node, _)| Node::cache(name(node), engine.routers[node].capacity));
    let origins = (network.routers..network.names.len()).map(|node| Node::origin(name(node)));
    // The two directions of a wire are neighbours in the list.
    let wires: BTreeSet<usize> = network.paths().flatten().map(|link| link & !1).collect();
    let links = wires.into_iter().map(|link| {
        let link = network.links[link];
        let mut wire = Link::new(name(link.from), name(link.to), link.bits_per_second / 1e3);
        wire.delay_ms = link.delay * 1e3;
        wire
    });
    let mut input = Input::new(Topology::new(
        caches.chain(origins).collect(),
        links.collect(),
    ));
    let catalogue = engine.world.catalogue();
    let video = |number: u32| {
        let mut video = Video::new(number.into());
        video.kbps = catalogue.kbps.clone();
        video.segment_seconds = Some(catalogue.segment_seconds);
        (video.first, video.last) = (Some(0), Some(u64::from(catalogue.length(number)) - 1));
        video
    };
    input.catalogue = (0..catalogue.videos()).map(video).collect();
    input.demand = demand(engine);
    if input
        .demand
        .values()
        .all(|demand| demand.segments.is_empty())
    {
        return Err(
            "no cache saw a request to plan from: give the caches room and a longer warm-up".into(),
        );
    }
    Ok(input)
}

/// What is streamed, with the delays measured since the last call. This starts their measurement.
pub(super) fn streaming(engine: &mut Engine) -> Streaming {
    let (world, mut streaming) = (engine.world, Streaming::default());
    let (network, catalogue, last_miles) =
        (&world.network, world.catalogue(), &world.setting.last_miles);
    let speeds = last_miles
        .iter()
        .map(|last_mile| last_mile.mean_bits_per_second() / 1e3);
    streaming.last_mile_kbps = Some(speeds.sum::<f64>() / last_miles.len() as f64);

    if network.origins() > 1 {
        let home = |video| network.names[network.routers + network.origin_of(video)].clone();
        streaming.origins = (0..catalogue.videos())
            .map(|video| (video.into(), home(video)))
            .collect();
    }
    let measured = engine
        .delays
        .replace(Default::default())
        .unwrap_or_default();
    for ((edge, source, rank), (sum, count)) in measured.into_iter().collect::<BTreeMap<_, _>>() {
        let (edge, source) = (&network.names[edge], &network.names[source]);
        let kbps = catalogue.kbps[usize::from(rank)];
        streaming
            .delays
            .push(Delay::new(edge, source, kbps, sum / count as f64));
    }
    streaming
}

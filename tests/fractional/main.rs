//! The fractional planner, through the public API.
#![cfg(feature = "planner")]

#[cfg(feature = "coded")]
mod end_to_end;
mod exact;
mod planning;
mod solving;

use millpond::Segment;
use millpond::plan::{Demand, Node, SegmentDemand, Topology};
use millpond::planner::Input;

/// `caches` caches, each asked for every segment of videos of falling popularity.
fn input(caches: usize, capacity: u64, videos: u64, segments: u64, bytes: u64) -> Input {
    let nodes = (0..caches).map(|i| Node::cache(format!("edge-{i}"), capacity));
    let mut input = Input::new(Topology::new(nodes.collect(), vec![]));
    let row = |video, index| {
        SegmentDemand::new(Segment::new(video, 2000, index), 600 / (video + 1), bytes)
    };
    let rows = (0..videos).flat_map(|video| (0..segments).map(move |index| row(video, index)));
    let demand = Demand::new(60.0, rows.collect());
    for node in &input.topology.nodes {
        input.demand.insert(node.name.clone(), demand.clone());
    }
    input
}

//! The PLVER and prefix planners, against exhaustive search and on real caches.

#![cfg(feature = "planner")]

mod allocation;
mod broadcast;
mod buffer;
mod carousel;
mod live_edge;
mod prefixes;
mod refusals;

use millpond::plan::{Node, Topology};
use millpond::planner::{Input, Video};

fn input(caches: &[(&str, u64)]) -> Input {
    let nodes = caches.iter().map(|&(name, bytes)| Node::cache(name, bytes));
    Input::new(Topology::new(nodes.collect(), Vec::new()))
}

/// With segments of one second, each of which takes 125 bytes per kbit/s.
fn video(id: u64, kbps: &[u32], last: u64) -> Video {
    let mut video = Video::new(id);
    (video.kbps, video.last, video.segment_seconds) = (kbps.into(), Some(last), Some(1.0));
    video
}

fn payload(segment: millpond::Segment) -> millpond::Bytes {
    vec![0; 125 * segment.kbps() as usize].into()
}

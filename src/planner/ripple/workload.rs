//! The demand of all caches, by segment.

use super::network::Network;
use crate::Segment;
use crate::planner::{Input, InputError};

/// One segment that was asked for.
pub(super) struct Item {
    pub(super) segment: Segment,
    pub(super) bytes: u64,
    /// By tree, and then by edge.
    pub(super) asks: Vec<Ask>,
}

/// The requests of one cache's viewers for one segment.
#[derive(Clone, Copy)]
pub(super) struct Ask {
    pub(super) edge: usize,
    pub(super) tree: usize,
    pub(super) requests: f64,
    pub(super) per_second: f64,
}

/// Every segment with a request, in segment order. Its size is the largest that any cache saw.
pub(super) fn items(input: &Input, network: &Network) -> Result<Vec<Item>, InputError> {
    let mut rows = Vec::new();
    for (edge, node) in network.caches() {
        let Some(demand) = input.demand.get(&node.name) else {
            continue;
        };
        for row in demand.segments.iter().filter(|row| row.requests > 0) {
            let ask = Ask {
                edge,
                tree: network.tree_of(edge, row.segment.video())?,
                requests: row.requests as f64,
                // The floor keeps sums of rates finite.
                per_second: row.requests as f64 / demand.seconds.max(1e-9),
            };
            rows.push((row.segment, row.bytes, ask));
        }
    }
    rows.sort_by_key(|&(segment, _, ask)| (segment, ask.tree));
    let item = |rows: &[(Segment, u64, Ask)]| {
        let seen = rows
            .iter()
            .map(|row| row.1)
            .max()
            .filter(|&bytes| bytes > 0);
        Item {
            segment: rows[0].0,
            bytes: seen.unwrap_or_else(|| network.titles.usual_bytes(rows[0].0)),
            asks: rows.iter().map(|row| row.2).collect(),
        }
    };
    Ok(rows.chunk_by(|a, b| a.0 == b.0).map(item).collect())
}

//! The planner's settings.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Solver;
use crate::plan::ENTRY_OVERHEAD_BYTES;

/// Plans what share of each video every cache holds as coded fractions.
///
/// The viewers of a cache can draw on it and on the caches linked to it. If no link joins two
/// caches, they can draw on all. Every bitrate of a video is placed by itself.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::fractional::Fractional;
/// use millpond::planner::{Input, Planner};
///
/// let caches = ["a", "b", "c", "d"].map(|name| Node::cache(name, 260_000));
/// let mut input = Input::new(Topology::new(caches.to_vec(), vec![]));
/// let row = SegmentDemand::new(Segment::new(7, 2000, 0), 50, 1_000_000);
/// input.demand.insert("a".into(), Demand::new(10.0, vec![row]));
///
/// // No cache has room for the segment, but together they serve it.
/// let outcome = Fractional::default().plan(&input)?;
/// assert!(outcome.plans.values().all(|plan| plan.holds[0].coded == Some(0.25)));
/// assert!(outcome.report.served_kbps > 0.995 * outcome.report.demand_kbps);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Fractional {
    /// The fractions that the caches' code has in all: 240 by default.
    pub n: usize,
    /// The fractions that rebuild a segment: 40 by default. Shares are multiples of `1 / k`.
    pub k: usize,
    /// For caches that choose their fractions at random: hold enough more that a segment is
    /// rebuilt with this probability. By default caches are taken to hold different fractions.
    pub decode_probability: Option<f64>,
    /// How many caches may be lost while the others still rebuild every video that is held in
    /// full: 0 by default. Among `d` caches, 1 takes `1 / (d - 1)` more room for each video.
    pub spare: usize,
    /// Where no link joins two caches: the others that each cache draws on. One that is left out
    /// draws on all.
    pub neighbours: BTreeMap<String, Vec<String>>,
    /// What a cache charges for an entry beside its payload: 128 bytes by default.
    pub entry_overhead: u64,
    /// The most segments that one plan lists to fetch: 10,000 by default, and at most 1,000,000.
    pub max_fetch: usize,
    /// How the shares are found.
    pub solver: Solver,
}

impl Default for Fractional {
    fn default() -> Self {
        Self {
            n: 240,
            k: 40,
            decode_probability: None,
            spare: 0,
            neighbours: BTreeMap::new(),
            entry_overhead: ENTRY_OVERHEAD_BYTES,
            max_fetch: 10_000,
            solver: Solver::default(),
        }
    }
}

//! The planner's settings.

use serde::{Deserialize, Serialize};

use crate::planner::ripple::Streaming;

/// Deals each path's most useful segments to its caches, the highest bitrates nearest the viewers.
///
/// It needs no delays and no solver. [`plan`](crate::planner::Planner::plan) runs it for a whole network. To run
/// it distributed, each edge calls [`rank`](Self::rank) and then, in rounds,
/// [`nominate`](Self::nominate); each cache answers the tables that it gets with
/// [`negotiate`](Self::negotiate). The plans of any round fit, so a host may stop early.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, SegmentDemand};
/// use millpond::planner::ripple::RippleFinder;
///
/// let (low, high) = (Segment::new(7, 1000, 0), Segment::new(7, 8000, 0));
/// let rows = vec![SegmentDemand::new(low, 9, 500_000), SegmentDemand::new(high, 2, 4_000_000)];
/// let (finder, capacities) = (RippleFinder::default(), [4 << 20, 4 << 20]); // edge, parent
///
/// let ranking = finder.rank(&Demand::new(60.0, rows));
/// let mut volumes = capacities;
/// let answers = loop {
///     let tables = finder.nominate(&ranking, &volumes);
///     let answers = [0, 1].map(|hop| finder.negotiate(capacities[hop], &tables[hop..=hop]));
///     let kept = [answers[0].volumes[0], answers[1].volumes[0]];
///     if std::mem::replace(&mut volumes, kept) == kept {
///         break answers;
///     }
/// };
/// assert_eq!(answers[0].plan.fetch, [high]);
/// assert_eq!(answers[1].plan.fetch, [low]);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RippleFinder {
    /// The origins, and the overhead of an entry.
    pub streaming: Streaming,
}

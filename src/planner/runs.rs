//! Turns the segments chosen for one cache into its plan.

use crate::Segment;
use crate::plan::{Hold, Plan};

/// The segments that one cache is to hold, with their sizes, the most useful first.
pub(super) type Chosen = Vec<(Segment, u64)>;

/// The plan that holds `chosen` in as few runs as can be, and fetches it in order.
pub(super) fn plan(mut chosen: Chosen) -> Plan {
    let mut plan = Plan::default();
    plan.fetch = chosen.iter().map(|&(segment, _)| segment).collect();
    chosen.sort_unstable();
    for (segment, bytes) in chosen {
        let (video, kbps, index) = (segment.video(), segment.kbps(), segment.index());
        match plan.holds.last_mut() {
            Some(run) if (run.video, run.kbps) == (video, kbps) && index - run.last == 1 => {
                run.last = index;
                run.bytes += bytes;
            }
            _ => plan
                .holds
                .push(Hold::new(video, kbps, index..=index, bytes)),
        }
    }
    plan
}

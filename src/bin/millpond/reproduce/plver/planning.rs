//! Runs the planner and the request manager as the paper does.

use millpond::experiment::population;
use millpond::planner::plver::{Allocator, Group, Plver, Redirector, Report};
use millpond::planner::{Input, Planner};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::Result;

pub(super) const SYNTHETIC: &str =
    "cities by Zipf 0.8, ISPs and channels by Zipf 1, and an even mix of bitrates";

/// Plans as the paper does, with ISOA unrepaired and a window alone in the caches, but for `change`.
pub(super) fn report(input: &Input, change: impl FnOnce(&mut Plver)) -> Result<Report> {
    let mut planner = input.settings.plver.clone();
    (planner.allocator, planner.behind, planner.ahead) = (Allocator::Isoa, 0, 0);
    change(&mut planner);
    Ok(planner.plan(input)?.report)
}

/// Redirects the viewers of `groups` in random order. Returns the traffic served and demanded.
pub(super) fn redirect(report: &Report, groups: &[Group], rng: &mut StdRng) -> (u64, u64) {
    let mut viewers = Vec::new();
    for group in groups {
        for audience in &group.watching {
            viewers.extend((0..audience.viewers).map(|_| (&group.name, audience)));
        }
    }
    viewers.shuffle(rng);
    let mut redirector = Redirector::new(report);
    viewers.retain(|(group, it)| redirector.join(group, it.video, it.kbps).is_some());
    let served = viewers.iter().map(|(_, it)| u64::from(it.kbps)).sum();
    (served, population::traffic(groups))
}

pub(super) fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

//! `millpond reproduce plver`.

mod allocation;
mod audiences;
mod offloading;

use millpond::experiment::population::{self, LADDER};
use millpond::planner::plver::{Allocator, Group, Plver, Redirector, Report};
use millpond::planner::{Input, Planner};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let real = audiences::claims(args)?;
    let seeds = args.seeds(if args.full { 10 } else { 3 });
    let inputs: Vec<_> = seeds.map(|seed| population::synthetic(1, seed)).collect();
    let mut claims = allocation::claims(args, &inputs)?;
    claims.extend(offloading::claims(args, &inputs)?);
    claims.extend(real);
    Ok(claims)
}

/// Plans as the paper does, with ISOA unrepaired and a window alone in the caches, but for `change`.
fn report(input: &Input, change: impl FnOnce(&mut Plver)) -> Result<Report> {
    let mut planner = input.settings.plver.clone();
    (planner.allocator, planner.behind, planner.ahead) = (Allocator::Isoa, 0, 0);
    change(&mut planner);
    Ok(planner.plan(input)?.report)
}

/// Redirects the viewers of `groups` in random order. Returns the traffic served and demanded.
fn redirect(report: &Report, groups: &[Group], rng: &mut StdRng) -> (u64, u64) {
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

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

/// Whole numbers with commas between.
fn list(values: impl IntoIterator<Item = f64>) -> String {
    let texts = values.into_iter().map(|it| (it.round() as i64).to_string());
    texts.collect::<Vec<_>>().join(", ")
}

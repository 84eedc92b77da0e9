//! Fig. 4, Table III, and the stability of ISOA.

use millpond::planner::Input;
use millpond::planner::plver::{Allocator, Market, Report};
use rand::prelude::*;
use rand::rngs::StdRng;

use super::planning::{SYNTHETIC, percent, report};
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, Verdict, rounded};

const MARKETS: usize = 200;

pub(super) fn claims(args: &Args, inputs: &[Input]) -> Result<Vec<Claim>> {
    let run = |allocator| -> Result<Vec<Report>> {
        let plan = |input| report(input, |planner| planner.allocator = allocator);
        inputs.iter().map(plan).collect()
    };
    let (greedy, isoa) = (run(Allocator::Greedy)?, run(Allocator::Isoa)?);
    let repaired = run(Allocator::Repaired)?;
    let mut chart = Chart::new("Table III", "preference level", "groups")
        .groups(["1", "2", "3", "4", "5", "6", "none"]);
    for (name, reports) in [
        ("greedy", &greedy),
        ("ISOA", &isoa),
        ("repaired", &repaired),
    ] {
        chart.bars(name, levels(reports));
    }
    args.plot("plver-table3", &chart)?;

    let first = |report| levels(std::slice::from_ref(report))[0];
    let lead = Estimate::of(isoa.iter().zip(&greedy).map(|(a, b)| first(a) - first(b)));
    let pairs = |reports: &[Report]| mean(reports, |it| it.blocking_pair_count as f64);
    let offload =
        |reports: &[Report]| mean(reports, |it| percent(it.served_kbps, it.demanded_kbps));
    Ok(vec![
        figure_4()?,
        Claim::new(
            "Table III: ISOA gives more groups their first level than greedy (synthetic)",
            "levels 1 to 6 and none: greedy 390, 496, 120, 136, 56, 36, 19; \
             ISOA 451, 457, 106, 127, 57, 37, 18",
            format!(
                "greedy {}; ISOA {}; repaired {}; ISOA leads by {lead:.0}",
                rounded(levels(&greedy), 0),
                rounded(levels(&isoa), 0),
                rounded(levels(&repaired), 0)
            ),
            Check::all(
                "ISOA's lead at level 1 is above 0",
                [Verdict::above(lead, 0.0)],
            ),
        )
        .assuming(SYNTHETIC),
        Claim::new(
            "ISOA is stable with lists from ISP and place (synthetic)",
            "no blocking pair",
            format!(
                "blocking pairs: greedy {:.0}, ISOA {:.1}, repaired {:.1}; \
                 offloading at α = 100%: {:.1}%, {:.1}%, {:.1}%",
                pairs(&greedy),
                pairs(&isoa),
                pairs(&repaired),
                offload(&greedy),
                offload(&isoa),
                offload(&repaired)
            ),
            Check::exact("ISOA leaves none with any seed", pairs(&isoa).mean == 0.0),
        )
        .assuming(SYNTHETIC),
        random_markets(args.seed)?,
    ])
}

fn mean(reports: &[Report], value: impl Fn(&Report) -> f64) -> Estimate {
    Estimate::of(reports.iter().map(value))
}

/// The mean number of groups at each level, and unallocated.
fn levels(reports: &[Report]) -> [f64; 7] {
    let mut counts = [0.0; 7];
    for group in reports.iter().flat_map(|report| &report.groups) {
        counts[usize::from(group.level.unwrap_or(7)) - 1] += 1.0;
    }
    counts.map(|count| count / reports.len() as f64)
}

/// The text gives the groups' first choices, and that c2 takes g3 over g2.
fn figure_4() -> Result<Claim> {
    let groups = [vec![0, 1], vec![1, 0], vec![1, 0], vec![0, 1]];
    let clusters = [vec![0, 1, 2, 3], vec![2, 1, 0, 3]];
    let found = Market::new(vec![3, 5, 6, 6], vec![15, 10], &groups, &clusters)?.isoa();
    let name = |cluster: &Option<usize>| cluster.map_or("none".into(), |c| format!("c{}", c + 1));
    let measured = found.iter().map(name).collect::<Vec<_>>().join(", ");
    let paper = "c1, c1, c2, c1";
    let claim = "Fig. 4: the clusters of groups g1 to g4";
    Ok(Claim::new(
        claim,
        paper,
        &measured,
        Check::exact("equal", measured == paper),
    ))
}

fn random_markets(seed: u64) -> Result<Claim> {
    let rng = &mut StdRng::seed_from_u64(seed);
    let (mut pairs, mut unstable, mut placed) = ([0; 2], [0; 2], [0; 2]);
    for _ in 0..MARKETS {
        let demand: Vec<u64> = (0..60).map(|_| rng.random_range(1..=10)).collect();
        let capacity = (0..12).map(|_| rng.random_range(15..=40)).collect();
        let (groups, clusters) = (shuffled(60, 12, rng), shuffled(12, 60, rng));
        let market = Market::new(demand.clone(), capacity, &groups, &clusters)?;
        let isoa = market.isoa();
        for (at, allocation) in [&isoa, &market.repair(&isoa)].into_iter().enumerate() {
            let count = market.blocking_pairs(allocation).count();
            pairs[at] += count;
            unstable[at] += usize::from(count > 0);
            let seated = allocation.iter().zip(&demand).filter(|it| it.0.is_some());
            placed[at] += seated.map(|it| it.1).sum::<u64>();
        }
    }
    Ok(Claim::new(
        format!("ISOA is stable with random lists ({MARKETS} markets, 60 groups, 12 clusters)"),
        "no blocking pair",
        format!(
            "{} pairs in {} markets; repaired, {} in {}, with {:.1}% as much demand allocated",
            pairs[0],
            unstable[0],
            pairs[1],
            unstable[1],
            percent(placed[1], placed[0])
        ),
        Check::exact("ISOA leaves none in any market", pairs[0] == 0),
    ))
}

fn shuffled(lists: usize, length: usize, rng: &mut StdRng) -> Vec<Vec<usize>> {
    let mut lists = vec![Vec::from_iter(0..length); lists];
    lists.iter_mut().for_each(|list| list.shuffle(rng));
    lists
}

//! Section 6.3: fractions against five ways to place whole videos.
//!
//! Every scheme chooses what to store from the same viewers on the same random graph. Then a tenth
//! of the viewers are replaced, as in two minutes of the peak, and each gets its best rates.

use std::collections::HashSet;

use millpond::planner::fractional::{Allocation, Solver};
use millpond::{Bytes, Cache, Preset};

use super::world::World;
use super::{Args, Claim, load};
use crate::Result;
use crate::report::{Chart, Estimate};

/// Each scheme with the paper's origin load in percent.
const SCHEMES: [(&str, f64); 6] = [
    ("fractional", 24.1),
    ("rounded", 44.0),
    ("LRU", 50.2),
    ("LFU", 50.0),
    ("local top", 50.9),
    ("global top", 56.4),
];

/// The whole videos in each cache.
type Shelves = Vec<HashSet<usize>>;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let seeds = args.seeds(if args.full { 5 } else { 2 });
    let runs: Vec<Vec<f64>> = seeds.map(run).collect::<Result<_>>()?;
    let loads = [0, 1, 2, 3, 4, 5].map(|i| Estimate::of(runs.iter().map(|run| run[i])));
    let mut chart = Chart::new("40,000 viewers at the peak", "", "origin load (%)")
        .groups(SCHEMES.map(|scheme| scheme.0));
    chart.bars("paper", SCHEMES.map(|scheme| scheme.1));
    chart.estimates("measured", loads);
    args.plot("fractional-schemes", &chart)?;

    let fractional = loads[0];
    let mut claims = vec![Claim::new(
        "2,000 videos, 40,000 viewers, 50 caches: origin load with fractions, to within 2 points",
        format!("{:.1}%", SCHEMES[0].1),
        format!("{fractional:.1}%"),
        fractional.mean <= SCHEMES[0].1 + 2.0,
    )];
    for ((name, paper), whole) in SCHEMES.into_iter().zip(loads).skip(1) {
        claims.push(Claim::new(
            format!("Whole videos, {name}, leave more to the origin than fractions"),
            format!("{paper:.1}%, {:.1} points more", paper - SCHEMES[0].1),
            format!(
                "{whole:.1}%, {:.1} points more",
                whole.mean - fractional.mean
            ),
            runs.iter().all(|run| run[claims.len()] > run[0]),
        ));
    }
    Ok(claims)
}

/// The load of each of [`SCHEMES`].
fn run(seed: u64) -> Result<Vec<f64>> {
    let (solver, mut world) = (Solver::default(), World::large(1, seed)?);
    let fractions = solver.solve(&world.problem())?;
    let local = local_viewers(&world);
    let global = |video: usize| local.iter().map(|counts| counts[video]).sum();
    let whole = [
        rounded(&world, &fractions, &local),
        replayed(&world, Preset::Lru)?,
        replayed(&world, Preset::Lfu)?,
        local
            .iter()
            .map(|counts| top(&world, |video| counts[video]))
            .collect(),
        vec![top(&world, global); local.len()],
    ];
    world.turn_over(0, 10);
    let problem = world.problem();
    let mut routed = vec![solver.route(&problem, |cache, video| fractions.share(cache, video))?];
    for shelves in whole {
        routed.push(solver.route(&problem, |cache, video| {
            shelves[cache].contains(&video).into()
        })?);
    }
    Ok(routed
        .iter()
        .map(|found| load(found.served(), problem.demand()))
        .collect())
}

/// By cache and video.
fn local_viewers(world: &World) -> Vec<Vec<f64>> {
    let mut counts = vec![vec![0.0; world.videos()]; world.uploads.len()];
    for viewer in &world.viewers {
        for &cache in &viewer.caches {
            counts[cache][viewer.video] += 1.0;
        }
    }
    counts
}

/// As many videos as a cache holds, by falling `score`.
fn top(world: &World, score: impl Fn(usize) -> f64) -> HashSet<usize> {
    let mut scored: Vec<_> = (0..world.videos())
        .map(|video| (score(video), video))
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored
        .iter()
        .take(world.storage)
        .map(|&(_, video)| video)
        .collect()
}

/// The paper's "MIP": the videos with the largest shares, and of equal shares the most watched.
fn rounded(world: &World, fractions: &Allocation, local: &[Vec<f64>]) -> Shelves {
    let shelf = |(cache, counts): (usize, &Vec<f64>)| {
        top(world, |video| {
            fractions.share(cache, video) + 1e-6 * counts[video]
        })
    };
    local.iter().enumerate().map(shelf).collect()
}

/// What real caches hold once each viewer has asked its caches for its video.
fn replayed(world: &World, preset: Preset) -> Result<Shelves> {
    let mut caches: Vec<Cache<usize>> = Vec::new();
    for _ in &world.uploads {
        let builder = Cache::builder(world.storage as u64).entry_overhead(0);
        caches.push(builder.preset(preset).shards(1).build()?);
    }
    for viewer in &world.viewers {
        for &cache in &viewer.caches {
            if caches[cache].get(&viewer.video).is_none() {
                caches[cache].insert(viewer.video, Bytes::from_static(&[0]))?;
            }
        }
    }
    Ok(caches
        .iter()
        .map(|cache| cache.keys().into_iter().collect())
        .collect())
}

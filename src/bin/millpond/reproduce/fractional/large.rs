//! Section 6.3: fractions against six ways to place whole videos.
//!
//! Every scheme chooses what to store from the same viewers on the same random graph. Then a tenth
//! of the viewers are replaced, as in two minutes of the peak, and each gets its best rates.

use std::collections::HashSet;

use millpond::planner::fractional::{Allocation, Solver};
use millpond::{Bytes, Cache, Preset};

use super::coordinated;
use super::world::{World, ZIPF_EXPONENT, load};
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::claim::{Check, Claim, Verdict};
use crate::reproduce::{Args, parallel};

/// Each of the paper's schemes with its origin load in percent. A run has ours after them.
const SCHEMES: [(&str, f64); 6] = [
    ("fractional", 24.1),
    ("rounded", 44.0),
    ("LRU", 50.2),
    ("LFU", 50.0),
    ("local top", 50.9),
    ("global top", 56.4),
];
const COORDINATED: usize = SCHEMES.len();
/// Exponents on both sides of the fitted one, to show what the match owes to the fit.
const OTHER_EXPONENTS: [f64; 2] = [0.7, 0.9];
const MATCH_POINTS: f64 = 2.0;

/// The whole videos in each cache.
type Shelves = Vec<HashSet<usize>>;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let seeds = args.seeds(if args.full { 5 } else { 3 });
    let jobs = seeds.map(|seed| (ZIPF_EXPONENT, seed));
    let jobs = jobs.chain(OTHER_EXPONENTS.map(|exponent| (exponent, args.seed)));
    let mut runs = parallel::map("40,000 viewers", jobs, |&(exponent, seed)| {
        run(exponent, seed)
    })?;
    let others = runs.split_off(runs.len() - OTHER_EXPONENTS.len());
    let of = |scheme: usize| Estimate::of(runs.iter().map(|run| run[scheme]));
    let lead = |scheme: usize| Estimate::of(runs.iter().map(|run| run[scheme] - run[0]));
    let names = SCHEMES.iter().map(|scheme| scheme.0).chain(["coordinated"]);
    let mut chart =
        Chart::new("40,000 viewers at the peak", "", "origin load (%)").groups(names.clone());
    chart.bars("paper", SCHEMES.map(|scheme| scheme.1));
    chart.estimates("measured", (0..=COORDINATED).map(of));
    args.plot("fractional-schemes", &chart)?;

    let mut claims = vec![matches_the_paper(of(0), [others[0][0], others[1][0]])];
    for (scheme, name) in names.enumerate().skip(1) {
        let paper = SCHEMES
            .get(scheme)
            .map_or("not compared".into(), |(_, paper)| {
                format!("{paper:.1}%, {:.1} points more", paper - SCHEMES[0].1)
            });
        claims.push(Claim::new(
            format!("Whole videos, {name}, leave more to the origin than fractions"),
            paper,
            format!("{:.1}%, {:.1} points more", of(scheme), lead(scheme)),
            Check::all(
                "the difference is above 0",
                [Verdict::above(lead(scheme), 0.0)],
            ),
        ));
    }
    let least = SCHEMES[1].1 - SCHEMES[0].1;
    claims.push(Claim::new(
        "Fractions keep their large lead when whole videos are coordinated",
        format!("{least:.1} points or more, over five baselines that place each cache by itself"),
        format!("{:.1} points", lead(COORDINATED)),
        Check::all(
            format!(
                "the lead is above {:.2} points, half of the paper's",
                least / 2.0
            ),
            [Verdict::above(lead(COORDINATED), least / 2.0)],
        ),
    ));
    let assumed = format!(
        "Zipf {ZIPF_EXPONENT}, fitted to the paper's {}% for global top, so that match is no \
         evidence; a tenth of the viewers are replaced between placing and measuring",
        SCHEMES[5].1
    );
    Ok(claims.into_iter().map(|it| it.assuming(&assumed)).collect())
}

fn matches_the_paper(fitted: Estimate, others: [f64; 2]) -> Claim {
    let paper = SCHEMES[0].1;
    let at_fitted = Verdict::between(fitted, paper - MATCH_POINTS, paper + MATCH_POINTS);
    let is_robust = others.iter().all(|it| (it - paper).abs() < MATCH_POINTS);
    let [flatter, steeper] = OTHER_EXPONENTS;
    Claim::new(
        "2,000 videos, 40,000 viewers, 50 caches: origin load with fractions, to within 2 points",
        format!("{paper:.1}%"),
        format!(
            "{fitted:.1}%; with one seed, {:.1}% at Zipf {flatter} and {:.1}% at {steeper}",
            others[0], others[1]
        ),
        Check::all(
            format!("all are within {MATCH_POINTS} points; undecided if only the fitted one is"),
            [
                at_fitted,
                if is_robust {
                    Verdict::Holds
                } else {
                    Verdict::Undecided
                },
            ],
        ),
    )
}

/// The load of each scheme. Away from the fitted exponent, that of fractions alone.
fn run(exponent: f64, seed: u64) -> Result<Vec<f64>> {
    let (solver, mut world) = (Solver::default(), World::large(1, exponent, seed)?);
    let fractions = solver.solve(&world.problem())?;
    let whole = if exponent == ZIPF_EXPONENT {
        baselines(&world, &fractions)?
    } else {
        Vec::new()
    };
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

fn baselines(world: &World, fractions: &Allocation) -> Result<Vec<Shelves>> {
    let local = local_viewers(world);
    let global = |video: usize| local.iter().map(|counts| counts[video]).sum();
    Ok(vec![
        rounded(world, fractions, &local),
        replayed(world, Preset::Lru)?,
        replayed(world, Preset::Lfu)?,
        local
            .iter()
            .map(|counts| top(world, |video| counts[video]))
            .collect(),
        vec![top(world, global); local.len()],
        coordinated::place(&world.viewers, local.len(), world.storage),
    ])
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

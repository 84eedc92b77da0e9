//! Figs 7 and 9: the traffic served from the edge.

use std::collections::HashMap;

use millpond::experiment::population::{self, LADDER};
use millpond::planner::Input;
use millpond::planner::plver::{Group, Report, Strategy};
use rand::prelude::*;
use rand::rngs::StdRng;

use super::per_server::Spread;
use super::planning::{SYNTHETIC, percent, redirect, report};
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::claim::{Check, Claim, Verdict, list, rounded};
use crate::reproduce::{Args, parallel};

const ALPHAS: [f64; 5] = [0.2, 0.4, 0.6, 0.8, 1.0];
const STRATEGIES: [Strategy; 3] = [Strategy::Proactive, Strategy::Abr, Strategy::Cort];
/// The paper names no α for Fig. 9. This is the one of its Fig. 8.
pub(super) const USUAL_ALPHA: f64 = 0.4;
/// In percent.
const SWINGS: [f64; 4] = [10.0, 30.0, 50.0, 70.0];
const OVER_ABR: [f64; 5] = [9.0, 10.0, 15.0, 28.0, 10.0];
const OVER_CORT: [f64; 5] = [82.0, 82.0, 79.0, 81.0, 44.0];
/// Two readings of each baseline, with the paper's gains over it in percent.
const RIVALS: [(&str, [f64; 5]); 4] = [
    ("ABR", OVER_ABR),
    ("ABR if viewers are spread first", OVER_ABR),
    ("CORT", OVER_CORT),
    ("CORT if a fetch is a miss", OVER_CORT),
];

/// The percent offloaded by PLVER and then by each of [`RIVALS`], at each of [`ALPHAS`].
type Offloaded = [[f64; 5]; 5];

pub(super) fn claims(args: &Args, inputs: &[Input]) -> Result<Vec<Claim>> {
    let mut claims = by_alpha(args, inputs.chunks(1), "synthetic")?;
    let seeds = args.seeds(20 * inputs.len() as u64);
    let full: Vec<_> = seeds.map(population::full_cluster).collect();
    claims.extend(by_alpha(args, full.chunks(20), "synthetic-full-clusters")?);
    claims.extend(figure_9(args, inputs)?);
    Ok(claims
        .into_iter()
        .map(|it| it.assuming(SYNTHETIC))
        .collect())
}

/// Over the traffic of all `inputs` together.
fn offloaded(inputs: &[Input], seed: u64) -> Result<Offloaded> {
    let rng = &mut StdRng::seed_from_u64(seed);
    let (mut served, mut demanded) = ([[0; 5]; 5], 0);
    for input in inputs {
        let mut spread = None;
        for (at, alpha) in ALPHAS.into_iter().enumerate() {
            let [plver, abr, cort] = by_strategy(input, alpha)?;
            let spread = spread.get_or_insert_with(|| Spread::new(input, &abr, rng));
            let literal = spread.served(alpha)?.into_iter();
            let each = [
                plver.served_kbps,
                abr.served_kbps,
                literal
                    .map(|(kbps, viewers)| u64::from(kbps) * viewers)
                    .sum(),
                cort.served_kbps,
                cort.served_kbps - cort.replicated_kbps,
            ];
            (served.iter_mut().zip(each)).for_each(|(sums, kbps)| sums[at] += kbps);
        }
        demanded += population::traffic(&input.settings.plver.groups);
    }
    Ok(served.map(|sums| sums.map(|kbps| percent(kbps, demanded))))
}

fn by_strategy(input: &Input, alpha: f64) -> Result<[Report; 3]> {
    let [plver, abr, cort] =
        STRATEGIES.map(|strategy| report(input, |it| (it.strategy, it.alpha) = (strategy, alpha)));
    Ok([plver?, abr?, cort?])
}

/// Fig. 7(a). Each of `samples` is from one seed.
pub(super) fn by_alpha<'a>(
    args: &Args,
    samples: impl Iterator<Item = &'a [Input]>,
    name: &str,
) -> Result<Vec<Claim>> {
    let jobs = samples.zip(args.seeds(u64::MAX));
    let runs = parallel::map(name, jobs, |&(inputs, seed)| offloaded(inputs, seed))?;
    let of = |figure: &dyn Fn(&Offloaded) -> f64| Estimate::of(runs.iter().map(figure));
    let means = |scheme: usize| [0, 1, 2, 3, 4].map(|at| of(&|run| run[scheme][at]).mean);
    let mut chart = Chart::new(&format!("Fig. 7(a), {name}"), "α", "% offloaded");
    chart.line("PLVER", ALPHAS.into_iter().zip(means(0)));
    let mut claims = Vec::new();
    for (scheme, (rival, paper)) in (1..).zip(RIVALS) {
        chart.line(rival, ALPHAS.into_iter().zip(means(scheme)));
        let gains = [0, 1, 2, 3, 4].map(|at| of(&|it| 100.0 * (it[0][at] / it[scheme][at] - 1.0)));
        let (ours, theirs) = (rounded(means(0), 0), rounded(means(scheme), 0));
        let near =
            |(gain, paper): (Estimate, f64)| Verdict::between(gain, paper / 2.0, paper * 2.0);
        claims.push(Claim::new(
            format!("Fig. 7(a): gain over {rival} at α = 20 to 100% ({name})"),
            format!("{}%", list(paper)),
            format!(
                "{}%; offloaded {ours}% against {theirs}%",
                rounded(gains, 1)
            ),
            Check::all(
                "each gain is from half to twice the paper's",
                gains.into_iter().zip(paper).map(near),
            ),
        ));
    }
    args.plot(&format!("plver-fig7-{name}"), &chart)?;

    let rise = |run: &Offloaded, from: usize| run[0][from + 2] - run[0][from];
    let (early, late) = (of(&|run| rise(run, 0)), of(&|run| rise(run, 2)));
    let fading = of(&|run| rise(run, 2) - rise(run, 0) / 2.0);
    claims.push(Claim::new(
        format!("Fig. 7(a): the benefit of α fades after 60% ({name})"),
        "considerable from 20 to 60%, little after",
        format!("{early:.1} points from 20 to 60%, {late:.1} from 60 to 100%"),
        Check::all(
            "the first is above 5 points, and the second below half of it",
            [Verdict::above(early, 5.0), Verdict::below(fading, 0.0)],
        ),
    ));
    Ok(claims)
}

fn figure_9(args: &Args, inputs: &[Input]) -> Result<[Claim; 3]> {
    let jobs = inputs.iter().zip(args.seeds(u64::MAX));
    let runs = parallel::map("Fig. 9", jobs, |&(input, seed)| {
        let rng = &mut StdRng::seed_from_u64(seed);
        let reports = by_strategy(input, USUAL_ALPHA)?;
        // Whether the largest channels rise or fall matters most, so each draw is also turned over.
        let swinging = SWINGS.map(|swing| {
            let both = [swing, -swing].map(|swing| {
                let groups = swung(&input.settings.plver.groups, swing / 100.0, seed);
                let (served, demanded) = redirect(&reports[0], &groups, rng);
                percent(served, demanded)
            });
            Estimate::of(both).mean
        });
        Ok((highest_bitrate(input, &reports, rng)?, swinging))
    })?;
    let (served, swinging): (Vec<_>, Vec<_>) = runs.into_iter().unzip();

    let against = |reading: &str, abr: usize| {
        let share = |scheme: usize| Estimate::of(served.iter().map(|run| run[scheme]));
        let lead = |rival: usize| Estimate::of(served.iter().map(|run| run[0] - run[rival]));
        Claim::new(
            format!(
                "Fig. 9(a): PLVER serves more 720p viewers than ABR{reading} and CORT (synthetic, α = 40%)"
            ),
            "36, 19, 30%",
            format!(
                "{}%; leads {}",
                rounded([0, abr, 2].map(share), 1),
                rounded([abr, 2].map(lead), 1)
            ),
            Check::all(
                "both leads are above 0",
                [abr, 2].map(|it| Verdict::above(lead(it), 0.0)),
            ),
        )
    };
    let ratios = [0, 1, 2, 3].map(|at| Estimate::of(swinging.iter().map(|run| run[at])).mean);
    let mut chart = Chart::new("Fig. 9(b)", "fluctuation, %", "% offloaded");
    chart.line("PLVER", SWINGS.into_iter().zip(ratios));
    args.plot("plver-fig9b", &chart)?;
    let fall = Estimate::of(swinging.iter().map(|run| run[0] - run[3]));
    Ok([
        against("", 1),
        against(", with viewers spread first,", 3),
        Claim::new(
            "Fig. 9(b): offloading falls a little as audiences swing by 10 to 70% (synthetic, α = 40%)",
            "75% to 64%",
            format!(
                "{}% at ±{}%; a fall of {fall:.1} points",
                rounded(ratios, 0),
                list(SWINGS)
            ),
            Check::all(
                "the fall is from 0 to 15 points",
                [Verdict::between(fall, 0.0, 15.0)],
            ),
        ),
    ])
}

/// The percent of the top bitrate's viewers served under each of `reports`, and then under ABR
/// with viewers spread first.
fn highest_bitrate(input: &Input, reports: &[Report; 3], rng: &mut StdRng) -> Result<[f64; 4]> {
    let top = LADDER[LADDER.len() - 1];
    let watching = (input.settings.plver.groups.iter()).flat_map(|it| &it.watching);
    let all = watching
        .filter(|it| it.kbps == top)
        .map(|it| it.viewers)
        .sum();
    let [plver, abr, cort] = reports.each_ref().map(|report| {
        let replicas = (input.topology.caches()).flat_map(|node| report.table.replicas(&node.name));
        replicas
            .filter(|it| it.kbps == top)
            .map(|it| it.viewers)
            .sum()
    });
    let spread = Spread::new(input, &reports[1], rng).served(USUAL_ALPHA)?;
    let spread = spread.get(&top).copied().unwrap_or(0);
    Ok([plver, abr, cort, spread].map(|served| percent(served, all)))
}

/// Moves each channel's audience up or down by the share `swing`.
fn swung(groups: &[Group], swing: f64, seed: u64) -> Vec<Group> {
    let mut rng = StdRng::seed_from_u64(seed);
    let (mut groups, mut factors) = (groups.to_vec(), HashMap::new());
    for audience in groups.iter_mut().flat_map(|group| &mut group.watching) {
        let draw = || 1.0 + if rng.random() { swing } else { -swing };
        let factor = *factors.entry(audience.video).or_insert_with(draw);
        audience.viewers = (audience.viewers as f64 * factor + rng.random::<f64>()) as u64;
    }
    groups
}

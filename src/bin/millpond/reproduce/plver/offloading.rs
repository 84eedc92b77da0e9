//! Figs 7 and 9: the traffic served from the edge.

use std::collections::HashMap;

use millpond::planner::Input;
use millpond::planner::plver::{Group, Report, Strategy};
use rand::prelude::*;
use rand::rngs::StdRng;

use super::{Args, Claim, LADDER, list, percent, population, redirect, report};
use crate::Result;
use crate::report::{Chart, Estimate, progress};

const ALPHAS: [f64; 5] = [0.2, 0.4, 0.6, 0.8, 1.0];
const STRATEGIES: [Strategy; 3] = [Strategy::Proactive, Strategy::Abr, Strategy::Cort];
/// The paper names no α for Fig. 9. This is the one of its Fig. 8.
pub(super) const USUAL_ALPHA: f64 = 0.4;

pub(super) fn claims(args: &Args, inputs: &[Input]) -> Result<Vec<Claim>> {
    let mut claims = by_alpha(args, inputs, "synthetic")?;
    let seeds = args.seeds(20 * inputs.len() as u64);
    let full: Vec<_> = seeds.map(population::full_cluster).collect();
    claims.extend(by_alpha(args, &full, "synthetic-full-clusters")?);
    claims.push(highest_bitrate(inputs)?);
    claims.push(fluctuation(args, inputs)?);
    Ok(claims)
}

/// Fig. 7(a), over the traffic of all `inputs` together.
pub(super) fn by_alpha(args: &Args, inputs: &[Input], name: &str) -> Result<Vec<Claim>> {
    let bar = progress(name, (ALPHAS.len() * STRATEGIES.len()) as u64);
    let (mut ratios, mut first_ask) = ([[0.0; 5]; 3], [0.0; 5]);
    for (strategy, ratios) in STRATEGIES.into_iter().zip(&mut ratios) {
        for (at, alpha) in ALPHAS.into_iter().enumerate() {
            let (mut served, mut replicated, mut demanded) = (0, 0, 0);
            for input in inputs {
                let report = report(input, |it| (it.strategy, it.alpha) = (strategy, alpha))?;
                served += report.served_kbps;
                replicated += report.replicated_kbps;
                demanded += report.demanded_kbps;
            }
            ratios[at] = percent(served, demanded);
            if strategy == Strategy::Cort {
                first_ask[at] = percent(served - replicated, demanded);
            }
            bar.inc(1);
        }
    }
    let [plver, abr, cort] = ratios;
    let mut chart = Chart::new(&format!("Fig. 7(a), {name}"), "α", "% offloaded");
    let hits = ("CORT, hits only", first_ask);
    for (name, ratios) in [("PLVER", plver), ("ABR", abr), ("CORT", cort), hits] {
        chart.line(name, ALPHAS.into_iter().zip(ratios));
    }
    args.plot(&format!("plver-fig7-{name}"), &chart)?;

    let gains = |other: [f64; 5]| [0, 1, 2, 3, 4].map(|at| 100.0 * (plver[at] / other[at] - 1.0));
    let against = |rival: &str, other: [f64; 5], paper: [f64; 5]| {
        let (ours, theirs, gains) = (list(plver), list(other), gains(other));
        Claim::new(
            format!("Fig. 7(a): gain over {rival} at α = 20 to 100% ({name})"),
            format!("{}% (holds at half of each)", list(paper)),
            format!("{}%; offloaded {ours}% against {theirs}%", list(gains)),
            gains
                .iter()
                .zip(paper)
                .all(|(&it, paper)| it >= paper / 2.0),
        )
    };
    let over_cort = [82.0, 82.0, 79.0, 81.0, 44.0];
    let (early, late) = (plver[2] - plver[0], plver[4] - plver[2]);
    Ok(vec![
        against("ABR", abr, [9.0, 10.0, 15.0, 28.0, 10.0]),
        against("CORT", cort, over_cort),
        against("CORT if a fetch is a miss", first_ask, over_cort),
        Claim::new(
            format!("Fig. 7(a): the benefit of α fades after 60% ({name})"),
            "considerable from 20 to 60% (holds from 5 points), little after",
            format!("{early:+.1} points from 20 to 60%, {late:+.1} from 60 to 100%"),
            early >= 5.0 && late < early / 2.0,
        ),
    ])
}

fn highest_bitrate(inputs: &[Input]) -> Result<Claim> {
    let top = LADDER[LADDER.len() - 1];
    let satisfied = |input: &Input, report: Report| {
        let audiences = input
            .settings
            .plver
            .groups
            .iter()
            .flat_map(|it| &it.watching);
        let servers = input.topology.caches();
        let replicas = servers.flat_map(|node| report.table.replicas(&node.name));
        percent(
            (replicas.filter(|it| it.kbps == top).map(|it| it.viewers)).sum(),
            (audiences.filter(|it| it.kbps == top).map(|it| it.viewers)).sum(),
        )
    };
    let mut shares = Vec::new();
    for strategy in STRATEGIES {
        let each = inputs.iter().map(|input| {
            let report = report(input, |it| {
                (it.strategy, it.alpha) = (strategy, USUAL_ALPHA)
            })?;
            Ok(satisfied(input, report))
        });
        shares.push(Estimate::of(each.collect::<Result<Vec<_>>>()?).mean);
    }
    Ok(Claim::new(
        "Fig. 9(a): PLVER serves more 720p viewers than ABR and CORT (synthetic, α = 40%)",
        "36, 19, 30%",
        format!("{}%", list(shares.iter().copied())),
        shares[0] > shares[1].max(shares[2]),
    ))
}

fn fluctuation(args: &Args, inputs: &[Input]) -> Result<Claim> {
    let rng = &mut StdRng::seed_from_u64(args.seed);
    let swings = [10.0, 30.0, 50.0, 70.0];
    let mut ratios = [0.0; 4];
    for input in inputs {
        let report = report(input, |planner| planner.alpha = USUAL_ALPHA)?;
        for (swing, ratio) in swings.iter().zip(&mut ratios) {
            let groups = swung(&input.settings.plver.groups, swing / 100.0, rng);
            let (served, demanded) = redirect(&report, &groups, rng);
            *ratio += percent(served, demanded) / inputs.len() as f64;
        }
    }
    let mut chart = Chart::new("Fig. 9(b)", "fluctuation, %", "% offloaded");
    chart.line("PLVER", swings.into_iter().zip(ratios));
    args.plot("plver-fig9b", &chart)?;
    let fall = ratios[0] - ratios[3];
    Ok(Claim::new(
        "Fig. 9(b): offloading falls a little as audiences swing by 10 to 70% (synthetic, α = 40%)",
        "75% to 64% (holds for a fall of up to 15 points)",
        format!("{}% at ±{}%", list(ratios), list(swings)),
        (0.0..=15.0).contains(&fall),
    ))
}

/// Moves each channel's audience up or down by the share `swing`.
fn swung(groups: &[Group], swing: f64, rng: &mut StdRng) -> Vec<Group> {
    let (mut groups, mut factors) = (groups.to_vec(), HashMap::new());
    for audience in groups.iter_mut().flat_map(|group| &mut group.watching) {
        let draw = || 1.0 + if rng.random() { swing } else { -swing };
        let factor = *factors.entry(audience.video).or_insert_with(draw);
        audience.viewers = (audience.viewers as f64 * factor + rng.random::<f64>()) as u64;
    }
    groups
}

//! Fig. 11: counting the local path too.

use millpond::planner::prefix::{Delivery, Library, Method, Objective, Series};

use super::allocation::mixed_lengths;
use crate::Result;
use crate::report::Chart;
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, list};

const BETAS: [f64; 8] = [0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.99];

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    Ok(vec![figure_11(args)?, near_the_global_optimum()?])
}

fn figure_11(args: &Args) -> Result<Claim> {
    let series = Series::default();
    let film = Library::new(&series, &[100])?;
    let mut chart = Chart::new(
        "Fig. 11",
        "prefix, % of the video",
        "cost in server channels",
    );
    let mut falling = 0;
    for beta in BETAS {
        let objective = Objective::new(beta, Delivery::SelectiveCatching);
        let cost = |channels| film.cost(&[channels], objective, &[60.0]);
        let costs = (0..=10)
            .map(cost)
            .collect::<std::result::Result<Vec<_>, _>>()?;
        falling += usize::from(costs.is_sorted());
        let shares = (0..=10).filter_map(|channels| series.prefix(channels));
        let points = shares.map(|share| 100.0 * share.to_f64()).zip(costs);
        chart.line(&format!("β = {beta}"), points);
    }
    args.plot("prefix-fig11", &chart)?;
    Ok(Claim::new(
        "Fig. 11: the global cost falls as the prefix grows",
        "for every β below 1",
        format!(
            "for {falling} of β = {}, over 0 to 10 channels",
            list(BETAS)
        ),
        Check::exact("it never rises, for any of those β", falling == BETAS.len()),
    )
    .assuming("our formulas for patching and catching; the paper has none"))
}

/// The mixed catalogue with a tenth cached. Requests a minute fall from 500 by Zipf's law, with the
/// longest video the most popular: the one that the decoupled allocation favours least.
fn near_the_global_optimum() -> Result<Claim> {
    let library = Library::new(&Series::default(), &mixed_lengths())?;
    let rates = Vec::from_iter((1..=20).rev().map(|rank| 500.0 / f64::from(rank)));
    let buffer = 230.into();
    let decoupled = library.allocate(&buffer, Method::Pba)?.channels;
    let (mut worst, mut found) = (0f64, Vec::new());
    for (name, delivery) in [
        ("patching", Delivery::Patching),
        ("catching", Delivery::Catching),
        ("selective catching", Delivery::SelectiveCatching),
    ] {
        let objective = Objective::new(0.05, delivery);
        let best = library
            .allocate_globally(&buffer, objective, &rates)?
            .channels;
        let cost = |channels| library.cost(channels, objective, &rates);
        let excess = 100.0 * (cost(&decoupled)? / cost(&best)? - 1.0);
        worst = worst.max(excess);
        found.push(format!("{excess:.2}% with {name}"));
    }
    Ok(Claim::new(
        "Fig. 11: ignoring the local path costs little at β = 0.05",
        "close to the global optimum",
        format!("above it by {}", list(found)),
        Check::exact("each is within 5%", worst <= 5.0),
    )
    .assuming("a tenth cached; 500 requests a minute for the longest video, falling by Zipf 1"))
}

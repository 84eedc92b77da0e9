//! `millpond reproduce ripple`: the claims of Wenjie Li's thesis on caching for adaptive video.
//!
//! Its topologies are lost, so a claim is judged by its ordering, and its percentages are only
//! printed beside ours.

mod beyond;
mod comparison;
mod delay;
mod learning;
mod partitioning;
mod transcoding;

use self::comparison::Trials;
use super::{Args, Claim};
use crate::Result;
use crate::simulate::metric::Metric;
use crate::simulate::{Draft, Setting, Setup, Trial, output};

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let chapters = [
        delay::claims,
        partitioning::claims,
        learning::claims,
        transcoding::claims,
        beyond::claims,
    ];
    let claims: Result<Vec<_>> = chapters.iter().map(|chapter| chapter(args)).collect();
    Ok(claims?.into_iter().flatten().collect())
}

/// A built-in scenario, and the changes that make it quick or bring it to full size.
struct Experiment {
    scenario: &'static str,
    quick: &'static str,
    full: &'static str,
}

impl Experiment {
    /// Runs `setups` after further `changes`. Both are lists with spaces between their items.
    fn run(&self, args: &Args, changes: &str, setups: &str) -> Result<Trials> {
        let size = if args.full { self.full } else { self.quick };
        let all: Vec<&str> = [size, changes]
            .iter()
            .flat_map(|list| list.split_whitespace())
            .collect();
        let setting = Setting::new(Draft::open(self.scenario.as_ref())?.with(&all)?)?;
        let setups: Result<Vec<Setup>, _> = setups.split_whitespace().map(str::parse).collect();
        let label = format!("{} {changes}", self.scenario);
        Ok(Trials(Trial::run_all(
            &setting, &setups?, args.seed, &label,
        )?))
    }
}

/// Draws each of `metrics` for the set-ups that the first of the named `groups` has.
fn plot(
    args: &Args,
    name: &str,
    title: &str,
    metrics: &[Metric],
    groups: &[(&str, &Trials)],
) -> Result<()> {
    let setups = || groups[0].1.0.iter().map(|trial| trial.setup.to_string());
    let groups: Vec<_> = (groups.iter())
        .map(|&(label, trials)| (label, setups().map(|setup| trials.get(&setup)).collect()))
        .collect();
    metrics.iter().try_for_each(|&metric| {
        args.plot(
            &format!("ripple-{name}-{}", metric.key),
            &output::compared(title, metric, &groups),
        )
    })
}

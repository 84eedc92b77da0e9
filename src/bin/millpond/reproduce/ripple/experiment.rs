//! Runs set-ups in the simulator, and draws what they gave.

use super::comparison::Trials;
use crate::Result;
use crate::reproduce::Args;
use crate::simulate::metric::Metric;
use crate::simulate::{Draft, Setting, Setup, Trial, output};

/// A built-in scenario, and the changes that make it quick or bring it to full size.
pub(super) struct Experiment {
    pub(super) scenario: &'static str,
    pub(super) quick: &'static str,
    pub(super) full: &'static str,
}

impl Experiment {
    /// Runs `setups` after further `changes`. Both are lists with spaces between their items.
    pub(super) fn run(&self, args: &Args, changes: &str, setups: &str) -> Result<Trials> {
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

/// Draws each of `metrics` for the set-ups that all the named `groups` have.
pub(super) fn plot(
    args: &Args,
    name: &str,
    title: &str,
    metrics: &[Metric],
    groups: &[(&str, &Trials)],
) -> Result<()> {
    let is_in_all = |setup: &String| groups.iter().all(|group| group.1.find(setup).is_some());
    let setups = || (groups[0].1.0.iter().map(|trial| trial.setup.to_string())).filter(is_in_all);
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

//! Comparing set-ups, and what it takes for a comparison to hold.

use super::Claim;
use crate::report::Estimate;
use crate::simulate::metric::Metric;
use crate::simulate::{Outcome, Trial};

/// Two figures are level if their means are within so many percent.
const LEVEL_PERCENT: f64 = 5.0;

/// How one figure is expected to lie against another.
#[derive(Clone, Copy)]
pub(super) enum Expect {
    /// With the whole confidence interval on that side.
    Lower,
    Higher,
    Level,
    /// On that side in the mean, or else level and within the confidence interval.
    NoHigher,
    NoLower,
    /// Lower by so many percent in the mean.
    LowerBy(f64),
}

impl Expect {
    fn is_met_by(self, Estimate { mean, margin }: Estimate) -> bool {
        match self {
            Self::Lower => mean + margin < 0.0,
            Self::Higher => mean - margin > 0.0,
            Self::Level => mean.abs() <= LEVEL_PERCENT,
            Self::NoHigher => mean <= margin.min(LEVEL_PERCENT),
            Self::NoLower => -mean <= margin.min(LEVEL_PERCENT),
            Self::LowerBy(percent) => mean <= -percent,
        }
    }
}

/// One measured difference, in words, and whether it is as expected.
pub(super) struct Finding {
    text: String,
    holds: bool,
}

impl Finding {
    /// The change in `figure` from `base` to `trial`.
    pub(super) fn new(
        label: &str,
        [trial, base]: [&Trial; 2],
        figure: impl Fn(&Outcome) -> f64,
        expect: Expect,
    ) -> Self {
        let change = trial.change(base, figure);
        let holds = expect.is_met_by(change);
        let is_open = !holds && change.mean.abs() < change.margin;
        let remark = if is_open { " (undecided)" } else { "" };
        let text = if change.mean.is_finite() {
            format!(
                "{label} {:+.1} ± {:.1}%{remark}",
                change.mean, change.margin
            )
        } else {
            format!("{label} up from 0")
        };
        Self { text, holds }
    }

    /// Says under which `condition` it was found.
    pub(super) fn at(mut self, condition: &str) -> Self {
        self.text = format!("{condition}: {}", self.text);
        self
    }
}

/// A claim that holds if all its findings do.
pub(super) fn claim(text: &str, paper: &str, findings: impl IntoIterator<Item = Finding>) -> Claim {
    let (texts, verdicts): (Vec<_>, Vec<_>) = findings
        .into_iter()
        .map(|found| (found.text, found.holds))
        .unzip();
    Claim::new(text, paper, texts.join("; "), !verdicts.contains(&false))
}

/// The set-ups of one experiment.
pub(super) struct Trials(pub(super) Vec<Trial>);

impl Trials {
    pub(super) fn get(&self, setup: &str) -> &Trial {
        let found = self.0.iter().find(|trial| trial.setup.to_string() == setup);
        found.expect("a claim names only set-ups that were run")
    }

    /// The `metric` of `setup` against that of `base`.
    pub(super) fn compare(
        &self,
        setup: &str,
        metric: Metric,
        expect: Expect,
        base: &str,
    ) -> Finding {
        let label = format!("{} against {base}", metric.name);
        Finding::new(
            &label,
            [self.get(setup), self.get(base)],
            |run| metric.of(run),
            expect,
        )
    }

    /// The `metric` of `setup` here against its own in the experiment `before`.
    pub(super) fn since(
        &self,
        before: &Self,
        setup: &str,
        metric: Metric,
        expect: Expect,
    ) -> Finding {
        let label = format!("{} of {setup}", metric.name);
        Finding::new(
            &label,
            [self.get(setup), before.get(setup)],
            |run| metric.of(run),
            expect,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_inside_its_interval_shows_no_ordering() {
        let met = |mean, margin| {
            [
                Expect::Lower,
                Expect::Higher,
                Expect::NoHigher,
                Expect::NoLower,
                Expect::Level,
            ]
            .map(|expect| expect.is_met_by(Estimate { mean, margin }))
        };
        assert_eq!(met(-3.0, 4.0), [false, false, true, true, true]);
        assert_eq!(met(-8.0, 4.0), [true, false, true, false, false]);
        assert_eq!(met(60.0, 80.0), [false, false, false, true, false]);
        assert_eq!(met(3.0, 1.0), [false, true, false, true, true]);
    }
}

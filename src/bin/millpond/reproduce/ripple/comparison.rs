//! Comparing set-ups, and what it takes for a comparison to hold.

use crate::report::Estimate;
use crate::reproduce::claim::{Check, Claim, Verdict};
use crate::simulate::metric::Metric;
use crate::simulate::{Outcome, Trial};

/// A change of less than so many percent counts as none.
const MARGIN_PERCENT: f64 = 5.0;

/// How one figure is expected to lie against another.
#[derive(Clone, Copy)]
pub(super) enum Expect {
    Lower,
    Higher,
    /// Within the margin.
    Level,
    /// Lower, or level.
    NoHigher,
    NoLower,
    /// Lower by more than so many percent.
    LowerBy(f64),
}

impl Expect {
    /// The change in percent must lie between these.
    fn bounds(self) -> (f64, f64) {
        match self {
            Self::Lower => (f64::NEG_INFINITY, 0.0),
            Self::Higher => (0.0, f64::INFINITY),
            Self::Level => (-MARGIN_PERCENT, MARGIN_PERCENT),
            Self::NoHigher => (f64::NEG_INFINITY, MARGIN_PERCENT),
            Self::NoLower => (-MARGIN_PERCENT, f64::INFINITY),
            Self::LowerBy(percent) => (f64::NEG_INFINITY, -percent),
        }
    }

    fn judge(self, change: Estimate) -> Verdict {
        let (low, high) = self.bounds();
        Verdict::between(change, low, high)
    }

    fn rule(self) -> String {
        match self.bounds() {
            (f64::NEG_INFINITY, high) => format!("below {high:+}%"),
            (low, f64::INFINITY) => format!("above {low:+}%"),
            (low, high) => format!("between {low:+}% and {high:+}%"),
        }
    }
}

/// One measured difference in words, what it should be, and whether it is.
pub(super) struct Finding {
    text: String,
    rule: String,
    verdict: Verdict,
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
        let verdict = expect.judge(change);
        let remark = if verdict == Verdict::Undecided {
            " (undecided)"
        } else {
            ""
        };
        let text = if change.mean.is_finite() {
            format!(
                "{label} {:+.1} ± {:.1}%{remark}",
                change.mean, change.margin
            )
        } else {
            format!("{label} up from 0{remark}")
        };
        let rule = format!("{label} {}", expect.rule());
        Self {
            text,
            rule,
            verdict,
        }
    }

    /// Says under which `condition` it was found.
    pub(super) fn at(mut self, condition: &str) -> Self {
        self.text = format!("{condition}: {}", self.text);
        self
    }
}

/// A claim that holds if all its findings do.
pub(super) fn claim(text: &str, paper: &str, findings: impl IntoIterator<Item = Finding>) -> Claim {
    let (mut texts, mut rules, mut verdicts) = (Vec::new(), Vec::new(), Vec::new());
    for found in findings {
        texts.push(found.text);
        verdicts.push(found.verdict);
        if !rules.contains(&found.rule) {
            rules.push(found.rule);
        }
    }
    let check = Check::all(rules.join("; "), verdicts);
    Claim::new(text, paper, texts.join("; "), check)
}

/// The set-ups of one experiment.
pub(super) struct Trials(pub(super) Vec<Trial>);

impl Trials {
    pub(super) fn find(&self, setup: &str) -> Option<&Trial> {
        self.0.iter().find(|trial| trial.setup.to_string() == setup)
    }

    pub(super) fn get(&self, setup: &str) -> &Trial {
        (self.find(setup)).expect("a claim names only set-ups that were run")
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
    fn a_wide_interval_proves_nothing() {
        use Expect::{Higher, Level, Lower, LowerBy, NoHigher, NoLower};

        let verdicts = |mean, margin| {
            let all = [Lower, Higher, NoHigher, NoLower, Level, LowerBy(20.0)];
            let first_letter = |it: Expect| &it.judge(Estimate { mean, margin }).name()[..1];
            all.map(first_letter).concat()
        };
        assert_eq!(verdicts(-3.0, 40.0), "uuuuuu");
        assert_eq!(verdicts(60.0, 90.0), "uuuuuu");
        assert_eq!(verdicts(-3.0, 4.0), "uuhuuf");
        assert_eq!(verdicts(3.0, 1.0), "fhhhhf");
        assert_eq!(verdicts(-21.0, 4.0), "hfhffu");
        assert_eq!([NoLower.rule(), Lower.rule()], ["above -5%", "below +0%"]);
    }
}

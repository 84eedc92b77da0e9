//! What a paper says, what we measure, and the rule by which the two are compared.

use std::fmt::Display;

use crate::report::Estimate;

/// One thing that a paper says, and whether we find it too.
pub(super) struct Claim {
    pub(super) claim: String,
    pub(super) paper: String,
    pub(super) measured: String,
    pub(super) check: Check,
    /// The values that the paper leaves open, and that we chose or fitted.
    pub(super) assumed: String,
}

/// A verdict, and the rule that gave it with all its thresholds.
pub(super) struct Check {
    pub(super) criterion: String,
    pub(super) verdict: Verdict,
}

/// Worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    Fails,
    Undecided,
    Holds,
}

impl Claim {
    pub(super) fn new(
        claim: impl ToString,
        paper: impl ToString,
        measured: impl ToString,
        check: Check,
    ) -> Self {
        Self {
            claim: claim.to_string(),
            paper: paper.to_string(),
            measured: measured.to_string(),
            check,
            assumed: String::new(),
        }
    }

    pub(super) fn assuming(self, assumed: impl ToString) -> Self {
        let assumed = assumed.to_string();
        Self { assumed, ..self }
    }
}

impl Check {
    /// For a figure that does not depend on a seed, or that one counterexample settles.
    pub(super) fn exact(criterion: impl ToString, holds: bool) -> Self {
        Self::all(
            criterion,
            [if holds {
                Verdict::Holds
            } else {
                Verdict::Fails
            }],
        )
    }

    /// Holds if all of `verdicts` do, and fails if any does.
    pub(super) fn all(
        criterion: impl ToString,
        verdicts: impl IntoIterator<Item = Verdict>,
    ) -> Self {
        Self {
            criterion: criterion.to_string(),
            verdict: verdicts.into_iter().min().unwrap_or(Verdict::Undecided),
        }
    }
}

impl Verdict {
    /// Holds if the whole interval lies between `low` and `high`, and fails if none of it does.
    pub(super) fn between(Estimate { mean, margin }: Estimate, low: f64, high: f64) -> Self {
        if low < mean - margin && mean + margin < high {
            Self::Holds
        } else if mean + margin <= low || high <= mean - margin {
            Self::Fails
        } else {
            Self::Undecided
        }
    }

    pub(super) fn above(estimate: Estimate, low: f64) -> Self {
        Self::between(estimate, low, f64::INFINITY)
    }

    pub(super) fn below(estimate: Estimate, high: f64) -> Self {
        Self::between(estimate, f64::NEG_INFINITY, high)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Fails => "fails",
            Self::Undecided => "undecided",
            Self::Holds => "holds",
        }
    }
}

/// `values` with commas between.
pub(super) fn list(values: impl IntoIterator<Item = impl ToString>) -> String {
    let texts = values.into_iter().map(|value| value.to_string());
    texts.collect::<Vec<_>>().join(", ")
}

/// As [`list`], to so many decimals.
pub(super) fn rounded(values: impl IntoIterator<Item = impl Display>, digits: usize) -> String {
    list(values.into_iter().map(|value| format!("{value:.digits$}")))
}

#[cfg(test)]
mod tests {
    use super::Verdict::{Fails, Holds, Undecided};
    use super::*;

    #[test]
    fn only_the_whole_interval_decides() {
        let verdict = |mean, margin| Verdict::between(Estimate { mean, margin }, 41.0, 164.0);
        assert_eq!(verdict(82.0, 40.0), Holds);
        assert_eq!([verdict(20.0, 20.0), verdict(200.0, 30.0)], [Fails; 2]);
        let wide = [
            verdict(82.0, 50.0),
            verdict(200.0, 50.0),
            verdict(82.0, 500.0),
        ];
        assert_eq!(wide, [Undecided; 3]);
        assert_eq!(verdict(f64::INFINITY, f64::NAN), Undecided);
    }

    #[test]
    fn a_claim_is_as_good_as_its_worst_part() {
        let of = |verdicts: &[Verdict]| Check::all("", verdicts.iter().copied()).verdict;
        assert_eq!(
            [of(&[Holds]), of(&[Holds, Undecided, Fails])],
            [Holds, Fails]
        );
        assert_eq!([of(&[Holds, Undecided]), of(&[])], [Undecided; 2]);
    }
}

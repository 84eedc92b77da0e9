//! Exact fractions.

use std::fmt;

use num_bigint::BigUint;
use num_traits::ToPrimitive;

/// An exact fraction, zero or more.
///
/// The best allocations sit exactly on the steps at which a channel is saved, where a rounding
/// error would cost that channel.
///
/// ```
/// use millpond::planner::prefix::Ratio;
///
/// assert_eq!(Ratio::new(14, 4).to_string(), "7/2");
/// assert!(Ratio::new(7, 100) < Ratio::new(1, 14));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ratio(num_rational::Ratio<BigUint>);

impl Ratio {
    /// `numerator / denominator`.
    ///
    /// # Panics
    ///
    /// If `denominator` is 0.
    pub fn new(numerator: u64, denominator: u64) -> Self {
        Self::of(numerator.into(), denominator.into())
    }

    /// The nearest `f64`.
    pub fn to_f64(&self) -> f64 {
        self.0.to_f64().unwrap_or(f64::INFINITY)
    }

    pub(super) fn of(numerator: BigUint, denominator: BigUint) -> Self {
        Self(num_rational::Ratio::new(numerator, denominator))
    }

    /// The nearest `f64` to a fraction, without the cost of reducing it.
    pub(super) fn approximate(numerator: BigUint, denominator: &BigUint) -> f64 {
        Self(num_rational::Ratio::new_raw(numerator, denominator.clone())).to_f64()
    }

    /// This fraction times `factor`, rounded down.
    pub(super) fn floor_times(&self, factor: &BigUint) -> BigUint {
        self.0.numer() * factor / self.0.denom()
    }

    pub(super) fn scaled(&self, factor: u64) -> Self {
        Self(&self.0 * BigUint::from(factor))
    }
}

impl From<u64> for Ratio {
    fn from(whole: u64) -> Self {
        Self::new(whole, 1)
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

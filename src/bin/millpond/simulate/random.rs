//! Seeded random numbers.

use rand::{RngExt, SeedableRng};

/// Named in full, because the `rand` crate may change its default generators.
pub(super) type Rng = rand::rngs::Xoshiro256PlusPlus;

/// Generator `number` of the many independent ones that `seed` gives.
pub(super) fn stream(seed: u64, number: u64) -> Rng {
    Rng::seed_from_u64(Rng::seed_from_u64(seed).random::<u64>() ^ number)
}

/// A draw from the exponential distribution.
pub(super) fn exponential(rng: &mut Rng, mean: f64) -> f64 {
    mean * rng.sample::<f64, _>(rand_distr::Exp1)
}

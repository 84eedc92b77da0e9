//! Zipf's law of popularity.

/// The shares of `count` videos, the `n`-th in proportion to `n` to the power of `-exponent`.
pub fn shares(count: u32, exponent: f64) -> impl Iterator<Item = f64> {
    let weights = (1..=count).map(move |place| f64::from(place).powf(-exponent));
    let total: f64 = weights.clone().sum();
    weights.map(move |weight| weight / total)
}

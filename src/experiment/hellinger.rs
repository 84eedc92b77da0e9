//! How far a prediction is from what came: the STV paper's equation 22.

use std::collections::BTreeMap;

/// The Hellinger distance between two distributions, each given as weights by segment index.
pub fn distance(p: &BTreeMap<u64, f64>, q: &BTreeMap<u64, f64>) -> f64 {
    let mut gaps = BTreeMap::<u64, f64>::new();
    for (weights, sign) in [(p, 1.0), (q, -1.0)] {
        let total: f64 = weights.values().sum();
        for (&index, weight) in weights {
            *gaps.entry(index).or_default() += sign * (weight / total).sqrt();
        }
    }
    (gaps.values().map(|gap| gap * gap).sum::<f64>() / 2.0).sqrt()
}

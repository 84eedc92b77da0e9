//! The rule of soft-worst-neighbour choking, for the planner's model and for running edges.

/// The paper's μ, for rates as shares of what is wanted.
pub(crate) const USUAL_MU: f64 = 50.0;

/// The chance of each neighbour to be the one dropped, from their `rates`.
pub(crate) fn drop_chances(mu: f64, rates: &[f64]) -> Vec<f64> {
    let least = rates.iter().copied().fold(f64::INFINITY, f64::min);
    let weight = |rate: &f64| (-mu * (rate - least) / 2.0).exp();
    let total: f64 = rates.iter().map(weight).sum();
    rates.iter().map(|rate| weight(rate) / total).collect()
}

/// Which of `rates`, of which there must be some, is dropped for a `draw` from 0 to 1.
pub(crate) fn dropped(mu: f64, rates: &[f64], mut draw: f64) -> usize {
    let chosen = drop_chances(mu, rates).iter().position(|chance| {
        draw -= chance;
        draw < 0.0
    });
    chosen.unwrap_or(rates.len() - 1)
}

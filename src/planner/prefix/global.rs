//! The least global cost within a buffer: a search over the allocations that no other beats in
//! both cost and buffer, cut down by a Lagrangian bound.

use num_bigint::BigUint;

use super::Ratio;
use super::greedy::Needs;
use crate::planner::InputError;

const MAX_PARTIALS: usize = 2_000_000;

/// An allocation for the first few videos.
#[derive(Default)]
struct Partial {
    buffer: BigUint,
    cost: f64,
    regret: f64,
    /// The partial allocation that it extends, and by how many channels.
    link: (usize, usize),
}

/// `costs[video][channels]` is to be minimised. `known` is some allocation that fits `limit`.
pub(super) fn solve(
    needs: &impl Needs,
    costs: &[Vec<f64>],
    limit: &BigUint,
    known: Vec<usize>,
) -> Result<Vec<usize>, InputError> {
    let (regrets, floor) = regrets(needs, costs, limit);
    let ceiling: f64 = costs.iter().zip(&known).map(|(row, &at)| row[at]).sum();
    let slack = ceiling - floor + 1e-9 * ceiling;
    let (mut front, mut links, mut tried) = (vec![Partial::default()], Vec::new(), 0);
    for (video, regrets) in regrets.iter().enumerate() {
        let mut next = Vec::new();
        for (channels, regret) in regrets.iter().enumerate().filter(|(_, r)| **r <= slack) {
            tried += front.len();
            if tried > MAX_PARTIALS {
                let problem = format!("needs a search of over {MAX_PARTIALS} partial allocations");
                return Err(InputError::new("lengths", problem));
            }
            let need = needs.need(video, channels);
            let extended = front.iter().enumerate().map(|(at, before)| Partial {
                buffer: &before.buffer + &need,
                cost: before.cost + costs[video][channels],
                regret: before.regret + regret,
                link: (at, channels),
            });
            next.extend(extended.filter(|it| it.regret <= slack && it.buffer <= *limit));
        }
        front = unbeaten(next);
        links.push(front.iter().map(|it| it.link).collect::<Vec<_>>());
    }
    let (mut channels, Some(mut at)) = (known.clone(), front.len().checked_sub(1)) else {
        return Ok(known);
    };
    for (video, links) in links.iter().enumerate().rev() {
        (at, channels[video]) = links[at];
    }
    Ok(channels)
}

/// By rising buffer and falling cost.
fn unbeaten(mut partials: Vec<Partial>) -> Vec<Partial> {
    partials.sort_by(|a, b| a.buffer.cmp(&b.buffer).then(a.cost.total_cmp(&b.cost)));
    partials.dedup_by(|later, kept| later.cost >= kept.cost);
    partials
}

/// Puts a price on buffer at which the cheapest choices just fit. Returns how much dearer each
/// choice is than its video's cheapest, and a lower bound on the cost of any allocation.
fn regrets(needs: &impl Needs, costs: &[Vec<f64>], limit: &BigUint) -> (Vec<Vec<f64>>, f64) {
    let share = |video, channels| Ratio::approximate(needs.need(video, channels), limit);
    let rows: Vec<Vec<(f64, f64)>> = (costs.iter().enumerate())
        .map(|(video, row)| {
            (0..row.len())
                .map(|at| (row[at], share(video, at)))
                .collect()
        })
        .collect();
    let cheapest = |row: &[(f64, f64)], price: f64| {
        let priced = row
            .iter()
            .map(|&(cost, share)| (cost + price * share, share));
        priced
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default()
    };
    let (mut low, mut price) = (1e-9f64, 1e15);
    for _ in 0..40 {
        let middle = (low * price).sqrt();
        if rows.iter().map(|row| cheapest(row, middle).1).sum::<f64>() > 1.0 {
            low = middle;
        } else {
            price = middle;
        }
    }
    let mut floor = -price;
    let regrets = rows.iter().map(|row| {
        let least = cheapest(row, price).0;
        floor += least;
        let regret = |&(cost, share): &(f64, f64)| cost + price * share - least;
        row.iter().map(regret).collect()
    });
    (regrets.collect(), floor)
}

//! Tables 2 and 3: four caches with ten fractions each, and k = 40.

use millpond::planner::fractional::Odds;

use crate::Result;
use crate::reproduce::claim::{Check, Claim};

pub(super) fn claims() -> Result<Vec<Claim>> {
    let odds = [Odds::new(240, 40)?, Odds::new(160, 40)?, Odds::new(80, 40)?];
    let row = |values: [f64; 3]| values.map(|value| format!("{value:.3}")).join(", ");
    let table = |claim: &str, paper: [f64; 3], measured: [Option<f64>; 3]| {
        let measured = measured.map(|value| value.unwrap_or(f64::NAN));
        // The paper cuts its figures off after three places.
        let holds = (0..3).all(|i| (paper[i] - measured[i]).abs() < 0.001);
        Claim::new(
            claim,
            row(paper),
            row(measured),
            Check::exact("each is within 0.001", holds),
        )
    };
    let fractions = odds.map(|odds| odds.paper_fractions(4));
    let rounded_up = fractions.map(|count| count.map_or(0, |count| count.ceil() as usize));
    let chances = [0, 1, 2].map(|i| odds[i].decode_probability(&[rounded_up[i]; 4]));
    let needed = odds.map(|odds| odds.fractions_for(4, 0.99).unwrap_or(0));
    Ok(vec![
        table(
            "Table 2: fractions for each of 4 caches, n = 240, 160, 80",
            [10.718, 11.169, 13.333],
            fractions,
        ),
        table(
            "Table 3: caches of 10 fractions each, n = 240, 160, 80",
            [4.294, 4.489, 5.627],
            odds.map(|odds| odds.paper_degree(10)),
        ),
        Claim::new(
            "Over-caching by Table 2 makes decoding likely",
            "viewers will probably collect enough",
            format!(
                "{rounded_up:?} fractions decode with probability {}; 0.99 takes {needed:?}",
                row(chances)
            ),
            Check::exact(
                "each probability is above 0.5",
                chances.iter().all(|&chance| chance > 0.5),
            ),
        ),
    ])
}

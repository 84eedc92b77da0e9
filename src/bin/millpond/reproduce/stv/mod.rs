//! `millpond reproduce stv`: the accuracy of the score, one server, and three servers.

mod accuracy;
mod audience;
mod edges;
mod one_server;
mod sweep;
mod three_servers;

use super::{Args, Claim};
use crate::Result;
use crate::report::Estimate;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = accuracy::claims(args)?;
    claims.extend(one_server::claims(args)?);
    claims.extend(three_servers::claims(args)?);
    Ok(claims)
}

fn listed(estimates: impl IntoIterator<Item = Estimate>, digits: usize) -> String {
    let texts: Vec<_> = estimates
        .into_iter()
        .map(|e| format!("{e:.digits$}"))
        .collect();
    texts.join(", ")
}

fn all_above(estimates: &[Estimate], floor: f64) -> bool {
    estimates.iter().all(|estimate| estimate.mean > floor)
}

fn all_negative(estimates: &[Estimate]) -> bool {
    estimates.iter().all(|estimate| estimate.mean < 0.0)
}

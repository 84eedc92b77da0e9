//! `millpond reproduce prefix`.

mod allocation;
mod objective;
mod replay;
mod schemes;

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = vec![schemes::figure_2(args)?];
    claims.extend(allocation::claims(args)?);
    claims.extend(objective::claims(args)?);
    claims.extend(schemes::claims(args)?);
    claims.extend(replay::claims(args)?);
    Ok(claims)
}

/// The paper's mixed catalogue, in minutes. They add up to 2,300.
fn mixed_lengths() -> Vec<u64> {
    (20..=210).step_by(10).collect()
}

fn list(values: impl IntoIterator<Item = impl ToString>) -> String {
    let texts = values.into_iter().map(|value| value.to_string());
    texts.collect::<Vec<_>>().join(", ")
}

//! `millpond reproduce ripple`: the claims of Wenjie Li's thesis on caching for adaptive video.
//!
//! Its topologies are lost, so a claim is judged by its ordering, and its percentages are only
//! printed beside ours.

mod beyond;
mod comparison;
mod delay;
mod experiment;
mod learning;
mod partitioning;
mod transcoding;

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = delay::claims(args)?;
    let setups = format!("{} {}", partitioning::ALL, beyond::OURS);
    let small = partitioning::SMALL.run(args, "", &setups)?;
    claims.extend(partitioning::claims(args, &small)?);
    claims.extend(learning::claims(args)?);
    claims.extend(transcoding::claims(args)?);
    claims.extend(beyond::claims(args, &small)?);
    Ok(claims)
}

//! `millpond reproduce fractional`. Every workload is synthetic, as the paper's are.

mod coordinated;
mod large;
mod shocks;
mod small;
mod tables;
mod world;

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = small::toy(args)?;
    claims.extend(small::toy_with_choking(args)?);
    claims.extend(tables::claims()?);
    claims.extend(small::hundred_viewers(args)?);
    claims.extend(large::claims(args)?);
    claims.extend(shocks::new_videos(args)?);
    claims.extend(shocks::lost_caches(args)?);
    Ok(claims)
}

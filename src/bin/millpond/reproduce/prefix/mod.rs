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

//! `millpond reproduce plver`.

mod allocation;
mod audiences;
mod offloading;
mod per_server;
mod planning;

use millpond::experiment::population;

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let real = audiences::claims(args)?;
    let seeds = args.seeds(if args.full { 10 } else { 3 });
    let inputs: Vec<_> = seeds.map(|seed| population::synthetic(1, seed)).collect();
    let mut claims = allocation::claims(args, &inputs)?;
    claims.extend(offloading::claims(args, &inputs)?);
    claims.extend(real);
    Ok(claims)
}

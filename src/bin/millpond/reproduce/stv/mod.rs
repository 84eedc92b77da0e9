//! `millpond reproduce stv`: the accuracy of the score, one server, and three servers.

mod accuracy;
mod edges;
mod one_server;
mod sweep;
mod three_servers;
mod workload;

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut claims = accuracy::claims(args)?;
    claims.extend(one_server::claims(args)?);
    claims.extend(three_servers::claims(args)?);
    Ok(claims)
}

//! `millpond reproduce fractional`.

use super::{Args, Claim};
use crate::Result;

pub(super) fn claims(_: &Args) -> Result<Vec<Claim>> {
    Err("these experiments are not built yet".into())
}

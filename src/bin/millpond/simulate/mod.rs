//! `millpond simulate`.

use crate::Result;

#[derive(clap::Args)]
pub(crate) struct Args {}

pub(crate) fn run(_: &Args) -> Result<()> {
    Err("the simulator is not built yet".into())
}

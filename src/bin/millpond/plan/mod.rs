//! `millpond plan`: one planner, one input, one plan per cache.

#[cfg(feature = "fleet")]
mod fleet;
mod learning;
mod planners;

use std::path::PathBuf;

use millpond::planner::Input;

use crate::{Result, files};
use planners::Name;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The planner to run
    #[arg(ignore_case = true)]
    planner: Name,
    /// Topology, demand and settings as JSON or TOML, or - for standard input
    #[cfg_attr(feature = "fleet", arg(required_unless_present = "fleet"))]
    #[cfg_attr(not(feature = "fleet"), arg(required = true))]
    input: Option<PathBuf>,
    /// Where to write the plans, as JSON
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    #[command(flatten)]
    learning: learning::Learning,
    #[cfg(feature = "fleet")]
    #[command(flatten)]
    fleet: fleet::Options,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    #[cfg(feature = "fleet")]
    if let Some(url) = &args.fleet.fleet {
        return fleet::run(args, url);
    }
    let path = args.input.as_deref().ok_or("name an input file")?;
    files::refuse_overwrite(&args.output, path)?;
    let input: Input = files::read_document(path)?;
    if let Some(file) = &args.learning.learner {
        return learning::step(args, file, path, &input);
    }
    let outcome = (args.planner.plan(&input)).map_err(|error| files::about(path, error))?;
    files::write_json(&args.output, &outcome)
}

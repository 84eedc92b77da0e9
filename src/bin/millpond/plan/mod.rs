//! `millpond plan`: one planner, one input, one plan per cache.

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
    input: PathBuf,
    /// Where to write the plans, as JSON
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    #[command(flatten)]
    learning: learning::Learning,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    files::refuse_overwrite(&args.output, &args.input)?;
    let input: Input = files::read_document(&args.input)?;
    if let Some(file) = &args.learning.learner {
        return learning::step(args, file, &input);
    }
    let outcome = (args.planner.plan(&input)).map_err(|error| files::about(&args.input, error))?;
    files::write_json(&args.output, &outcome)
}

//! `millpond plan`: one planner, one input, one plan per cache.

#[cfg(feature = "fleet")]
mod fleet;
mod learning;
mod planners;
#[cfg(feature = "fleet")]
mod round;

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
    let learning = &args.learning;
    learning.check(args.planner, args.input.as_deref(), &args.output)?;
    #[cfg(feature = "fleet")]
    if let Some(url) = &args.fleet.fleet {
        return fleet::run(args, url);
    }
    let path = args.input.as_deref().ok_or("name an input file")?;
    files::refuse_overwrite(&args.output, path)?;
    let input: Input = files::read_document(path)?;
    if learning.learner.is_some() {
        let refused = |error| files::about(path, error);
        let mut learner = learning.load()?;
        let outcome = learning.step(&mut learner, &input, learning.restart, refused)?;
        // If the plans cannot be written, the file must not claim that they are in force.
        files::write_json(&args.output, &outcome)?;
        return learning.save(learner.as_ref());
    }
    let outcome = (args.planner.plan(&input)).map_err(|error| files::about(path, error))?;
    files::write_json(&args.output, &outcome)
}

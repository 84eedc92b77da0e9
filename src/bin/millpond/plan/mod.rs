//! `millpond plan`: one planner, one input, one plan per cache.

mod args;
#[cfg(feature = "fleet")]
mod fleet;
mod learning;
mod planners;
#[cfg(feature = "fleet")]
mod round;

use millpond::planner::Input;

use crate::{Result, files};
pub(crate) use args::Args;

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

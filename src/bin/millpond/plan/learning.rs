//! `millpond plan predictive-ripple --learner FILE`: one step of learning for each run.

use std::path::{Path, PathBuf};

use millpond::planner::ripple::Learner;
use millpond::planner::{Input, Outcome};

use super::{Args, Name};
use crate::{Result, files};

#[derive(clap::Args)]
#[command(next_help_heading = "Options of predictive-ripple")]
pub(super) struct Learning {
    /// Keep what is learned in this file, and read the demand as the result of the last plans
    #[arg(long, value_name = "FILE")]
    pub(super) learner: Option<PathBuf>,
    /// The probability of trying a random move
    #[arg(long, value_name = "P", default_value_t = 0.1, value_parser = probability, requires = "learner")]
    explore: f64,
    /// Begin a new episode, from the first partitions
    #[arg(long, requires = "learner")]
    restart: bool,
}

fn probability(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|p| (0.0..=1.0).contains(p));
    number.ok_or("must be a number from 0 to 1")
}

/// Learns from `input`, or starts from it if there is no `file` yet, and then acts.
pub(super) fn step(args: &Args, file: &Path, source: &Path, input: &Input) -> Result<()> {
    if !matches!(args.planner, Name::PredictiveRipple) {
        return Err("--learner is for predictive-ripple only".into());
    }
    let place = |path| std::path::absolute(path).ok();
    if files::is_standard(file) || place(file) == place(&args.output) {
        return Err("--learner needs a file of its own".into());
    }
    files::refuse_overwrite(file, source)?;
    files::refuse_overwrite(&args.output, file)?;

    let refused = |error| files::about(source, error);
    let mut learner = if file.exists() {
        let mut learner: Learner = files::read_document(file)?;
        input.check().map_err(refused)?;
        if !learner.is_for(&input.topology) {
            let problem = "was started for other caches or capacities; name a new file";
            return Err(files::about(file, problem));
        }
        learner.observe(&input.demand);
        learner
    } else {
        (input.settings.predictive_ripple.start(input)).map_err(refused)?
    };
    if args.learning.restart {
        learner.restart();
    }
    let plans = learner.act(args.learning.explore);
    // If the plans cannot be written, the file must not claim that they are in force.
    files::write_json(&args.output, &Outcome::new(plans, learner.report()))?;
    files::write(file, |out| Ok(serde_json::to_writer(out, &learner)?))
}

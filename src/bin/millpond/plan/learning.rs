//! `millpond plan predictive-ripple --learner FILE`: one step of learning for each run or round.

use std::path::{Path, PathBuf};

use millpond::planner::ripple::Learner;
use millpond::planner::{Input, InputError, Outcome};
use serde_json::Value;

use super::planners::{Name, erased};
use crate::{Error, Result, files};

#[derive(clap::Args)]
#[command(next_help_heading = "Options of predictive-ripple")]
#[command(group(clap::ArgGroup::new("learns").multiple(true)))]
pub(super) struct Learning {
    /// Keep what is learned in this file, and read the demand as the result of the last plans
    #[arg(long, value_name = "FILE", group = "learns")]
    pub(super) learner: Option<PathBuf>,
    /// The probability of trying a random move
    #[arg(long, value_name = "P", default_value_t = 0.1, value_parser = probability, requires = "learns")]
    explore: f64,
    /// Begin a new episode, from the first partitions
    #[arg(long, requires = "learner")]
    pub(super) restart: bool,
}

fn probability(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|p| (0.0..=1.0).contains(p));
    number.ok_or("must be a number from 0 to 1")
}

impl Learning {
    pub(super) fn check(&self, planner: Name, source: Option<&Path>, output: &Path) -> Result<()> {
        let Some(file) = &self.learner else {
            return Ok(());
        };
        if planner != Name::PredictiveRipple {
            return Err("--learner is for predictive-ripple only".into());
        }
        let place = |path: &Path| std::path::absolute(path).ok();
        if files::is_standard(file) || place(file) == place(output) {
            return Err("--learner needs a file of its own".into());
        }
        if let Some(source) = source {
            files::refuse_overwrite(file, source)?;
        }
        files::refuse_overwrite(output, file)
    }

    /// What the file has, if there is one yet.
    pub(super) fn load(&self) -> Result<Option<Learner>> {
        let file = self.learner.as_deref().filter(|file| file.exists());
        file.map(files::read_document).transpose()
    }

    pub(super) fn save(&self, learner: Option<&Learner>) -> Result<()> {
        match self.learner.as_deref().zip(learner) {
            Some((file, learner)) => {
                files::write(file, |out| Ok(serde_json::to_writer(out, learner)?))
            }
            None => Ok(()),
        }
    }

    /// Learns from `input`, or starts from it if there is no `learner` yet, and then acts.
    pub(super) fn step(
        &self,
        learner: &mut Option<Learner>,
        input: &Input,
        restarts: bool,
        refused: impl Fn(InputError) -> Error,
    ) -> Result<Outcome<Value>> {
        input.check().map_err(&refused)?;
        let learner = match (learner, &self.learner) {
            (Some(learner), _) if learner.is_for(&input.topology) => {
                learner.observe(&input.demand);
                learner
            }
            (Some(_), Some(file)) => {
                let problem = "was started for other caches or capacities; name a new file";
                return Err(files::about(file, problem));
            }
            (none, _) => none.insert(
                input
                    .settings
                    .predictive_ripple
                    .start(input)
                    .map_err(refused)?,
            ),
        };
        if restarts {
            learner.restart();
        }
        erased(Outcome::new(learner.act(self.explore), learner.report()))
    }
}

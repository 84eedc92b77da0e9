//! The planners that the command knows.

use millpond::planner::{Input, Outcome, Planner};
use serde_json::Value;

use crate::Result;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Name {}

impl Name {
    /// Runs the planner with the settings that `input` has for it.
    pub(crate) fn plan(self, input: &Input) -> Result<Outcome<Value>> {
        let _settings = &input.settings;
        match self {}
    }
}

fn run(planner: &impl Planner<Report: serde::Serialize>, input: &Input) -> Result<Outcome<Value>> {
    let Outcome { plans, report, .. } = planner.plan(input)?;
    Ok(Outcome::new(plans, serde_json::to_value(report)?))
}

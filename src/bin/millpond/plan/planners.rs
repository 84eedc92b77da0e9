//! The planners that the command knows.

use millpond::planner::{Input, Outcome, Planner};
use serde_json::Value;

use crate::Result;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Name {
    /// Share out among neighbours the live segments that viewers will want next
    Stv,
    /// Push live streams to edge servers before viewers ask
    Plver,
    /// Hold the start of every video, and broadcast the rest
    Prefix,
}

impl Name {
    /// Runs the planner with the settings that `input` has for it.
    pub(crate) fn plan(self, input: &Input) -> Result<Outcome<Value>> {
        let settings = &input.settings;
        match self {
            Self::Stv => run(&settings.stv, input),
            Self::Plver => run(&settings.plver, input),
            Self::Prefix => run(&settings.prefix, input),
        }
    }
}

fn run(planner: &impl Planner<Report: serde::Serialize>, input: &Input) -> Result<Outcome<Value>> {
    let Outcome { plans, report, .. } = planner.plan(input)?;
    Ok(Outcome::new(plans, serde_json::to_value(report)?))
}

//! The planners that the command knows.

use millpond::planner::{Input, Outcome, Planner};
use serde_json::Value;

use crate::Result;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Name {
    /// Share out among neighbours the live segments that viewers will want next
    Stv,
    /// Place segments in a hierarchy for the least delay per bit, served from any cache
    Dacplace,
    /// The same, served only from caches on the way to the origin
    Dascache,
    /// Fill a hierarchy from the edge up with the openings of videos
    Streamcache,
    /// Place each bitrate where it can be sustained to its viewers
    RippleClassic,
    /// Deal the highest bitrates to the caches nearest the viewers
    RippleFinder,
    /// Learn each cache's partitions by trial, one step a run (see --learner)
    PredictiveRipple,
    /// Hold a coded share of each video in every cache
    Fractional,
    /// Hold each of the most watched segments once among all caches
    Copies,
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
            Self::Dacplace => run(&settings.dacplace, input),
            Self::Dascache => {
                let mut planner = settings.dacplace.clone();
                planner.on_path = true;
                run(&planner, input)
            }
            Self::Streamcache => run(&settings.streamcache, input),
            Self::RippleClassic => run(&settings.ripple_classic, input),
            Self::RippleFinder => run(&settings.ripple_finder, input),
            Self::PredictiveRipple => run(&settings.predictive_ripple, input),
            Self::Fractional => run(&settings.fractional, input),
            Self::Copies => run(&settings.copies, input),
            Self::Plver => run(&settings.plver, input),
            Self::Prefix => run(&settings.prefix, input),
        }
    }
}

fn run(planner: &impl Planner<Report: serde::Serialize>, input: &Input) -> Result<Outcome<Value>> {
    erased(planner.plan(input)?)
}

/// `outcome`, with its report as JSON.
pub(super) fn erased(outcome: Outcome<impl serde::Serialize>) -> Result<Outcome<Value>> {
    let Outcome { plans, report, .. } = outcome;
    Ok(Outcome::new(plans, serde_json::to_value(report)?))
}

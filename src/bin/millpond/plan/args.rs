//! The flags of `millpond plan`.

use std::path::PathBuf;

use super::learning::Learning;
use super::planners::Name;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The planner to run
    #[arg(ignore_case = true)]
    pub(super) planner: Name,
    /// Topology, demand and settings as JSON or TOML, or - for standard input
    #[cfg_attr(feature = "fleet", arg(required_unless_present = "fleet"))]
    #[cfg_attr(not(feature = "fleet"), arg(required = true))]
    pub(super) input: Option<PathBuf>,
    /// Where to write the plans, as JSON
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub(super) output: PathBuf,
    #[command(flatten)]
    pub(super) learning: Learning,
    #[cfg(feature = "fleet")]
    #[command(flatten)]
    pub(super) fleet: FleetOptions,
}

#[cfg(feature = "fleet")]
#[derive(clap::Args)]
#[group(id = "fleet options")]
#[command(next_help_heading = "Planning for a running fleet")]
pub(super) struct FleetOptions {
    /// Plan for the edges at this Redis or Valkey; INPUT then only adds settings, links and a catalogue [password: in the URL, or MILLPOND_FLEET_PASSWORD]
    #[arg(long, value_name = "URL")]
    pub(super) fleet: Option<String>,
    /// Plan again at this period until stopped, or stand by while another planner does
    #[arg(long, value_name = "SECONDS", value_parser = millpond::input::seconds::positive, requires = "fleet", group = "learns")]
    pub(super) every: Option<std::time::Duration>,
    #[command(flatten)]
    pub(super) redis: crate::flags::EngineFlags,
}

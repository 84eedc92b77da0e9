//! The flags of `millpond reproduce`.

use std::path::PathBuf;

use crate::Result;
use crate::report::{Chart, Format};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The paper whose experiments to run
    #[arg(ignore_case = true)]
    pub(super) paper: Paper,
    /// The first of the seeds that the experiments are run with
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(super) seed: u64,
    /// Run at the paper's full size, which takes longer: for ripple, hours
    #[arg(long)]
    pub(super) full: bool,
    /// Draw the figures as SVG files in this folder
    #[arg(long, value_name = "DIR", value_parser = crate::report::svg_path())]
    pub(super) plots: Option<PathBuf>,
    /// For plver: also run on the measured audiences in this folder's p2p-live-*.csv
    #[arg(long, value_name = "DIR")]
    pub(super) data: Option<PathBuf>,
    #[command(flatten)]
    pub(super) format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Paper {
    /// Proactive replication of live streams
    Plver,
    /// Prefix caching with periodic broadcast
    Prefix,
    /// Bitrate partitioning in cache hierarchies
    Ripple,
    /// Fractional storage for video on demand
    Fractional,
    /// Live chunk caching by short-term request prediction
    Stv,
}

impl Args {
    /// `count` seeds, starting at the chosen one.
    pub(super) fn seeds(&self, count: u64) -> impl Iterator<Item = u64> + Clone + use<> {
        let first = self.seed;
        (0..count).map(move |i| first.wrapping_add(i))
    }

    /// Saves `chart` as `NAME.svg`, if plots were asked for.
    pub(super) fn plot(&self, name: &str, chart: &Chart) -> Result<()> {
        match &self.plots {
            Some(folder) => chart.save(&folder.join(format!("{name}.svg"))),
            None => Ok(()),
        }
    }
}

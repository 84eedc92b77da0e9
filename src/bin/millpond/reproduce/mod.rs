//! `millpond reproduce`: each paper's claims beside what we measure.

mod fractional;
mod plver;
mod prefix;
mod ripple;
mod stv;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::report::{Cell, Chart, Format, Table};
use crate::{Result, files};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The paper whose experiments to run
    #[arg(ignore_case = true)]
    paper: Paper,
    /// The first of the seeds that the experiments are run with
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Run at the paper's full size, which takes longer: for ripple, hours
    #[arg(long)]
    full: bool,
    /// Draw the figures as SVG files in this folder
    #[arg(long, value_name = "DIR", value_parser = crate::report::svg_path())]
    plots: Option<PathBuf>,
    /// For plver: also run on the measured audiences in this folder's p2p-live-*.csv
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Paper {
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
    fn seeds(&self, count: u64) -> impl Iterator<Item = u64> + Clone + use<> {
        let first = self.seed;
        (0..count).map(move |i| first.wrapping_add(i))
    }

    /// Saves `chart` as `NAME.svg`, if plots were asked for.
    fn plot(&self, name: &str, chart: &Chart) -> Result<()> {
        match &self.plots {
            Some(folder) => chart.save(&folder.join(format!("{name}.svg"))),
            None => Ok(()),
        }
    }
}

/// One thing that a paper says, and whether we find it too.
struct Claim {
    claim: String,
    paper: String,
    measured: String,
    holds: bool,
}

impl Claim {
    fn new(
        claim: impl ToString,
        paper: impl ToString,
        measured: impl ToString,
        holds: bool,
    ) -> Self {
        Self {
            claim: claim.to_string(),
            paper: paper.to_string(),
            measured: measured.to_string(),
            holds,
        }
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if args.data.is_some() && !matches!(args.paper, Paper::Plver) {
        return Err("--data is for plver only".into());
    }
    if let Some(folder) = &args.plots {
        fs::create_dir_all(folder).map_err(|error| files::about(folder, error))?;
    }
    let claims = match args.paper {
        Paper::Plver => plver::claims(args),
        Paper::Prefix => prefix::claims(args),
        Paper::Ripple => ripple::claims(args),
        Paper::Fractional => fractional::claims(args),
        Paper::Stv => stv::claims(args),
    }?;
    if args.format.is_text() {
        return files::write(Path::new("-"), |out| write_text(&claims, out));
    }
    let mut table = Table::new(["claim", "paper", "measured", "holds"]);
    for row in claims {
        let texts = [row.claim, row.paper, row.measured].map(Cell::plain);
        table.push(texts.into_iter().chain([Cell::plain(row.holds)]));
    }
    table.print(args.format)
}

fn write_text(claims: &[Claim], out: &mut dyn Write) -> Result<()> {
    for row in claims {
        let verdict = if row.holds { "holds" } else { "DOES NOT HOLD" };
        writeln!(out, "{}: {verdict}", row.claim)?;
        writeln!(out, "    paper     {}", row.paper)?;
        writeln!(out, "    measured  {}\n", row.measured)?;
    }
    let (held, all) = (claims.iter().filter(|row| row.holds).count(), claims.len());
    writeln!(
        out,
        "{held} of {all} claims hold. ± is a 95% confidence interval over seeds."
    )?;
    if held < all {
        writeln!(out, "docs/papers.md gives the reasons for the others.")?;
    }
    Ok(())
}

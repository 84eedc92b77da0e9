//! `millpond simulate`: a seeded network of real caches and players, on simulated time.

mod engine;
pub(crate) mod metric;
pub(crate) mod output;
mod random;
mod read;
mod scenario;
mod setup;
mod trial;
mod world;

use std::fs;
use std::path::{Path, PathBuf};

pub(crate) use self::scenario::Draft;
pub(crate) use self::setup::{Outcome, Setup};
pub(crate) use self::trial::Trial;
pub(crate) use self::world::Setting;
use crate::report::Format;
use crate::{Result, files};

const DEFAULT_SETUPS: [&str; 4] = ["lfu", "lru", "playhead", "ripple+playhead"];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A TOML file, or a built-in scenario: small, large, tree, learning or mobile
    #[arg(default_value = "small")]
    scenario: PathBuf,
    /// The set-ups to compare, each with the first, like lfu,ripple+playhead,ripple-finder
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    setup: Vec<Setup>,
    /// Change a field of the scenario, like videos.zipf=0.8 or network.map=Geant2012.graphml
    #[arg(long, value_name = "FIELD=VALUE")]
    set: Vec<String>,
    /// The seed of the first run
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Draw the results as SVG files in this folder
    #[arg(long, value_name = "DIR", value_parser = crate::report::svg_path())]
    plots: Option<PathBuf>,
    /// Save what the set-up `predictive-ripple` learned in the first run
    #[arg(long, value_name = "FILE")]
    save_learner: Option<PathBuf>,
    /// Print a built-in scenario, to start a file from
    #[arg(long, conflicts_with_all = ["setup", "set", "plots", "save_learner", "json", "csv"])]
    print: bool,
    #[command(flatten)]
    format: Format,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if args.print {
        let text = args.scenario.to_str().and_then(Draft::built_in_text);
        let text =
            text.ok_or_else(|| files::about(&args.scenario, "is not a built-in scenario"))?;
        return files::write(Path::new("-"), |out| Ok(out.write_all(text.as_bytes())?));
    }
    let setting = Setting::new(Draft::open(&args.scenario)?.with(&args.set)?)?;
    let setups = match &setting.scenario.run.setups {
        _ if !args.setup.is_empty() => args.setup.clone(),
        Some(setups) => setups.clone(),
        None => DEFAULT_SETUPS
            .into_iter()
            .map(str::parse)
            .collect::<Result<_, _>>()?,
    };
    prepare_outputs(args, &setting, &setups)?;
    let trials = Trial::run_all(&setting, &setups, args.seed, "simulating")?;
    output::print(&setting, &trials, args.format)?;
    if let Some(folder) = &args.plots {
        output::plot(&setting, &trials, folder)?;
    }
    match args
        .save_learner
        .as_ref()
        .zip(trials.iter().find(|trial| trial.setup.learns()))
    {
        Some((path, trial)) => files::write_json(path, &trial.runs[0].learner),
        None => Ok(()),
    }
}

/// Finds what is wrong with the outputs before the work is done.
fn prepare_outputs(args: &Args, setting: &Setting, setups: &[Setup]) -> Result<()> {
    if let Some(path) = &args.save_learner {
        if !setups.iter().any(|setup| setup.learns()) {
            return Err("--save-learner needs the set-up predictive-ripple".into());
        }
        for input in setting.scenario.files().chain([&args.scenario]) {
            files::refuse_overwrite(path, input)?;
        }
    }
    match &args.plots {
        Some(folder) => fs::create_dir_all(folder).map_err(|error| files::about(folder, error)),
        None => Ok(()),
    }
}

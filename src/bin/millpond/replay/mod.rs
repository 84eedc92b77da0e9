//! `millpond replay`: every chosen policy at every chosen capacity, in one pass over a trace.

mod choices;
mod feed;
mod input;
mod notes;
mod results;
mod run;
mod sizes;

use std::path::PathBuf;
use std::sync::Mutex;
use std::thread;

use millpond::ByteSize;
use millpond::replay::{Access, Belady, Format as TraceFormat, Profile, Trace};

use crate::report::{Format, svg_path};
use crate::{Result, files, generate};
use choices::{Capacity, Policy};
use feed::{Feed, Files, Reading};
use run::Run;

/// Shares of the distinct bytes, in percent: for a table, and for a curve.
const TABLE_SHARES: [f64; 3] = [0.5, 2.0, 8.0];
const CURVE_SHARES: [f64; 8] = [0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
const MAX_RUNS: usize = 1024;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Access logs, CSV, oracleGeneral or one id per line, plain or in gzip or zstd; - for standard
    /// input. Several are merged by time. Without any, a workload is generated
    trace: Vec<PathBuf>,
    /// The policies to compare, like lru,s3fifo,playhead,belady [default: all but belady and
    /// belady-bypass]
    #[arg(short, long, value_name = "NAMES", value_delimiter = ',')]
    policy: Vec<Policy>,
    /// Sizes such as 2GiB, or shares of the distinct bytes [default: 0.5%,2%,8%]
    #[arg(short, long, value_name = "SIZES", value_delimiter = ',')]
    capacity: Vec<Capacity>,
    /// Model a disk below each capacity: sizes, or shares of the distinct bytes. The capacity is
    /// then the memory [default: 0.5%]
    #[arg(long, value_name = "SIZES", value_delimiter = ',', alias = "disk")]
    disk_capacity: Vec<Capacity>,
    /// The most that the disk is written: a size for each day of the trace, or a share of the
    /// bytes served [default: no limit]
    #[arg(long, value_name = "SIZE", requires = "disk_capacity")]
    disk_writes: Option<Capacity>,
    /// The bytes charged for each entry beside its value
    #[arg(long, value_name = "SIZE", default_value = "0")]
    entry_overhead: ByteSize,
    /// Stop after this many requests [default: the whole trace, or 200000 generated ones]
    #[arg(short = 'n', long, value_name = "N")]
    requests: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    output: Format,
    /// Add to JSON or CSV the hit ratio per bitrate, and the capacity that LRU would need
    #[arg(long)]
    detail: bool,
    /// Draw the miss-ratio curves as SVG; the default capacities are then eight, from 0.25% to 32%
    #[arg(long, value_name = "FILE", value_parser = svg_path())]
    plot: Option<PathBuf>,
    /// The trace's format [default: told by its content]
    #[arg(long, requires = "trace", ignore_case = true)]
    format: Option<FormatName>,
    /// Where URLs say their position: a regular expression with the named groups video,
    /// bitrate and segment
    #[arg(long, value_name = "REGEX", requires = "trace")]
    pattern: Option<String>,
    /// Take a log's URLs that differ only in their query for one object
    #[arg(long, requires = "trace")]
    ignore_query: bool,
    /// Take a log's URLs that differ only in their host for one object
    #[arg(long, requires = "trace")]
    ignore_host: bool,
    /// Report bad rows and go on, instead of stopping at the first
    #[arg(long, requires = "trace")]
    skip_bad_rows: bool,
    /// The workload to generate
    #[arg(
        long,
        default_value = "mixed",
        conflicts_with = "trace",
        ignore_case = true
    )]
    workload: generate::Name,
    /// The seed of that workload
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "trace")]
    seed: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatName {
    Csv,
    #[value(alias = "oracleGeneral")]
    Oracle,
    Ids,
    Log,
}

impl Args {
    fn policies(&self) -> Vec<Policy> {
        match self.policy[..] {
            [] => Policy::presets().collect(),
            _ => self.policy.clone(),
        }
    }

    fn capacities(&self) -> Vec<Capacity> {
        match self.capacity[..] {
            [] if !self.disk_capacity.is_empty() => vec![Capacity::Percent(TABLE_SHARES[0])],
            [] if self.plot.is_some() => CURVE_SHARES.map(Capacity::Percent).into(),
            [] => TABLE_SHARES.map(Capacity::Percent).into(),
            _ => self.capacity.clone(),
        }
    }

    fn title(&self) -> String {
        match &self.trace[..] {
            [] => {
                format!("synthetic {:?} workload, seed {}", self.workload, self.seed).to_lowercase()
            }
            [path] if files::is_standard(path) => "standard input".into(),
            [path] => path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            paths => format!("{} files", paths.len()),
        }
    }

    fn feed(&self) -> Result<Feed> {
        let limit = self.requests.map(usize::from);
        if self.trace.is_empty() {
            return Ok(Feed::Generated(
                self.workload.workload().seed(self.seed),
                limit,
            ));
        }
        let mut builder = Trace::builder();
        if let Some(name) = self.format {
            builder = builder.format(match name {
                FormatName::Csv => TraceFormat::Csv,
                FormatName::Oracle => TraceFormat::Oracle,
                FormatName::Ids => TraceFormat::Ids,
                FormatName::Log => TraceFormat::Log,
            });
        }
        if let Some(pattern) = &self.pattern {
            builder = builder.pattern(pattern);
        }
        if self.ignore_query {
            builder = builder.ignore_query();
        }
        if self.ignore_host {
            builder = builder.ignore_host();
        }
        let reading = Reading {
            builder,
            has_pattern: self.pattern.is_some(),
            limit,
            skip_bad_rows: self.skip_bad_rows,
        };
        Files::new(&self.trace, reading).map(Feed::Files)
    }
}

pub(crate) fn run(args: &Args) -> Result<()> {
    if let Some(plot) = &args.plot {
        (args.trace.iter()).try_for_each(|trace| files::refuse_overwrite(plot, trace))?;
    }
    let (policies, capacities) = (args.policies(), args.capacities());
    let disks = match &args.disk_capacity[..] {
        [] => vec![None],
        disks => disks.iter().map(Some).collect(),
    };
    if policies.len() * capacities.len() * disks.len() > MAX_RUNS {
        return Err(format!("policies times capacities is past the limit of {MAX_RUNS}").into());
    }
    choices::refuse_lost_unit(&capacities)?;
    choices::refuse_lost_unit(&args.disk_capacity)?;
    let needs_future = policies.iter().any(|policy| policy.is_oracle());
    let needs_distinct = (capacities.iter().chain(&args.disk_capacity)).any(|it| it.is_share());
    let compares = args.detail || (args.output.is_text() && !policies.iter().all(|p| p.is_lru()));

    let (feed, mut profile, mut belady) = (args.feed()?, Profile::default(), Belady::default());
    if needs_future || needs_distinct {
        feed.survey(|batch| {
            if needs_distinct {
                batch.iter().for_each(|access| profile.observe(access));
            }
            if needs_future {
                batch.iter().try_for_each(|access| belady.observe(access))?;
            }
            Ok(())
        })?;
    }
    let mut runs = Vec::new();
    for &policy in &policies {
        for capacity in &capacities {
            let capacity = capacity.bytes(profile.distinct_bytes());
            for disk in &disks {
                let disk = disk.map(|disk| disk.bytes(profile.distinct_bytes()));
                let model = disk.map(|bytes| choices::disk(bytes, args.disk_writes));
                let replay = policy.replay((capacity, model), args.entry_overhead.0, &belady)?;
                runs.push(Run {
                    policy,
                    capacity,
                    disk,
                    replay,
                });
            }
        }
    }
    drop(belady);
    let threads = thread::available_parallelism().map_or(1, usize::from);
    feed.replay(|batch| {
        if compares && !needs_distinct {
            batch.iter().for_each(|access| profile.observe(access));
        }
        play(&mut runs, batch, threads);
        Ok(())
    })?;

    let profile = compares.then_some(&profile);
    if args.output.is_text() {
        if args.trace.is_empty() {
            eprintln!("No trace was named, so this is a {}.", args.title());
        }
        results::print_text(&runs, profile, feed.least_kbps())?;
    } else {
        results::print_data(&runs, profile, feed.least_kbps(), args.output)?;
    }
    (args.plot.iter()).try_for_each(|path| results::plot(&runs, &args.title(), path))
}

/// Plays `batch` to every run. Each cache is on one thread at a time, so counts are repeatable.
fn play(runs: &mut [Run], batch: &[Access], threads: usize) {
    let helpers = threads.min(runs.len()) - 1;
    let waiting = Mutex::new(runs.iter_mut());
    let work = || {
        while let Some(run) = waiting.lock().ok().and_then(|mut runs| runs.next()) {
            for access in batch {
                run.replay.request(access);
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..helpers {
            // A thread that cannot start leaves its share to the others.
            drop(thread::Builder::new().spawn_scoped(scope, work));
        }
        work();
    });
}

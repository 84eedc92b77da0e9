//! The tables and the plot of a finished replay.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use millpond::ByteSize;
use millpond::replay::Profile;
use serde_json::Value;

use super::Run;
use crate::report::{Cell, Chart, Format, Table};
use crate::{Result, files};

/// With more bitrates than this, they are shown in bands that double.
const MAX_BITRATE_COLUMNS: usize = 12;

/// The counts for programs and, with a profile, the details that people are shown.
pub(super) fn print_data(
    runs: &[Run],
    profile: Option<&Profile>,
    least_kbps: u32,
    format: Format,
) -> Result<()> {
    let bands = Bands::of(runs, least_kbps);
    let counts = [
        "policy",
        "capacity",
        "requests",
        "hits",
        "bytes",
        "miss_bytes",
    ];
    let mut columns = counts.map(String::from).to_vec();
    if has_disk(runs) {
        let disk = [
            "disk_capacity",
            "disk_hits",
            "written_bytes",
            "written_bytes_per_day",
        ];
        columns.extend(disk.map(String::from));
    }
    if profile.is_some() {
        columns.push("lru_capacity".into());
        columns.extend(bands.names().map(|band| format!("hit_ratio_{band}")));
    }
    let mut table = Table::new(columns);
    for run in runs {
        let tally = run.replay.tally();
        let counts = [
            run.capacity,
            tally.requests,
            tally.hits,
            tally.bytes,
            tally.miss_bytes,
        ];
        let mut row = vec![Cell::plain(run.policy.to_string())];
        row.extend(counts.map(Cell::plain));
        if let Some(disk) = run.disk {
            row.extend([disk, tally.disk_hits, tally.written_bytes].map(Cell::plain));
            row.push(written_per_day(run));
        }
        if let Some(profile) = profile {
            row.push(lru_capacity(run, profile));
            row.extend(bands.hit_ratios(run));
        }
        table.push(row);
    }
    table.print(format)
}

pub(super) fn print_text(runs: &[Run], profile: Option<&Profile>, least_kbps: u32) -> Result<()> {
    let say = |text: String| files::write(Path::new("-"), |out| Ok(writeln!(out, "{text}")?));
    let whole = runs
        .first()
        .map(|run| run.replay.tally())
        .unwrap_or_default();
    let distinct =
        profile.map(|profile| format!(", {} distinct", ByteSize(profile.distinct_bytes())));
    let (requests, bytes) = (whole.requests, ByteSize(whole.bytes));
    say(format!(
        "{requests} requests for {bytes}{}\n",
        distinct.unwrap_or_default()
    ))?;

    let mut by_capacity: Vec<&Run> = runs.iter().collect();
    by_capacity.sort_by_key(|run| (run.capacity, run.disk));
    let label = |run: &Run| {
        let sizes = [run.capacity].into_iter().chain(run.disk).map(Cell::bytes);
        sizes.chain([Cell::plain(run.policy.to_string())])
    };
    let (labels, writes): (&[_], &[_]) = match has_disk(runs) {
        true => (&["memory", "disk", "policy"], &["written", "a day"]),
        false => (&["capacity", "policy"], &[]),
    };
    let columns = [
        labels,
        &["hit ratio", "byte miss ratio", "from origin"],
        writes,
    ]
    .concat();
    let mut table = Table::new(columns.into_iter().chain(profile.map(|_| "LRU would need")));
    for &run in &by_capacity {
        let tally = run.replay.tally();
        let ratios = [tally.hit_ratio(), tally.byte_miss_ratio()].map(Cell::percent);
        let writes = (run.disk).map(|_| [Cell::bytes(tally.written_bytes), written_per_day(run)]);
        let row = (label(run).chain(ratios))
            .chain([Cell::bytes(tally.miss_bytes)])
            .chain(writes.into_iter().flatten());
        table.push(row.chain(profile.map(|profile| lru_capacity(run, profile))));
    }
    table.print(Format::default())?;

    let bands = Bands::of(runs, least_kbps);
    if bands.starts.len() > 1 {
        say("\nHit ratio by bitrate (kbit/s)\n".into())?;
        let columns = labels.iter().map(|label| label.to_string());
        let mut table = Table::new(columns.chain(bands.names()));
        for &run in &by_capacity {
            table.push(label(run).chain(bands.hit_ratios(run)));
        }
        table.print(Format::default())?;
    }
    Ok(())
}

fn has_disk(runs: &[Run]) -> bool {
    runs.iter().any(|run| run.disk.is_some())
}

fn written_per_day(run: &Run) -> Cell {
    let days = run.replay.elapsed().as_secs_f64() / 86_400.0;
    match days > 0.0 {
        true => Cell::bytes((run.replay.tally().written_bytes as f64 / days) as u64),
        false => Cell::new(Value::Null, "no times"),
    }
}

fn lru_capacity(run: &Run, profile: &Profile) -> Cell {
    let Some(mut bytes) = profile.lru_capacity(run.replay.tally().byte_miss_ratio()) else {
        return Cell::new(Value::Null, "no size");
    };
    if run.policy.is_lru() {
        bytes = bytes.min(run.total());
    }
    let times = bytes as f64 / run.total() as f64;
    Cell::new(bytes, format!("{} ({times:.2}×)", ByteSize(bytes)))
}

/// Draws byte miss ratio against capacity, one line for each policy.
pub(super) fn plot(runs: &[Run], title: &str, path: &Path) -> Result<()> {
    let smallest = runs.iter().map(Run::total).min().unwrap_or(1);
    let power = smallest.max(1).ilog(1024).min(4);
    let (unit, name) = (
        1024f64.powi(power as i32),
        ["bytes", "KiB", "MiB", "GiB", "TiB"][power as usize],
    );
    let mut chart = Chart::new(title, &format!("capacity ({name})"), "byte miss ratio (%)").log_x();
    for line in runs.chunk_by(|a, b| a.policy == b.policy) {
        let point = |run: &Run| {
            (
                run.total() as f64 / unit,
                100.0 * run.replay.tally().byte_miss_ratio(),
            )
        };
        let mut points: Vec<_> = line.iter().map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        chart.line(&line[0].policy.to_string(), points);
    }
    chart.save(path)
}

/// The bitrates that get a column each.
struct Bands {
    starts: BTreeSet<u32>,
    merged: bool,
    /// Below this, a number is a rendition's and no bitrate.
    least_kbps: u32,
}

impl Bands {
    fn of(runs: &[Run], least_kbps: u32) -> Self {
        let bitrates = || {
            runs.iter()
                .take(1)
                .flat_map(|run| run.replay.by_bitrate().range(least_kbps..))
                .map(|(kbps, _)| kbps)
        };
        let merged = bitrates().count() > MAX_BITRATE_COLUMNS;
        let start = |&kbps: &u32| match (kbps / 125).checked_ilog2() {
            _ if !merged => kbps,
            Some(doublings) => 125 << doublings,
            None => 0,
        };
        let starts = bitrates().map(start).collect();
        Self {
            starts,
            merged,
            least_kbps,
        }
    }

    fn names(&self) -> impl Iterator<Item = String> {
        let suffix = if self.merged { "+" } else { "" };
        self.starts
            .iter()
            .map(move |kbps| format!("{kbps}{suffix}"))
    }

    fn hit_ratios(&self, run: &Run) -> impl Iterator<Item = Cell> {
        let mut sums = BTreeMap::<_, (u64, u64)>::new();
        for (kbps, tally) in run.replay.by_bitrate().range(self.least_kbps..) {
            let (hits, requests) = sums
                .entry(self.starts.range(..=kbps).next_back())
                .or_default();
            *hits += tally.hits;
            *requests += tally.requests;
        }
        (sums.into_values()).map(|(hits, requests)| Cell::percent(hits as f64 / requests as f64))
    }
}

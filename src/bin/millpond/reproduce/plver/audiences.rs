//! The same experiments on measured audiences: each `p2p-live-*.csv` in the folder of `--data`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use millpond::experiment::population::{self, LADDER};
use millpond::planner::Input;
use millpond::planner::plver::{Group, Place};
use rand::prelude::*;
use rand::rngs::StdRng;

use super::offloading::{self, USUAL_ALPHA};
use super::planning::{percent, redirect, report};
use crate::files::Sheet;
use crate::report::Estimate;
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, Verdict};
use crate::{Result, files};

const COLUMNS: [&str; 4] = ["time_ms", "watched_ms", "swarm", "network"];
const HOUR_MS: u64 = 3_600_000;
const WINDOW_MS: u64 = 300_000;
const MAX_HOURS: u64 = 7 * 24;

/// One viewer's stay. The data has no bitrates, so they are drawn.
struct Stay {
    from_ms: u64,
    to_ms: u64,
    stream: (u64, u32),
    network: u64,
}

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let Some(folder) = &args.data else {
        return Ok(Vec::new());
    };
    let mut days = BTreeMap::new();
    let nested = fs::read_dir(folder.join("sessions")).into_iter().flatten();
    let entries = fs::read_dir(folder).map_err(|error| files::about(folder, error))?;
    for entry in entries.chain(nested).flatten() {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if let Some(day) = name
            .strip_suffix(".csv")
            .filter(|it| it.starts_with("p2p-live-"))
        {
            days.insert(day.to_owned(), entry.path());
        }
    }
    if days.is_empty() {
        return Err(files::about(folder, "has no file named p2p-live-*.csv"));
    }
    let mut claims = Vec::new();
    for (name, path) in days {
        claims.extend(day(args, &name, &path)?);
    }
    Ok(claims)
}

fn day(args: &Args, name: &str, path: &Path) -> Result<Vec<Claim>> {
    let rng = &mut StdRng::seed_from_u64(args.seed);
    let stays = read(&files::read_text(path)?, rng).map_err(|error| files::about(path, error))?;
    let start = stays.iter().map(|stay| stay.from_ms).min().unwrap_or(0);
    let hours = (0..MAX_HOURS).map(|hour| start.saturating_add(hour * HOUR_MS + HOUR_MS / 2));
    let hours: Vec<_> = (hours.map(|time| (time, groups(&stays, time))))
        .filter(|(_, groups)| !groups.is_empty())
        .collect();
    let peak = hours.iter().map(|(_, groups)| groups);
    let peak = peak.max_by_key(|groups| population::traffic(*groups));
    let peak = peak.ok_or_else(|| files::about(path, "nobody is watching at any half hour"))?;

    let (mut inputs, mut offloaded) = (Vec::new(), Vec::new());
    for _ in args.seeds(if args.full { 10 } else { 3 }) {
        let (edge, mut now, mut later) = (deploy(peak, rng), (0, 0), (0, 0));
        for (time, present) in &hours {
            let mut input = edge.clone();
            let channels = present
                .iter()
                .flat_map(|it| &it.watching)
                .map(|it| it.video);
            input.catalogue = population::catalogue(channels.collect::<BTreeSet<_>>());
            input.settings.plver.groups.clone_from(present);
            let report = report(&input, |planner| planner.alpha = USUAL_ALPHA)?;
            let moved = redirect(
                &report,
                &groups(&stays, time.saturating_add(WINDOW_MS)),
                rng,
            );
            now = (now.0 + report.served_kbps, now.1 + report.demanded_kbps);
            later = (later.0 + moved.0, later.1 + moved.1);
            inputs.push(input);
        }
        offloaded.push((percent(now.0, now.1), percent(later.0, later.1)));
    }
    let mut claims = offloading::by_alpha(args, inputs.chunks(hours.len()), name)?;
    let now = Estimate::of(offloaded.iter().map(|it| it.0));
    let fall = Estimate::of(offloaded.iter().map(|it| it.0 - it.1));
    claims.push(Claim::new(
        format!("Real fluctuation costs little over a 5-minute window ({name}, α = 40%)"),
        "quite small",
        format!("{now:.1}% offloaded when planned, {fall:.1} points less five minutes later"),
        Check::all(
            "the fall is under 11 points, that of Fig. 9(b)",
            [Verdict::below(fall, 11.0)],
        ),
    ));
    let assumed = "an even mix of bitrates, and servers for the peak in the largest networks";
    Ok(claims.into_iter().map(|it| it.assuming(assumed)).collect())
}

/// Clusters in the largest networks, with bandwidth for the `peak`.
fn deploy(peak: &[Group], rng: &mut StdRng) -> Input {
    let audiences = peak.iter().flat_map(|group| &group.watching);
    let viewers: u64 = audiences.map(|audience| audience.viewers).sum();
    let mut largest: Vec<_> = peak.iter().collect();
    largest.sort_by_key(|&group| std::cmp::Reverse(population::traffic([group])));
    largest.truncate(viewers.div_ceil(population::VIEWERS_PER_CLUSTER) as usize);
    let places = largest.iter().map(|group| group.place.clone()).collect();
    population::deploy(places, population::traffic(peak), rng)
}

/// Those watching at `time_ms`, by network. The data has no places, so all share one city.
fn groups(stays: &[Stay], time_ms: u64) -> Vec<Group> {
    let mut networks = BTreeMap::<_, BTreeMap<_, u64>>::new();
    for stay in stays
        .iter()
        .filter(|it| (it.from_ms..it.to_ms).contains(&time_ms))
    {
        *networks
            .entry(stay.network)
            .or_default()
            .entry(stay.stream)
            .or_default() += 1;
    }
    let group = |(network, streams)| {
        let name = format!("network{network}");
        let place = Place::new(&name, "", "", "");
        population::group(name, place, streams)
    };
    networks.into_iter().map(group).collect()
}

fn read(text: &str, rng: &mut StdRng) -> Result<Vec<Stay>> {
    let is_header = |names: &[String]| {
        COLUMNS
            .iter()
            .all(|column| names.iter().any(|name| name == column))
    };
    let sheet = Sheet::find(text, is_header)?;
    let sheet = sheet.ok_or(format!("no line names the columns {}", COLUMNS.join(", ")))?;
    let mut places = Vec::new();
    for name in COLUMNS {
        places.extend(sheet.column(name)?);
    }
    let mut stays = Vec::new();
    for row in sheet.rows() {
        let row = row?;
        let number = |column: usize| row.count(places[column]);
        stays.push(Stay {
            from_ms: number(0)?,
            to_ms: number(0)?.saturating_add(number(1)?),
            stream: (number(2)?, LADDER[rng.random_range(0..LADDER.len())]),
            network: number(3)?,
        });
    }
    Ok(stays)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spreadsheets_file_reads_and_a_bad_cell_is_named() {
        let rng = &mut StdRng::seed_from_u64(1);
        let text =
            "Audience\n\"Network\";note; Swarm;WATCHED_MS;time_ms\n;;;\n7;\"1;1\";2;50;100\n";
        let stays = read(text, rng).unwrap();
        let sizes = [99, 100, 149, 150].map(|time| groups(&stays, time).len());
        assert_eq!(sizes, [0, 1, 1, 0]);
        assert_eq!(groups(&stays, 100)[0].name, "network7");
        let error = read(&text.replace("50", "-5"), rng).err().unwrap();
        assert!(error.to_string().starts_with("line 4: watched_ms"));
    }
}

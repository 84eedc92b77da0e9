//! Section IV-B: how close the score comes to the next period's requests.

use std::collections::BTreeMap;

use millpond::Key;
use millpond::experiment::hellinger;
use millpond::plan::{Demand, SegmentDemand};
use millpond::policy::Stv;
use millpond::replay::Access;

use super::workload::{LiveWorkload, SEGMENT_SECONDS};
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, Verdict, rounded};

const WINDOWS: [u32; 4] = [1, 2, 3, 4];

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let workload = LiveWorkload {
        channels: 1,
        ladder: &[4500],
        viewers: 2000.0,
        lag: 20.0..30.0,
        servers: 1,
        seconds: if args.full { 13_500.0 } else { 600.0 },
    };
    let mut with_playheads = Stv::paper();
    with_playheads.playheads = true;
    let readings = [
        ("as written", Stv::paper()),
        ("from playheads", with_playheads),
        ("our settings", Stv::default()),
    ];
    let mut samples = [const { [const { Vec::new() }; WINDOWS.len()] }; 3];
    for seed in args.seeds(5) {
        let requests = workload.requests(seed);
        for (w, window) in WINDOWS.into_iter().enumerate() {
            let periods = periods(&requests, f64::from(window) * SEGMENT_SECONDS);
            for (samples, (_, stv)) in samples.iter_mut().zip(readings) {
                samples[w].push(mean_distance(stv, &periods));
            }
        }
    }
    let distances = samples.map(|reading| reading.map(Estimate::of));

    let mut chart = Chart::new(
        "STV: error of the prediction",
        "segments per period",
        "Hellinger distance",
    )
    .groups(WINDOWS);
    for ((name, _), distances) in readings.iter().zip(distances) {
        chart.estimates(name, distances);
    }
    args.plot("stv-hellinger", &chart)?;

    let limit = |window| if window <= 2 { 0.1 } else { 0.2 };
    let mut claims = Vec::new();
    for (w, window) in WINDOWS.into_iter().enumerate() {
        claims.push(Claim::new(
            format!(
                "Fig. 7: the score predicts the next period, at L = {window} segments a period"
            ),
            format!("Hellinger distance below {}", limit(window)),
            format!(
                "{:.3} as written; {:.3} from playheads",
                distances[0][w], distances[1][w]
            ),
            Check::all(
                format!("as written, it is below {}", limit(window)),
                [Verdict::below(distances[0][w], limit(window))],
            ),
        ));
    }
    claims.push(Claim::new(
        "Fig. 7 with our settings (playheads, α = 1, sum), at L = 1 to 4",
        "below 0.1, 0.1, 0.2, 0.2",
        rounded(distances[2], 3),
        Check::all(
            "each is below the paper's",
            (distances[2].into_iter().zip(WINDOWS))
                .map(|(distance, window)| Verdict::below(distance, limit(window))),
        ),
    ));
    Ok(workload.stated_in(claims))
}

fn periods(requests: &[(usize, Access)], seconds: f64) -> Vec<Demand> {
    let period = |request: &(usize, Access)| (request.1.time.as_secs_f64() / seconds) as u64;
    let demand = |requests: &[(usize, Access)]| {
        let mut counts = BTreeMap::new();
        for segment in requests
            .iter()
            .filter_map(|request| request.1.key.segment())
        {
            *counts.entry(segment).or_default() += 1;
        }
        let rows = counts
            .into_iter()
            .map(|(segment, count)| SegmentDemand::new(segment, count, 0));
        Demand::new(seconds, rows.collect())
    };
    requests
        .chunk_by(|a, b| period(a) == period(b))
        .map(demand)
        .collect()
}

fn mean_distance(mut stv: Stv, periods: &[Demand]) -> f64 {
    stv.segment_seconds = Some(SEGMENT_SECONDS);
    let distances = periods.windows(2).map(|pair| {
        let predicted = stv
            .scores(&pair[0])
            .into_iter()
            .map(|s| (s.segment.index(), s.score));
        let actual = pair[1]
            .segments
            .iter()
            .map(|row| (row.segment.index(), row.requests as f64));
        hellinger::distance(&predicted.collect(), &actual.collect())
    });
    Estimate::of(distances).mean
}

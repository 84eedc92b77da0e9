//! What holding prefixes does to a real cache: fewer start-up misses, for more missed bytes.

use std::collections::{BTreeMap, HashMap, HashSet};

use millpond::plan::{Node, Plan, Topology};
use millpond::planner::prefix::Prefix;
use millpond::planner::{Input, Planner, Video};
use millpond::replay::{Access, Kind, Replay, Workload};
use millpond::{Key, Preset, Segment};

use crate::Result;
use crate::report::Estimate;
use crate::reproduce::claim::{Check, Claim, Verdict, list, rounded};
use crate::reproduce::{Args, parallel};

const CAPACITY: u64 = 16 << 30;
const VIDEOS: u32 = 200;
const PAST: usize = 100_000;
const MEASURED: usize = 100_000;
const SHARES: [f64; 3] = [0.0, 0.1, 0.25];
const MAX_MISSED_PERCENT: f64 = 0.1;

/// In percent. The bytes include fetching the prefixes.
struct Missed {
    starts: f64,
    /// Of the starts at a video and bitrate that had been asked for before the plan.
    known_starts: f64,
    bytes: f64,
}

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let seeds = args.seeds(if args.full { 10 } else { 4 });
    let trace = |seed| {
        let workload = Workload::new(Kind::Vod).videos(VIDEOS).seed(seed);
        Vec::from_iter(workload.requests().take(PAST + MEASURED))
    };
    let traces = Vec::from_iter(seeds.map(trace));
    let mut claims = Vec::new();
    for preset in [Preset::Lru, Preset::Playhead] {
        let jobs =
            (SHARES.iter()).flat_map(|&share| traces.iter().map(move |trace| (trace, share)));
        let runs = parallel::map("prefixes", jobs, |&(trace, share)| {
            run(trace, preset, share)
        })?;
        let by_share = |figure: fn(&Missed) -> f64| {
            let shares = runs.chunks(traces.len());
            Vec::from_iter(shares.map(|seeds| Estimate::of(seeds.iter().map(figure))))
        };
        let bytes = rounded(by_share(|it| it.bytes), 1);
        for (which, starts) in [
            ("every start", by_share(|it| it.starts)),
            (
                "every start of a known video",
                by_share(|it| it.known_starts),
            ),
        ] {
            let claim = Claim::new(
                format!("A held prefix makes {which} a hit (synthetic replay, {preset})"),
                "instantaneous start-up",
                format!(
                    "with {}% of the cache held, {}% of starts and {bytes}% of bytes miss",
                    list(SHARES.map(|share| 100.0 * share)),
                    rounded(&starts, 2),
                ),
                Check::all(
                    format!("under {MAX_MISSED_PERCENT}% of them miss whenever prefixes are held"),
                    (starts[1..].iter()).map(|&missed| Verdict::below(missed, MAX_MISSED_PERCENT)),
                ),
            );
            claims.push(claim.assuming(format!(
                "{VIDEOS} videos and {} GiB; the plan knows the videos and bitrates of {PAST} \
                 requests, and the next {MEASURED} are measured",
                CAPACITY >> 30
            )));
        }
    }
    Ok(claims)
}

fn run(trace: &[Access], preset: Preset, share: f64) -> Result<Missed> {
    let mut replay = Replay::new(CAPACITY, |cache| cache.preset(preset).demand_rows(PAST))?;
    let (past, measured) = trace.split_at(PAST);
    for access in past {
        replay.request(access);
    }
    let before = replay.tally();
    let mut fetched = 0;
    if share > 0.0 {
        // The origin knows every segment's size. The planner does not.
        let sizes: HashMap<Segment, u64> = (trace.iter())
            .filter_map(|access| Some((access.key.segment()?, access.bytes)))
            .collect();
        for segment in replay.cache().apply(&plan(&replay, past, share)?)? {
            let four_seconds = 500 * u64::from(segment.kbps());
            let bytes = sizes.get(&segment).copied().unwrap_or(four_seconds);
            replay.prefetch(&Access::new(measured[0].time, segment, bytes));
            fetched += bytes;
        }
    }
    let stream = |segment: Segment| (segment.video(), segment.kbps());
    let known: HashSet<_> = (past.iter().filter_map(|it| it.key.segment()).map(stream)).collect();
    let (mut starts, mut known_starts) = (Vec::new(), Vec::new());
    for access in measured {
        let missed = if replay.request(access) { 0.0 } else { 100.0 };
        if let Some(start) = access.key.segment().filter(|it| it.index() == 0) {
            starts.push(missed);
            known_starts.extend(known.contains(&stream(start)).then_some(missed));
        }
    }
    let after = replay.tally();
    let miss_bytes = after.miss_bytes - before.miss_bytes + fetched;
    Ok(Missed {
        starts: Estimate::of(starts).mean,
        known_starts: Estimate::of(known_starts).mean,
        bytes: 100.0 * miss_bytes as f64 / (after.bytes - before.bytes) as f64,
    })
}

/// Plans for the videos and bitrates that were asked for in the `past`.
fn plan(replay: &Replay, past: &[Access], share: f64) -> Result<Plan> {
    let mut videos = BTreeMap::new();
    for segment in past.iter().filter_map(|access| access.key.segment()) {
        let video = videos.entry(segment.video());
        let video = video.or_insert_with(|| Video::new(segment.video()));
        (video.first, video.segment_seconds) = (Some(0), Some(4.0));
        if let Err(place) = video.kbps.binary_search(&segment.kbps()) {
            video.kbps.insert(place, segment.kbps());
        }
    }
    let proxy = Node::cache("proxy", CAPACITY);
    let mut input = Input::new(Topology::new(vec![proxy], Vec::new()));
    input.catalogue = videos.into_values().collect();
    input.demand.insert("proxy".into(), replay.cache().demand());
    let mut planner = Prefix::default();
    planner.share = share;
    Ok(planner.plan(&input)?.plans["proxy"].clone())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_video_that_appears_after_the_plan_is_not_foreseen() {
        let start = |at: usize| {
            let segment = Segment::new(if at > PAST { 2 } else { 1 }, 1000, 0);
            Access::new(Duration::from_secs(at as u64), segment, 500_000)
        };
        let trace = Vec::from_iter((0..PAST + 2).map(start));
        let missed = run(&trace, Preset::Lru, 0.1).unwrap();
        assert_eq!((missed.starts, missed.known_starts), (50.0, 0.0));
    }
}

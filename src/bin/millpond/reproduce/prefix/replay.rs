//! What holding prefixes does to a real cache: fewer start-up misses, for more missed bytes.

use std::collections::{BTreeMap, HashMap};

use millpond::plan::{Node, Topology};
use millpond::planner::prefix::Prefix;
use millpond::planner::{Input, Planner, Video};
use millpond::replay::{Access, Kind, Replay, Workload};
use millpond::{Key, Preset, Segment};

use super::{Args, Claim, list};
use crate::Result;

const CAPACITY: u64 = 16 << 30;
const VIDEOS: u32 = 200;
const WARM_UP: usize = 100_000;
const MEASURED: usize = 200_000;
const SHARES: [f64; 4] = [0.0, 0.1, 0.25, 0.5];

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let workload = Workload::new(Kind::Vod).videos(VIDEOS).seed(args.seed);
    let trace: Vec<_> = workload.requests().take(WARM_UP + MEASURED).collect();
    let claim = |preset: Preset| {
        let runs = SHARES.iter().map(|&share| run(&trace, preset, share));
        let (starts, bytes): (Vec<_>, Vec<_>) = runs.collect::<Result<_>>()?;
        let percents = |shares: &[f64]| list(shares.iter().map(|it| format!("{:.2}", 100.0 * it)));
        Ok(Claim::new(
            format!("A held prefix makes every start a hit (synthetic replay, {preset})"),
            "instantaneous start-up (holds under 0.1% missed)",
            format!(
                "with {}% of the cache held, {}% of starts and {}% of bytes miss",
                list(SHARES.map(|share| 100.0 * share)),
                percents(&starts),
                percents(&bytes)
            ),
            starts[1..].iter().all(|&missed| missed < 0.001),
        ))
    };
    [Preset::Lru, Preset::Playhead]
        .into_iter()
        .map(claim)
        .collect()
}

/// Plans from the warm-up's demand. Returns the shares of starts and of bytes that miss after it,
/// the fetching of the prefixes included.
fn run(trace: &[Access], preset: Preset, share: f64) -> Result<(f64, f64)> {
    let mut replay = Replay::new(CAPACITY, |cache| cache.preset(preset).demand_rows(WARM_UP))?;
    let (warm_up, measured) = trace.split_at(WARM_UP);
    for access in warm_up {
        replay.request(access);
    }
    let before = replay.tally();
    let fetched = if share > 0.0 {
        hold_prefixes(&mut replay, trace, share)?
    } else {
        0
    };
    let (mut starts, mut missed) = (0, 0);
    for access in measured {
        let hit = replay.request(access);
        if access.key.segment().is_some_and(|it| it.index() == 0) {
            starts += 1;
            missed += u32::from(!hit);
        }
    }
    let after = replay.tally();
    let miss_bytes = after.miss_bytes - before.miss_bytes + fetched;
    Ok((
        f64::from(missed) / f64::from(starts),
        miss_bytes as f64 / (after.bytes - before.bytes) as f64,
    ))
}

/// The planner is told which videos and bitrates exist. Returns the bytes fetched.
fn hold_prefixes(replay: &mut Replay, trace: &[Access], share: f64) -> Result<u64> {
    let sizes: HashMap<Segment, u64> = (trace.iter())
        .filter_map(|access| Some((access.key.segment()?, access.bytes)))
        .collect();
    let mut videos = BTreeMap::new();
    for segment in sizes.keys() {
        let video = videos.entry(segment.video());
        let video = video.or_insert_with(|| Video::new(segment.video()));
        (video.first, video.segment_seconds) = (Some(0), Some(4.0));
        if !video.kbps.contains(&segment.kbps()) {
            video.kbps.push(segment.kbps());
        }
    }
    let mut input = Input::new(Topology::new(
        vec![Node::cache("proxy", CAPACITY)],
        Vec::new(),
    ));
    input.catalogue = videos.into_values().collect();
    input.demand.insert("proxy".into(), replay.cache().demand());
    let mut planner = Prefix::default();
    planner.share = share;
    let mut fetched = 0;
    for segment in replay
        .cache()
        .apply(&planner.plan(&input)?.plans["proxy"])?
    {
        let four_seconds = 500 * u64::from(segment.kbps());
        let bytes = sizes.get(&segment).copied().unwrap_or(four_seconds);
        replay.prefetch(&Access::new(trace[WARM_UP].time, segment, bytes));
        fetched += bytes;
    }
    Ok(fetched)
}

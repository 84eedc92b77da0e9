//! Synthetic traffic that differs from the reference workloads in one way each.

use std::collections::HashMap;
use std::time::Duration;

use millpond::replay::{Access, Kind, Replay, TraceKey, Workload};
use millpond::{Bytes, Cache, Key, Preset, Segment};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::Zipf;

use crate::deployed::Shape;
use crate::replay;

const MB: u64 = 1_000_000;

fn vod(requests: usize) -> Vec<Access> {
    Workload::new(Kind::Vod)
        .viewers(60)
        .videos(20)
        .requests()
        .take(requests)
        .collect()
}

/// Independent requests for keys of 1 MB under Zipf 0.9.
fn independent(requests: usize, key: fn(u64) -> TraceKey) -> Vec<Access> {
    let (mut random, zipf) = (StdRng::seed_from_u64(1), Zipf::new(20_000.0, 0.9).unwrap());
    let access = |_| {
        Access::new(
            Duration::ZERO,
            key(random.sample::<f64, _>(zipf) as u64),
            MB,
        )
    };
    (0..requests).map(access).collect()
}

fn as_segment(rank: u64) -> TraceKey {
    Segment::new(1 << 40 | (rank / 100), 2500, rank % 100).into()
}

/// Asserts that Playhead serves `factor` times the bytes that the better of LRU and S3-FIFO does.
#[track_caller]
fn assert_gain(trace: &[Access], capacity: u64, factor: f64) {
    let served = |preset| 1.0 - replay(trace, capacity, preset).byte_miss_ratio();
    let general = served(Preset::Lru).max(served(Preset::S3Fifo));
    let playhead = served(Preset::Playhead);
    println!(
        "{} serves {playhead:.3} against {general:.3}",
        std::panic::Location::caller()
    );
    assert!(playhead >= general * factor, "{playhead} against {general}");
}

#[test]
fn is_the_default() {
    assert_eq!("playhead".parse(), Ok(Preset::default()));
}

#[test]
fn gains_with_other_segment_lengths_and_ladders() {
    let cases = [
        (
            Kind::Vod,
            10,
            &[235, 560, 1050, 2350, 4300, 8000][..],
            800 * MB,
        ),
        (Kind::Live, 1, &[800, 6000], 100 * MB),
        (Kind::Mixed, 2, &[3000], 200 * MB),
    ];
    for (kind, seconds, ladder, capacity) in cases {
        let workload = Workload::new(kind).viewers(90).videos(20).ladder(ladder);
        let workload = workload.segment_length(Duration::from_secs(seconds));
        assert_gain(
            &workload.requests().take(8000).collect::<Vec<_>>(),
            capacity,
            1.1,
        );
    }
}

#[test]
fn gains_on_what_a_deployed_cache_sees() {
    let players = vod(12_000);
    for (shape, capacity) in [
        (Shape::Shard(3), 100 * MB),
        (Shape::Parallel(4), 300 * MB),
        (Shape::Retry(20), 300 * MB),
    ] {
        assert_gain(&shape.of(&players), capacity, 1.2);
    }
}

#[test]
fn timestamps_do_as_well_as_numbers() {
    let numbered = vod(6000);
    let expected = replay(&numbered, 300 * MB, Preset::Playhead).hits;
    for shape in [Shape::Stride(2), Shape::Stride(40_000_000), Shape::Timeline] {
        let hits = replay(&shape.of(&numbered), 300 * MB, Preset::Playhead).hits;
        assert!(
            hits > expected * 95 / 100,
            "{shape:?}: {hits} of {expected}"
        );
    }
}

#[test]
fn gains_where_popularity_comes_in_bursts() {
    let workload = Workload::new(Kind::Bursty).viewers(50);
    let trace: Vec<_> = workload.requests().take(20_000).collect();
    assert_gain(&trace, 300 * MB, 1.1);
}

#[test]
fn two_fifths_of_bursty_repeats_come_within_100_views() {
    let requests = Workload::new(Kind::Bursty).requests().take(300_000);
    let positions = requests.filter_map(|access| access.key.segment());
    let mut last = HashMap::new();
    let gaps: Vec<_> = (positions.filter(|at| at.index() == 0).zip(0..))
        .filter_map(|(at, view)| Some(view - last.insert(at.video(), view)?))
        .collect();
    let soon = gaps.iter().filter(|&&gap: &&u32| gap <= 100).count() as f64 / gaps.len() as f64;
    assert!((0.35..0.5).contains(&soon), "{soon}");
}

#[test]
fn the_clock_changes_nothing() {
    let mut trace = vod(2000);
    let expected = replay(&trace, 200 * MB, Preset::Playhead);
    assert_ne!(expected, replay(&trace, 200 * MB, Preset::S3Fifo));
    let clocks: [fn(Duration) -> Duration; 3] = [
        |time| time * 1000,
        |time| Duration::from_secs(time.as_secs() / 60_000),
        |_| Duration::ZERO,
    ];
    for clock in clocks {
        trace
            .iter_mut()
            .for_each(|access| access.time = clock(access.time));
        assert_eq!(replay(&trace, 200 * MB, Preset::Playhead), expected);
    }
}

#[test]
fn learns_the_pace_of_players_that_fetch_in_bursts() {
    // Twenty viewers, 96 segments apart in pairs, each fetch eight segments at a time.
    let mut trace = Vec::new();
    for round in 0..50 {
        for viewer in 0..20 {
            let first = 8 * round + 96 * (viewer % 2);
            let segments = (first..first + 8).map(|index| Segment::new(viewer / 2, 2500, index));
            trace.extend(segments.map(|segment| Access::new(Duration::ZERO, segment, MB)));
        }
    }
    // The best is 0.38: all that the second of a pair asks for, after its first 96.
    assert!(replay(&trace, 1100 * MB, Preset::Playhead).hit_ratio() > 0.33);
}

#[test]
fn is_s3fifo_where_position_predicts_nothing() {
    for key in [TraceKey::from, as_segment] {
        let trace = independent(20_000, key);
        assert_eq!(
            replay(&trace, 500 * MB, Preset::Playhead),
            replay(&trace, 500 * MB, Preset::S3Fifo)
        );
    }
}

#[test]
fn other_keys_keep_their_hits_among_viewers() {
    for key in [TraceKey::from, as_segment] {
        let pairs = vod(6000).into_iter().zip(independent(6000, key));
        assert_gain(
            &pairs.flat_map(<[Access; 2]>::from).collect::<Vec<_>>(),
            400 * MB,
            1.05,
        );
    }
}

#[test]
fn hands_over_to_s3fifo_and_back() {
    let viewers = vod(6000);
    let trace = [
        &viewers[..2000],
        &independent(20_000, as_segment),
        &viewers[2000..],
    ]
    .concat();
    let hits_in_last = |preset, requests: usize, end: usize| {
        let mut replay = Replay::new(300 * MB, |cache| cache.preset(preset)).unwrap();
        let hits: Vec<_> = trace[..end]
            .iter()
            .map(|access| replay.request(access))
            .collect();
        assert_eq!(replay.cache().stats().policy_faults, 0);
        [end - 4000, end].map(|end| hits[end - requests..end].iter().filter(|&&hit| hit).count())
    };
    let playhead = hits_in_last(Preset::Playhead, 3000, trace.len());
    let s3fifo = hits_in_last(Preset::S3Fifo, 3000, trace.len());
    assert!(
        playhead[0].abs_diff(s3fifo[0]) < s3fifo[0] / 20,
        "{playhead:?} against {s3fifo:?}"
    );
    assert!(
        playhead[1] > s3fifo[1] * 5 / 4,
        "{playhead:?} against {s3fifo:?}"
    );
}

#[test]
fn works_in_one_partition_for_each_bitrate() {
    let mut bands: HashMap<u32, Vec<Access>> = HashMap::new();
    for access in vod(8000) {
        bands
            .entry(access.key.segment().unwrap().kbps())
            .or_default()
            .push(access);
    }
    let hits = |preset| -> u64 {
        let band = |(kbps, trace): (&u32, &Vec<Access>)| {
            replay(trace, u64::from(*kbps) * 40_000, preset).hits
        };
        bands.iter().map(band).sum()
    };
    assert!(hits(Preset::Playhead) > hits(Preset::S3Fifo).max(hits(Preset::Lru)) * 5 / 4);
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Packet(Segment, u32);

impl Key for Packet {
    fn segment(&self) -> Option<Segment> {
        Some(self.0)
    }

    fn part(&self) -> u32 {
        self.1
    }
}

#[test]
fn segments_in_parts_do_as_well_as_whole_ones() {
    let segments: Vec<_> = vod(4000)
        .iter()
        .filter_map(|access| access.key.segment())
        .collect();
    let hit_ratio = |parts: u32| {
        let cache: Cache<Packet> = Cache::builder(200 * u64::from(parts))
            .entry_overhead(0)
            .build()
            .unwrap();
        // Five downloads at a time, packet by packet.
        for downloads in segments.chunks(5) {
            for packet in
                (0..parts).flat_map(|part| downloads.iter().map(move |&at| Packet(at, part)))
            {
                if cache.get(&packet).is_none() {
                    cache.insert(packet, Bytes::from_static(b"x")).unwrap();
                }
            }
        }
        cache.stats().hits as f64 / (segments.len() as f64 * f64::from(parts))
    };
    let (whole, in_parts) = (hit_ratio(1), hit_ratio(4));
    assert!(in_parts > 0.9 * whole, "{in_parts} against {whole}");
}

#[test]
fn keeps_what_is_stored_ahead_of_a_viewer() {
    let mut replay = Replay::new(20 * MB, |cache| cache).unwrap();
    let access = |video, index| Access::new(Duration::ZERO, Segment::new(video, 2500, index), MB);
    let mut hits = 0;
    for index in 0..500 {
        replay.prefetch(&access(0, index + 5));
        hits += u32::from(replay.request(&access(0, index)));
        for video in 1..6 {
            replay.request(&access(video, index));
        }
    }
    assert!(hits > 480, "{hits}");
}

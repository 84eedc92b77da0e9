//! The simulator against closed forms.

use crate::simulate::scenario::Draft;
use crate::simulate::world::Setting;
use crate::simulate::{Outcome, Setup, metric};

fn simulate(setup: &str, fields: &[&str]) -> Outcome {
    let setting = Setting::new(Draft::default().with(fields).unwrap()).unwrap();
    setup
        .parse::<Setup>()
        .unwrap()
        .run(&setting.world(1).unwrap())
        .unwrap()
}

#[track_caller]
fn assert_near(measured: f64, expected: f64, tolerance: f64) {
    let error = (measured / expected - 1.0).abs();
    assert!(
        error <= tolerance,
        "measured {measured}, expected {expected}"
    );
}

/// One viewer who watches whole videos of ten 8 Mbit/s segments behind a chain of routers.
fn idle_path(setup: &str, more: &[&str]) -> Outcome {
    let fields = [
        "viewers.count=1",
        "videos.count=1",
        "videos.kbps=[8000]",
        "videos.segments=10",
        "videos.keep_watching=1",
        "run.warmup_seconds=5000",
        "run.seconds=5000",
    ];
    simulate(setup, &[&fields, more].concat())
}

#[test]
fn an_idle_path_takes_one_transmission_and_one_round_trip_a_hop() {
    let run = idle_path(
        "none",
        &["network.fanout=[1,1,1]", "network.link_delay_ms=25"],
    );
    let delay = 4.0 * 1.6 + 3.0 * 0.05;
    assert_near(metric::STARTUP.of(&run), delay, 1e-9);
    assert_near(metric::DELAY.of(&run), delay / 32.0 * 1e3, 1e-9);
    // Each segment after the first comes `delay - 4` seconds late.
    let frozen = 9.0 * (delay - 4.0);
    assert_near(
        metric::FROZEN.of(&run),
        100.0 * frozen / (40.0 + frozen),
        1e-9,
    );
    assert_eq!(run.tally.hits, 0);
}

#[test]
fn a_warm_edge_serves_over_the_last_mile_alone() {
    let run = idle_path("lru", &["network.fanout=[1,1,1]", "caches.share=4"]);
    assert_near(metric::STARTUP.of(&run), 1.6, 1e-9);
    assert_eq!(run.tally.ranks[0].hits_by_hop, [run.tally.segments]);
    assert_eq!((run.tally.origin_bytes, run.tally.frozen_seconds), (0, 0.0));
}

#[test]
fn transcoding_serves_any_bitrate_from_the_top_one() {
    let run = |more: &[&str]| {
        idle_path(
            "transcode",
            &[&["network.fanout=[1]", "videos.kbps=[1000,8000]"], more].concat(),
        )
    };
    let warm = run(&["caches.share=1"]);
    assert_near(metric::STARTUP.of(&warm), 0.2, 1e-9);
    assert_eq!(warm.held, [[0.0, 40e6]]);
    assert_near(
        metric::STARTUP.of(&run(&["caches.share=0"])),
        0.2 + 0.2,
        1e-9,
    );
    let fetching = run(&["caches.share=0", "caches.transcode_fetches_top=true"]);
    assert_near(metric::STARTUP.of(&fetching), 1.6 + 0.2, 1e-9);
}

#[test]
fn festive_on_an_idle_path_climbs_to_what_the_path_sustains() {
    // Three hops give 6.67 Mbit/s: five segments at 1, two at 2.5 and three at 5 Mbit/s.
    let run = idle_path(
        "none",
        &["network.fanout=[1,1]", "videos.kbps=[1000,2500,5000,8000]"],
    );
    assert_eq!(metric::SWITCHES.of(&run), 2.0);
    assert_near(metric::BITRATE.of(&run), 2.5, 0.03);
}

/// Poisson requests over one 5 Mbit/s link at a load of 0.6, with a last mile that takes no time.
fn one_link(more: &[&str]) -> Outcome {
    let fields = [
        "network.fanout=[1]",
        "network.link_mbps=5",
        "viewers.count=1",
        "viewers.player=poisson",
        "viewers.load=0.6",
        "viewers.last_mile_mbps=1e8",
        "videos.segment_seconds=2",
        "run.warmup_seconds=0",
        "run.seconds=30000",
    ];
    simulate("none", &[&fields, more].concat())
}

#[test]
fn a_loaded_link_is_an_mg1_queue() {
    let run = one_link(&[
        "videos.kbps=[250,400,600,900]",
        "videos.count=9999",
        "videos.zipf=0",
    ]);
    let moment = |power| -> f64 {
        let rates = run.tally.ranks.iter().map(|rank| {
            let service = f64::from(rank.kbps) * 2.0 / 5000.0;
            rank.segments as f64 / run.tally.seconds * service.powi(power)
        });
        rates.sum()
    };
    assert_near(moment(1), 0.6, 0.02);
    // Pollaczek and Khinchine: every class waits the same time.
    let wait = moment(2) / (2.0 * (1.0 - moment(1)));
    for rank in &run.tally.ranks {
        let service = f64::from(rank.kbps) * 2.0 / 5000.0;
        assert_near(
            rank.delay_seconds / rank.segments as f64 - service,
            wait,
            0.05,
        );
    }
}

#[test]
fn merging_forwards_one_request_in_one_plus_rate_times_round_trip() {
    // Three requests a second for one segment that takes 0.2 s.
    let run = one_link(&["videos.kbps=[500]", "videos.count=1", "videos.segments=1"]);
    let forwarded = run.tally.origin_bytes as f64 / 125_000.0;
    assert_near(forwarded / run.tally.seconds, 3.0 / (1.0 + 3.0 * 0.2), 0.01);
    assert_near(
        forwarded + run.tally.merged as f64,
        run.tally.segments as f64,
        1e-3,
    );
}

#[test]
fn lru_hits_as_many_uniform_requests_as_it_holds() {
    let fields = [
        "network.fanout=[1]",
        "viewers.player=poisson",
        "viewers.load=0.1",
        "videos.kbps=[1000]",
        "videos.zipf=0",
        "videos.keep_watching=1",
        "caches.share=0.3",
        "run.warmup_seconds=2000",
    ];
    assert_near(metric::HITS.of(&simulate("lru", &fields)), 30.0, 0.04);
}

use super::*;
use crate::simulate::metric;
use crate::simulate::scenario::Draft;
use crate::simulate::world::Setting;

fn setting(scenario: &str, more: &[&str]) -> Setting {
    let short = [
        "run.warmup_seconds=3000",
        "run.seconds=1500",
        "planning.episodes=1",
    ];
    let draft = Draft::open(scenario.as_ref()).unwrap();
    Setting::new(draft.with(&[&short, more].concat()).unwrap()).unwrap()
}

fn run(setting: &Setting, setup: &str, seed: u64) -> Outcome {
    setup
        .parse::<Setup>()
        .unwrap()
        .run(&setting.world(seed).unwrap())
        .unwrap()
}

#[test]
fn names_read_in_any_case_and_print_in_one() {
    for (written, printed) in [
        ("LRU", "lru"),
        ("Edge-Only + S3FIFO", "edgeonly+s3fifo"),
        ("ripple", "ripple"),
    ] {
        assert_eq!(written.parse::<Setup>().unwrap().to_string(), printed);
    }
    for wrong in ["", "lru+lfu", "ripple+", "lcd+ripple"] {
        assert!(wrong.parse::<Setup>().is_err(), "{wrong}");
    }
}

#[test]
fn every_scheme_cuts_the_delay_and_repeats_with_its_seed() {
    let setting = setting(
        "small",
        &["videos.count=4", "videos.segments=12", "planning.rounds=2"],
    );
    let without = metric::DELAY.of(&run(&setting, "none", 1));
    let setups = "lru probcache lcd edgeonly transcode ripple ripple+lru dacplace dascache \
        streamcache ripple-classic ripple-finder ripple-finder+lru predictive-ripple unlearned";
    for setup in setups.split(' ') {
        let outcome = run(&setting, setup, 1);
        assert!(metric::DELAY.of(&outcome) < without, "{setup}");
        assert_eq!(outcome.tally, run(&setting, setup, 1).tally, "{setup}");
    }
    assert_ne!(run(&setting, "lru", 1).tally, run(&setting, "lru", 2).tally);
}

#[test]
fn set_ups_are_shown_the_same_requests() {
    let setting = setting("tree", &["viewers.load=0.2"]);
    assert_eq!(
        run(&setting, "none", 3).requests_made,
        run(&setting, "lru", 3).requests_made
    );
}

#[test]
fn only_off_path_schemes_are_served_from_a_sibling() {
    // Two edge routers under one parent: the third router on a request's way is the other edge.
    let setting = setting(
        "tree",
        &["network.fanout=[1,2]", "viewers.count=2", "videos.count=5"],
    );
    let farthest = |setup| {
        let ranks = run(&setting, setup, 1).tally.ranks;
        ranks.iter().map(|rank| rank.hits_by_hop.len()).max()
    };
    assert_eq!(
        (farthest("dascache"), farthest("streamcache")),
        (Some(2), Some(3))
    );
}

#[test]
fn ripplefinder_puts_high_bitrates_near_viewers() {
    let held = run(
        &setting("small", &["planning.rounds=1"]),
        "ripple-finder",
        1,
    )
    .held;
    let mean_rank = |bytes: &[f64]| {
        (0..)
            .zip(bytes)
            .map(|(rank, bytes)| f64::from(rank) * bytes)
            .sum::<f64>()
            / bytes.iter().sum::<f64>()
    };
    assert!(mean_rank(&held[0]) > mean_rank(&held[3]) + 0.5, "{held:?}");
}

#[test]
fn steady_switches_less_than_lfu_and_sends_no_more_to_the_origin() {
    let setting = setting("small", &["run.warmup_seconds=9000", "run.seconds=3000"]);
    let [steady, lfu] = ["steady", "lfu"].map(|setup| run(&setting, setup, 1));
    let ratio = |metric: metric::Metric| metric.of(&steady) / metric.of(&lfu);
    assert!(ratio(metric::SWITCHES) < 0.8, "{}", ratio(metric::SWITCHES));
    assert!(steady.tally.origin_bytes <= lfu.tally.origin_bytes);
}

#[test]
fn releases_cost_lfu_its_hits() {
    let releases = ["videos.release_seconds=3000", "videos.releases=12"];
    for scenario in ["small", "tree"] {
        let hits = |more: &[&str]| {
            let more = [
                more,
                &["viewers.load=0.2", "videos.count=24", "run.freeze=true"],
            ]
            .concat();
            metric::HITS.of(&run(&setting(scenario, &more), "lfu", 1))
        };
        assert!(hits(&releases) < hits(&[]) / 2.0, "{scenario}");
    }
}

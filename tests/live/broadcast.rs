//! Plays clients through the broadcast and reception schedules.

use std::time::Duration;

use millpond::planner::prefix::{Broadcast, Proxy, Source};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const TICK: Duration = Duration::from_millis(250);

/// Asserts that each client gets the whole video in time, from transmissions that really happen.
/// Returns the most channels that one listened to at once, and how many were patched.
fn play(
    broadcast: &Broadcast,
    mut proxy: Proxy,
    length: Duration,
    arrivals: impl IntoIterator<Item = u32>,
) -> (usize, usize) {
    let (mut peak, mut patched, mut stream) = (0, 0, None);
    for arrival in arrivals.into_iter().map(|ticks| TICK * ticks) {
        let (parts, mut position) = (proxy.admit(arrival), Duration::ZERO);
        for part in &parts {
            assert_eq!(part.position, position, "a gap");
            assert!(arrival <= part.start, "listening before arrival");
            assert!(part.start <= arrival + position, "a stall");
            position += part.length;
            match part.source {
                Source::Channel(at) => {
                    let channel = broadcast.channels()[at];
                    assert_eq!(part.start.as_nanos() % channel.period.as_nanos(), 0);
                    assert_eq!(part.position, channel.position);
                    assert!(part.length == channel.length && part.length <= channel.period);
                }
                Source::NewStream => stream = Some(part.start),
                Source::JoinedStream => assert_eq!(stream, Some(part.start - part.position)),
                _ => patched += 1,
            }
            let running = parts.iter().map(|it| it.start..it.start + it.length);
            peak = peak.max(running.filter(|it| it.contains(&part.start)).count());
        }
        assert_eq!(position, length);
    }
    (peak, patched)
}

fn broadcast(series: &str, length: u32, prefix: u32) -> Broadcast {
    Broadcast::new(&series.parse().unwrap(), TICK * length, TICK * prefix).unwrap()
}

#[test]
fn at_every_arrival_time_and_lag_a_two_channel_client_needs_two() {
    // Ten channels, whose periods 1, 2, 5, 12 and 25 repeat together every 300 prefixes.
    let (prefix, length) = (6, 6 * 91);
    let broadcast = broadcast("modified-skyscraper", length, prefix);
    let mut patched = 0;
    for first in 0..300 * prefix {
        let proxy = Proxy::two_channel(broadcast.clone(), TICK * prefix).unwrap();
        for lag in 0..=prefix {
            let seen = play(
                &broadcast,
                proxy.clone(),
                TICK * length,
                [first, first + lag],
            );
            assert!(seen.0 <= 2, "arrivals at {first} and {lag} later");
            patched += seen.1;
        }
    }
    assert!(patched > 300 * prefix as usize);
}

#[test]
fn without_the_two_channel_rule_a_client_needs_more() {
    for series in ["skyscraper", "modified-skyscraper"] {
        let broadcast = broadcast(series, 400, 8);
        let proxy = Proxy::new(broadcast.clone(), TICK * 8);
        assert!(play(&broadcast, proxy, TICK * 400, (0..900).step_by(3)).0 > 2);
    }
    assert!(Proxy::two_channel(broadcast("skyscraper", 400, 8), TICK).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_client_stalls(
        series in prop::sample::select(&[
            "skyscraper", "dynamic-skyscraper", "modified-skyscraper", "gdb3", "gdb4", "gdb5", "gdb6",
            "1,1,3,2,8,1,17,34,68,99,200,400,800,1600,3000",
        ][..]),
        (length, prefix, threshold) in (1..5000u32, 1..40u32, 0..50u32),
        start in 0..1_000_000u32,
        gaps in prop::collection::vec(0..12u32, 50),
    ) {
        let broadcast = broadcast(series, length, prefix);
        let two_channel = series == "modified-skyscraper";
        let proxy = if two_channel {
            Proxy::two_channel(broadcast.clone(), TICK * threshold).unwrap()
        } else {
            Proxy::new(broadcast.clone(), TICK * threshold)
        };
        let arrivals = gaps.iter().scan(start, |time, gap| {
            *time += gap;
            Some(*time)
        });
        let (peak, _) = play(&broadcast, proxy, TICK * length, arrivals);
        prop_assert!(!two_channel || peak <= 2);
    }
}

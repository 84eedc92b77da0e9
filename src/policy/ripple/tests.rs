use super::*;

const LADDER: [u32; 4] = [1000, 2500, 5000, 8000];
const CAPACITY: u64 = 100_000_000;
const MINUTE: Duration = Duration::from_secs(60);

fn entry(kbps: u32, index: u64) -> Entry {
    let segment = (kbps > 0).then(|| Segment::new(1, kbps, index));
    let bytes = u64::from(kbps.max(1)) * 500;
    Entry::new(u64::from(kbps) << 32 | index, segment, bytes)
}

fn ask(ripple: &mut Ripple, entry: &Entry, times: u64, now: Duration) {
    for _ in 0..times {
        ripple.on_request(&Request::new(entry.fingerprint, entry.segment), now);
    }
    assert_eq!(ripple.divide(entry, CAPACITY, now), None);
}

/// The shares at the end of period `number`, in which each of `ladder` has the same Zipf demand.
fn after_period(ripple: &mut Ripple, number: u32, ladder: &[u32]) -> Vec<u64> {
    for &kbps in ladder {
        for index in 1..=200 {
            ask(ripple, &entry(kbps, index), 200 / index, MINUTE * number);
        }
    }
    let end = MINUTE * (number + 1);
    let partitions = ripple.divide(&entry(ladder[0], 1), CAPACITY, end).unwrap();
    assert_eq!(
        Partition::checked(&partitions, CAPACITY).unwrap(),
        partitions
    );
    partitions.iter().map(|band| band.share).collect()
}

#[test]
fn equal_demand_favours_high_bitrates() {
    let shares = after_period(&mut Ripple::new(), 0, &LADDER);
    assert!(shares.is_sorted() && shares[3] > CAPACITY / 2, "{shares:?}");
    assert_eq!(shares.iter().sum::<u64>(), CAPACITY);
}

#[test]
fn bitrates_above_the_limit_get_no_share() {
    let shares = after_period(&mut Ripple::new().sustainable_kbps(2500), 0, &LADDER);
    assert!(shares[1] > shares[0] && shares[0] > 0, "{shares:?}");
    assert_eq!(shares[2..], [0, 0]);
}

#[test]
fn the_lowest_bitrate_is_kept_when_none_is_sustainable() {
    let shares = after_period(&mut Ripple::new().sustainable_kbps(1), 0, &LADDER);
    assert_eq!(shares, [CAPACITY, 0, 0, 0]);
}

#[test]
fn the_limit_follows_reported_deliveries_down_and_up() {
    let mut ripple = Ripple::new();
    let deliveries = ripple.deliveries();
    deliveries.report(8000, 4_000_000, Duration::from_secs(8));
    let shares = after_period(&mut ripple, 0, &LADDER);
    assert!(shares[1] > 0 && shares[2..] == [0, 0], "{shares:?}");

    // The top bitrate has no hits left to report, and must come back all the same.
    for _ in 0..1000 {
        deliveries.report(2500, 1_250_000, Duration::from_millis(500));
    }
    assert!(after_period(&mut ripple, 1, &LADDER)[3] > CAPACITY / 2);
}

#[test]
fn slow_viewers_of_low_bitrates_do_not_bar_high_ones() {
    let mut ripple = Ripple::new();
    for _ in 0..100 {
        let deliveries = ripple.deliveries();
        deliveries.report(1000, 500_000, Duration::from_secs(3));
        deliveries.report(8000, 4_000_000, Duration::from_secs(2));
    }
    assert!(after_period(&mut ripple, 0, &LADDER)[3] > CAPACITY / 2);
}

#[test]
fn shares_follow_a_change_of_demand() {
    let mut ripple = Ripple::new();
    after_period(&mut ripple, 0, &[8000]);
    let last = (1..80).map(|number| after_period(&mut ripple, number, &[1000]));
    assert_eq!(last.last().unwrap(), [CAPACITY, 0]);
}

#[test]
fn keys_without_a_position_keep_their_room() {
    let shares = after_period(&mut Ripple::new(), 0, &[0, 8000]);
    assert!(shares[0] >= 20 * 500, "{shares:?}");
}

#[test]
fn a_sample_of_many_keys_gives_the_shares_of_all() {
    let mut ripple = Ripple::new();
    for index in 0..100_000 {
        let times = if index < 20_000 { 20 } else { 1 };
        ask(&mut ripple, &entry(1000, index), times, Duration::ZERO);
        ask(&mut ripple, &entry(8000, index), 1, Duration::ZERO);
    }
    assert!(ripple.tally.rows().len() < tally::MAX_ROWS);
    let popular = 20_000.0 * 500_000.0;
    let partitions = ripple.divide(&entry(1000, 0), 4 * popular as u64, MINUTE);
    let ratio = partitions.unwrap()[0].share as f64 / popular;
    assert!((0.85..1.15).contains(&ratio), "{ratio}");
}

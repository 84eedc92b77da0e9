use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::{Bytes, Cache, Preset, Segment};

/// The share of `requests` that hit in a cache with room for `entries`.
fn hit_ratio(preset: Preset, entries: u64, requests: impl Iterator<Item = Segment>) -> f64 {
    let cache = Cache::builder(entries << 18).entry_overhead(0);
    let cache: Cache = cache.preset(preset).build().unwrap();
    let value = Bytes::from(vec![0; 1 << 18]);
    for segment in requests {
        (cache.get_or_load(&segment, || Ok::<_, ()>(value.clone()))).unwrap();
    }
    let stats = cache.stats();
    assert_eq!(stats.policy_faults, 0);
    stats.hits as f64 / (stats.hits + stats.misses) as f64
}

/// Skewed requests for 2,000 segments, which others replace after each `period` requests.
fn skewed(period: u64) -> impl Iterator<Item = Segment> {
    let mut random = StdRng::seed_from_u64(1);
    (0..20_000).map(move |request| {
        let place = (random.random::<f64>().powi(4) * 2000.0) as u64;
        Segment::new(request / period, 1000, 2 + place)
    })
}

#[test]
fn it_keeps_up_with_the_better_of_lru_and_lfu_however_long_popularity_lasts() {
    for period in [u64::MAX, 4000, 500] {
        let [steady, lru, lfu] = [Preset::Steady, Preset::Lru, Preset::Lfu]
            .map(|preset| hit_ratio(preset, 50, skewed(period)));
        assert!(steady > lru.max(lfu), "{period}: {steady} {lru} {lfu}");
    }
}

#[test]
fn the_counts_of_a_live_streams_past_do_not_keep_its_present_out() {
    let live = || {
        let mut random = StdRng::seed_from_u64(1);
        (0..20_000).map(move |request| {
            let (channel, lag) = (random.random_range(0..5), random.random_range(0..4));
            Segment::new(channel, 1000, 10 + request / 100 - lag)
        })
    };
    let [steady, lru] = [Preset::Steady, Preset::Lru].map(|it| hit_ratio(it, 40, live()));
    assert!(steady > 0.95 * lru, "{steady} {lru}");
}

#[test]
fn an_opening_outweighs_a_later_segment_that_is_asked_for_more() {
    for role in [Role::Edge, Role::Relay] {
        let mut appraiser = Appraiser::new(role);
        let [opening, later] = [0, 9].map(|at| Traits::new(at, Some(Segment::new(7, 1000, at))));
        for key in [opening, later, later] {
            appraiser.count(key);
        }
        assert!(appraiser.worth(opening) > appraiser.worth(later), "{role}");
    }
}

#[test]
fn counts_survive_the_growth_of_their_table() {
    let mut counts = counts::Counts::default();
    (0..500).for_each(|key| counts.count(key));
    let forecasts = |counts: &counts::Counts| Vec::from_iter((0..500).map(|k| counts.forecast(k)));
    let before = forecasts(&counts);
    (0..200).for_each(|_| counts.fit(20_000));
    assert_eq!(forecasts(&counts), before);
    assert!(before.iter().filter(|&&share| share > 0.0).count() > 490);
}

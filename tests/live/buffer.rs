//! Buffer allocation against a plain dynamic programme and exhaustive search.

use millpond::planner::Planner;
use millpond::planner::prefix::{Delivery, Library, Method, Objective, Prefix, Ratio, Series};
use rand::prelude::*;
use rand::rngs::StdRng;

/// The least buffer for each total of channels, from each video's need for each count.
fn least_buffers(needs: impl IntoIterator<Item = Vec<u64>>) -> Vec<u64> {
    needs.into_iter().fold(vec![0], |before, need| {
        let mut least = vec![u64::MAX; before.len() + need.len() - 1];
        for (total, buffer) in before.iter().enumerate() {
            for (count, need) in need.iter().enumerate() {
                least[total + count] = least[total + count].min(buffer + need);
            }
        }
        least
    })
}

/// Seven terms, mostly not convex, and their running sums from 1.
fn random_series(rng: &mut StdRng) -> (Series, Vec<u64>) {
    let (mut terms, mut spans) = (Vec::new(), vec![1]);
    for at in 0..7 {
        terms.push([1, spans[at], rng.random_range(1..=spans[at])][rng.random_range(0..3)]);
        spans.push(spans[at] + terms[at]);
    }
    (Series::new(&terms).unwrap(), spans)
}

#[test]
fn every_optimal_method_is_optimal_on_and_just_under_each_step() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..80 {
        let (series, spans) = match round % 4 {
            0 => (
                "1,2,2,5,5,12".parse().unwrap(),
                vec![1, 2, 4, 6, 11, 16, 28],
            ),
            _ => random_series(rng),
        };
        let unit: u64 = spans.iter().product();
        let (videos, longest) = (rng.random_range(1..=25), [3, 200][round / 4 % 2]);
        let lengths: Vec<u64> = (0..videos).map(|_| rng.random_range(1..=longest)).collect();
        let needs = |length: &u64| spans.iter().map(|span| length * unit / span).collect();
        let least = least_buffers(lengths.iter().map(needs));
        let library = Library::new(&series, &lengths).unwrap();
        for _ in 0..8 {
            let total = rng.random_range(0..least.len());
            let on_step = library.least_buffer(total).unwrap();
            assert_eq!(on_step.total(), total);
            assert_eq!(on_step.buffer, Ratio::new(least[total], unit));
            for method in [Method::Exact, Method::Pba, Method::Greedy] {
                let found = library.allocate(&on_step.buffer, method).unwrap();
                assert_eq!((found.total(), &found.buffer), (total, &on_step.buffer));
                let under = library.allocate(&Ratio::new(least[total] - 1, unit), method);
                let next = least.get(total + 1).map(|&it| Ratio::new(it, unit));
                assert_eq!(under.ok().map(|it| it.buffer), next);
            }
        }
    }
}

#[test]
fn the_planner_is_optimal_in_whole_segments() {
    let rng = &mut StdRng::seed_from_u64(2);
    for _ in 0..200 {
        let (series, spans) = random_series(rng);
        let videos = [(); 12].map(|()| (rng.random_range(1..=4u64), rng.random_range(1..=60u64)));
        let least = least_buffers(videos.map(|(kbps, segments)| {
            let need = |&span: &u64| segments.div_ceil(span) * (125 * kbps + 128);
            spans.iter().map(need).collect()
        }));
        let buffer = least[rng.random_range(0..least.len())] + rng.random_range(0..200);
        let mut input = crate::input(&[("proxy", buffer)]);
        for (id, (kbps, segments)) in (0..).zip(videos) {
            input
                .catalogue
                .push(crate::video(id, &[kbps as u32], segments - 1));
        }
        let mut planner = Prefix::default();
        (planner.series, planner.share) = (series, 1.0);
        let fewest = least.iter().position(|&need| need <= buffer).unwrap();
        for channels in [None, Some(fewest)] {
            planner.channels = channels;
            let outcome = planner.plan(&input).unwrap();
            let layout = &outcome.report.layouts[0];
            let charged = layout.bytes + 128 * outcome.plans["proxy"].fetch.len() as u64;
            assert_eq!((layout.channels, charged), (fewest, least[fewest]));
        }
    }
}

#[test]
fn the_global_allocation_matches_exhaustive_search() {
    let rng = &mut StdRng::seed_from_u64(3);
    for round in 0..18 {
        let (series, spans) = random_series(rng);
        let unit: u64 = spans.iter().product();
        let lengths = [(); 3].map(|()| rng.random_range(20..200));
        let rates = [(); 3].map(|()| rng.random_range(0.0..50.0));
        let delivery = [
            Delivery::Patching,
            Delivery::Catching,
            Delivery::SelectiveCatching,
        ];
        let objective = Objective::new(rng.random_range(0.0..1.0), delivery[round % 3]);
        let (library, buffer) = (
            Library::new(&series, &lengths).unwrap(),
            rng.random_range(75..200),
        );
        let fits = |channels: &[usize]| {
            let needs = (0..3).map(|at| lengths[at] * unit / spans[channels[at]]);
            needs.sum::<u64>() <= buffer * unit
        };
        let cost = |channels: &[usize]| library.cost(channels, objective, &rates).unwrap();
        let all = (0..512).map(|n| [n % 8, n / 8 % 8, n / 64]);
        let best = all
            .filter(|it| fits(it))
            .map(|it| cost(&it))
            .reduce(f64::min);
        let found = library
            .allocate_globally(&buffer.into(), objective, &rates)
            .unwrap();
        assert!(fits(&found.channels));
        assert!((cost(&found.channels) - best.unwrap()).abs() < 1e-9);
    }
}

#[test]
fn selective_catching_patches_few_clients_and_catches_many() {
    let series = Series::default();
    assert_eq!(Delivery::SelectiveCatching.channels(&series, 1.5), 1.0);
    // Six channels span 27 first segments.
    assert_eq!(
        Delivery::SelectiveCatching.channels(&series, 108.0),
        6.0 + 2.0
    );
}

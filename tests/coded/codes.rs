//! Any `k` fractions rebuild a segment, and they are reed-solomon-erasure's.

use std::collections::HashSet;

use millpond::coded::Placement;
use proptest::test_runner::{Config, RngSeed};
use proptest::{prop_assert_eq, proptest};
use reed_solomon_erasure::galois_8::ReedSolomon;

use super::*;

#[test]
fn every_subset_of_every_small_code_rebuilds() {
    let small = (1..=7).flat_map(|n| (1..=n).map(move |k| (n, k)));
    for (n, k) in small {
        for len in [0, 1, k - 1, k, k + 1, 130 * k + 3] {
            assert_every_subset_rebuilds(n, k, len);
        }
    }
    assert_every_subset_rebuilds(14, 10, 95);
}

fn assert_every_subset_rebuilds(n: usize, k: usize, len: usize) {
    let bytes = random_bytes(len, len as u64);
    let all = share(code(n, k), &bytes, 0..n);
    for subset in (0u32..1 << n).filter(|subset| subset.count_ones() as usize == k) {
        let some = all.select((0..n).filter(|index| subset >> index & 1 == 1));
        let rebuilt = rebuild(some.unwrap());
        assert_eq!(rebuilt, Ok(bytes.clone()), "({n}, {k}) {subset:b}");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn random_subsets_of_large_codes_rebuild(
        a in 1..=256usize, b in 1..=256usize, len in 0..20_000usize, seed: u64,
    ) {
        let (n, k) = (a.max(b), a.min(b));
        let bytes = random_bytes(len, seed);
        let indices = Placement::random(seed).order(code(n, k), &SEGMENT);
        let some = share(code(n, k), &bytes, indices.into_iter().take(k));
        prop_assert_eq!(rebuild(some), Ok(bytes));
    }
}

#[test]
fn the_largest_codes_rebuild() {
    let bytes = random_bytes(3000, 1);
    for k in [1, 128, 255, 256] {
        let last = share(code(256, k), &bytes, 256 - k..256);
        assert_eq!(rebuild(last), Ok(bytes.clone()));
    }
}

#[test]
fn fractions_are_the_shards_of_reed_solomon_erasure() {
    for (n, k) in [(2, 1), (6, 4), (14, 10), (80, 40), (256, 40)] {
        let bytes = random_bytes(150 * k - k / 2, 2);
        let mut padded = bytes.to_vec();
        padded.resize(150 * n, 0);
        let mut shards: Vec<&mut [u8]> = padded.chunks_mut(150).collect();
        let oracle = ReedSolomon::new(k, n - k).unwrap();
        oracle.encode(&mut shards).unwrap();
        let ours = share(code(n, k), &bytes, 0..n).into_bytes();
        let payloads: Vec<&[u8]> = ours.chunks(64 + 150).map(|frame| &frame[64..]).collect();
        assert!(payloads == shards, "({n}, {k})");
    }
}

#[test]
fn impossible_codes_and_indices_are_refused() {
    for (n, k) in [(0, 0), (4, 0), (4, 5), (257, 40), (usize::MAX, 1)] {
        assert_eq!(Code::new(n, k), Err(CodedError::BadCode { n, k }));
    }
    let encode = |indices| code(6, 4).encode(&SEGMENT, b"moof", indices);
    let past_the_end = CodedError::BadIndex { index: 6, n: 6 };
    assert_eq!(encode(0..usize::MAX), Err(past_the_end));
    assert_eq!(encode(0..0), Err(CodedError::NoFractions));
    assert!(share(code(6, 4), b"moof", [5, 1, 5]).indices().eq([5, 1]));
}

#[test]
fn a_share_counts_in_k_not_in_n_and_rounds_down() {
    let counts = [0.25, 0.274, 0.0, -1.0, f64::NAN, 7.0].map(|share| code(240, 40).count(share));
    assert_eq!(counts, [10, 10, 0, 0, 0, 40]);
    for k in 1..=256 {
        assert!((0..=k).all(|count| code(256, k).count(count as f64 / k as f64) == count));
    }
}

#[test]
fn seats_share_no_fraction() {
    for seats in 1..=30 {
        let order = |seat| Placement::seat(seat, seats).order(code(240, 40), &SEGMENT);
        let held = (0..seats).flat_map(|seat| order(seat).into_iter().take(240 / seats));
        assert_eq!(held.collect::<HashSet<_>>().len(), 240 / seats * seats);
    }
}

#[test]
fn random_placements_coincide_as_often_as_chance_has_it() {
    let rebuilds = |index: &u64| {
        let segment = Segment::new(1, 1, *index);
        let order = |seed| Placement::random(seed).order(code(240, 40), &segment);
        let held = (0..4).flat_map(|seed| order(seed).into_iter().take(11));
        held.collect::<HashSet<_>>().len() >= 40
    };
    // The exact probability is 0.847; the margin is three standard deviations.
    assert!((0..500).filter(rebuilds).count().abs_diff(424) <= 24);
}

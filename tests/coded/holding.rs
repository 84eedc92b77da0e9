//! Shares in a real cache.

use std::time::Duration;

use millpond::coded::{Holder, Placement};
use millpond::plan::{Hold, Partition, Plan};
use millpond::{Cache, InsertOptions, ManualClock, Refused};

use super::*;

/// A fraction of 40,000 bytes with its header.
const FRAME: u64 = 1064;

fn holder(capacity: u64) -> Holder {
    let cache = Cache::builder(capacity).entry_overhead(0).build().unwrap();
    Holder::new(cache, code(240, 40), Placement::seat(1, 4))
}

fn put(holder: &Holder, segment: Segment, share: f64) -> Result<(), CodedError> {
    let bytes = random_bytes(40_000, 1);
    holder.insert(segment, &bytes, share, InsertOptions::default())
}

fn neighbours(bytes: &[u8], indices: std::ops::Range<usize>) -> Assembler {
    let mut assembler = Assembler::new(code(240, 40), &SEGMENT);
    assembler
        .add(&share(code(240, 40), bytes, indices))
        .unwrap();
    assembler
}

#[test]
fn a_share_is_charged_its_size_and_shrinking_gives_it_back() {
    let holder = holder(1 << 20);
    put(&holder, SEGMENT, 0.5).unwrap();
    let before = holder.cache().peek(&SEGMENT).unwrap();
    assert_eq!(holder.cache().stats().bytes, 20 * FRAME);
    assert_eq!(holder.shrink(&SEGMENT, 0.9), Ok(20));
    assert_eq!(holder.shrink(&SEGMENT, 0.26), Ok(10));
    assert_eq!(holder.cache().stats().bytes, 10 * FRAME);
    let after = holder.cache().peek(&SEGMENT).unwrap();
    assert!(before.starts_with(&after) && before.as_ptr() != after.as_ptr());
    assert_eq!(holder.shrink(&SEGMENT, 0.01), Ok(0));
    assert_eq!(holder.get(&SEGMENT), Ok(None));
}

#[test]
fn it_grows_from_any_k_its_own_included() {
    let (holder, bytes) = (holder(1 << 20), random_bytes(40_000, 1));
    put(&holder, SEGMENT, 0.25).unwrap();
    let too_few = holder.grow(&SEGMENT, &neighbours(&bytes, 200..229), 0.5);
    assert_eq!(too_few, Err(CodedError::Incomplete { needed: 1 }));
    let stale = holder.grow(&SEGMENT, &neighbours(&[0; 40_000], 200..240), 0.5);
    assert_eq!(stale, Err(CodedError::OtherVersion));

    let enough = neighbours(&bytes, 200..230);
    assert_eq!(holder.grow(&SEGMENT, &enough, 0.5), Ok(20));
    let expected = share(code(240, 40), &bytes, 60..80);
    assert_eq!(holder.get(&SEGMENT), Ok(Some((expected, ()))));

    holder.cache().purge_video(SEGMENT.video());
    assert_eq!(holder.grow(&SEGMENT, &enough, 1.0), Ok(0));
}

#[test]
fn metadata_and_expiry_outlast_a_change_of_share() {
    let clock = ManualClock::new();
    let cache: Cache<String, u8> = Cache::builder(1 << 20)
        .clock(clock.clone())
        .build()
        .unwrap();
    let holder = Holder::new(cache, code(6, 4), Placement::random(1));
    let key = String::from("/a.m4s");
    let options = InsertOptions::new(7).ttl(Duration::from_secs(10));
    holder.insert(key.clone(), b"moof", 1.0, options).unwrap();
    clock.set(Duration::from_secs(9));
    assert_eq!(holder.shrink(&key, 0.5), Ok(2));
    assert_eq!(holder.get(&key).unwrap().unwrap().1, 7);
    clock.set(Duration::from_secs(10));
    assert_eq!(holder.get(&key), Ok(None));
}

#[test]
fn the_budget_and_partitions_bind_shares() {
    let holder = holder(35 * FRAME);
    for index in 0..20 {
        // A policy may turn a newcomer down.
        let _ = put(&holder, Segment::new(1, 500, index), 0.25);
    }
    assert_eq!(holder.cache().stats().bytes, 30 * FRAME);
    let too_large = put(&holder, SEGMENT, 1.0);
    assert!(matches!(
        too_large,
        Err(CodedError::Refused(Refused::TooLarge { .. }))
    ));
    assert_eq!(put(&holder, SEGMENT, 0.02), Err(CodedError::NoFractions));

    let mut plan = Plan::default();
    plan.partitions = vec![
        Partition::new(1000, 0),
        Partition::new(3000, 0).ceiling(FRAME),
    ];
    holder.apply(&plan).unwrap();
    let above = put(&holder, SEGMENT, 0.05);
    assert!(matches!(
        above,
        Err(CodedError::Refused(Refused::AboveCeiling { .. }))
    ));
}

#[test]
fn a_plan_shrinks_large_shares_and_lists_small_ones() {
    let holder = holder(80 * FRAME);
    let segments = [0, 1, 2, 3].map(|index| Segment::new(7, 2500, index));
    for (segment, share) in segments.into_iter().zip([1.0, 0.1, 0.25]) {
        put(&holder, segment, share).unwrap();
    }
    let mut plan = Plan::default();
    plan.holds
        .push(Hold::new(7, 2500, 0..=3, 40 * FRAME).coded(0.25));
    plan.fetch.extend(segments);
    assert_eq!(holder.apply(&plan), Ok(vec![segments[1], segments[3]]));
    assert_eq!(holder.cache().stats().bytes, 24 * FRAME);
    for index in 0..20 {
        let _ = put(&holder, Segment::new(1, 500, index), 0.5);
    }
    assert!(
        segments[..3]
            .iter()
            .all(|key| holder.cache().peek(key).is_some())
    );
}

#[test]
fn a_value_that_is_not_its_share_is_an_error() {
    let holder = holder(1 << 20);
    let foreign = code(240, 40).encode("/b.m4s", b"moof", [1]).unwrap();
    for (value, error) in [
        (Bytes::from_static(b"moof"), CodedError::NotAFraction),
        (foreign.into_bytes(), CodedError::Foreign),
    ] {
        holder.cache().insert(SEGMENT, value).unwrap();
        assert_eq!(holder.get(&SEGMENT), Err(error));
    }
}

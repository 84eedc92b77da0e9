//! Gathering fractions and byte ranges.

use super::*;

fn gathered(code: Code, bytes: &[u8], indices: impl IntoIterator<Item = usize>) -> Assembler {
    let mut assembler = Assembler::new(code, &SEGMENT);
    assembler.add(&share(code, bytes, indices)).unwrap();
    assembler
}

#[test]
fn duplicates_count_once() {
    let (code, bytes) = (code(6, 4), random_bytes(999, 1));
    let mut assembler = gathered(code, &bytes, [5, 1]);
    assert_eq!(assembler.add(&share(code, &bytes, [1, 4, 5])), Ok(1));
    assert!(assembler.missing().eq([0, 2, 3]));
    assert_eq!(
        assembler.finish(),
        Err(CodedError::Incomplete { needed: 1 })
    );
    assert_eq!(assembler.add(&share(code, &bytes, 0..6)), Ok(3));
    assert_eq!(assembler.finish(), Ok(bytes));
}

#[test]
fn the_ranges_that_it_names_complete_it_at_any_length() {
    let code = code(14, 10);
    for len in (0..40).chain([1999, 2000, 2001]) {
        let bytes = random_bytes(len, 1);
        for indices in [&[13][..], &[0, 4, 11], &[1, 3, 5, 7, 12], &[9]] {
            let mut assembler = gathered(code, &bytes, indices.iter().copied());
            let needed = assembler.needed();
            let fetch = |range: std::ops::Range<u64>| {
                let body = bytes.slice(range.start as usize..range.end as usize);
                assembler.add_range(range.start, body).unwrap()
            };
            let ranges = gathered(code, &bytes, indices.iter().copied()).ranges();
            assert_eq!(ranges.into_iter().map(fetch).sum::<usize>(), needed);
            assert_eq!(assembler.ranges(), []);
            assert_eq!(assembler.finish(), Ok(bytes.clone()));
        }
    }
}

#[test]
fn it_asks_for_the_longest_runs() {
    let assembler = gathered(code(14, 10), &[0; 1000], [1, 5, 10, 11, 12]);
    assert_eq!(assembler.ranges(), [200..300, 600..1000]);
}

#[test]
fn useless_ranges_are_refused() {
    let bytes = random_bytes(1000, 1);
    let early = Assembler::new(code(6, 4), &SEGMENT).add_range(0, bytes.clone());
    assert!(matches!(early, Err(CodedError::BadRange { .. })));
    let mut assembler = gathered(code(6, 4), &bytes, [5]);
    for (start, len) in [(0, 249), (1, 300), (750, 251), (u64::MAX, 250), (0, 0)] {
        let added = assembler.add_range(start, bytes.slice(..len as usize));
        assert_eq!(added, Err(CodedError::BadRange { start, len }));
    }
    // An origin may ignore the range and send everything.
    assert_eq!(assembler.add_range(0, bytes.clone()), Ok(4));
    assert_eq!(assembler.finish(), Ok(bytes));
}

#[test]
fn a_range_of_another_version_gives_an_error_and_can_be_replaced() {
    let (code, bytes) = (code(6, 4), random_bytes(1000, 1));
    let mut assembler = gathered(code, &bytes, [1, 2, 4]);
    assert_eq!(assembler.add_range(0, random_bytes(250, 2)), Ok(1));
    assert_eq!(assembler.finish(), Err(CodedError::WrongContent));
    assembler.add(&share(code, &bytes, [5])).unwrap();
    assert_eq!(assembler.finish(), Ok(bytes));
}

#[test]
fn fractions_of_something_else_are_refused_by_name() {
    let (ours, bytes) = (code(6, 4), random_bytes(1000, 1));
    let foreign = ours
        .encode(&Segment::new(7, 2500, 42), &bytes, [2])
        .unwrap();
    let other_code = CodedError::OtherCode { n: 7, k: 4 };
    let mut assembler = Assembler::new(ours, &SEGMENT);
    assert_eq!(assembler.add(&foreign), Err(CodedError::Foreign));
    assembler.add(&share(ours, &bytes, [0, 4, 5])).unwrap();
    for (stranger, error) in [
        (foreign, CodedError::Foreign),
        (share(code(7, 4), &bytes, [2]), other_code),
        (share(ours, &[0; 1000], [2]), CodedError::OtherVersion),
        (share(ours, &bytes[..999], [2]), CodedError::OtherVersion),
    ] {
        assert_eq!(assembler.add(&stranger), Err(error.clone()));
        let first = share(ours, &bytes, [1]).into_bytes();
        let mixed = [first, stranger.into_bytes()].concat();
        assert_eq!(Share::from_bytes(mixed.into()), Err(error));
    }
    assert_eq!(assembler.needed(), 1);
}

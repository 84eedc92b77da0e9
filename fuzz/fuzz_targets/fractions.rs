//! Frames from anywhere are refused or read; damaged ones never rebuild wrong bytes.
#![no_main]

use bytes::Bytes;
use millpond::Segment;
use millpond::coded::{Assembler, Code, Share};

const NAME: Segment = Segment::new(7, 2500, 41);

fn rebuild(frames: Bytes) -> Option<Bytes> {
    let share = Share::from_bytes(frames).ok()?;
    let mut assembler = Assembler::new(share.code(), &NAME);
    assembler.add(&share).ok()?;
    assembler.finish().ok()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    rebuild(Bytes::copy_from_slice(input));

    let &[spare, k, first, low, high, flip, ref segment @ ..] = input else {
        return;
    };
    let (k, first) = (usize::from(k % 48) + 1, usize::from(first));
    let n = (k + usize::from(spare)).min(256);
    let share = Code::new(n, k)
        .unwrap()
        .encode(&NAME, segment, (first..first + k).map(|index| index % n))
        .unwrap();
    assert_eq!(rebuild(share.as_bytes().clone()).unwrap(), segment);

    let mut frames = share.as_bytes().to_vec();
    let at = usize::from(u16::from_le_bytes([low, high])) % frames.len();
    match flip {
        0 => frames.truncate(at),
        _ => frames[at] ^= flip,
    }
    assert!(rebuild(frames.into()).is_none_or(|rebuilt| rebuilt == segment));
});

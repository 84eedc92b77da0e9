//! Half of all mutations of a text swap one of its numbers for an awkward one. Changing single bytes
//! seldom gets such a number past the parser.

use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};

#[rustfmt::skip]
const AWKWARD: &[&str] = &[
    "0", "1", "2", "-1", "255", "65536", "1000000", "4294967295", "4294967296", "68719476736",
    "9007199254740993", "9223372036854775807", "18446744073709551615", "0.0", "-0.0", "0.5",
    "0.999999999999", "1e-9", "1e-308", "5e-324", "1e9", "1e18", "1e308", "inf", "nan",
];

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], len: usize, most: usize, seed: u32| {
    let mut random = SmallRng::seed_from_u64(seed.into());
    let in_number = |at: usize| at < len && matches!(data[at], b'0'..=b'9' | b'.');
    let starts = (1..len).filter(|&at| data[at].is_ascii_digit() && !in_number(at - 1));
    let Some(start) = starts.choose(&mut random).filter(|_| random.random()) else {
        return libfuzzer_sys::fuzzer_mutate(data, len, most);
    };
    let end = (start..len).find(|&at| !in_number(at)).unwrap_or(len);
    let number = AWKWARD.choose(&mut random).unwrap().as_bytes();
    let text = [&data[..start], number, &data[end..len]].concat();
    let len = text.len().min(most);
    data[..len].copy_from_slice(&text[..len]);
    len
});

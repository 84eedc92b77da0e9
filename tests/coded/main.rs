//! Erasure-coded fractions, through the public API.
#![cfg(feature = "coded")]

mod assembling;
mod codes;
mod holding;
mod wire;

use millpond::coded::{Assembler, Code, CodedError, Share};
use millpond::{Bytes, Segment};
use rand::prelude::*;

const SEGMENT: Segment = Segment::new(7, 2500, 41);

fn random_bytes(len: usize, seed: u64) -> Bytes {
    let mut bytes = vec![0; len];
    StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes.into()
}

fn code(n: usize, k: usize) -> Code {
    Code::new(n, k).unwrap()
}

fn share(code: Code, bytes: &[u8], indices: impl IntoIterator<Item = usize>) -> Share {
    code.encode(&SEGMENT, bytes, indices).unwrap()
}

/// Sends `share` over the wire and rebuilds the segment from it alone.
fn rebuild(share: Share) -> Result<Bytes, CodedError> {
    let mut assembler = Assembler::new(share.code(), &SEGMENT);
    assembler.add(&Share::from_bytes(share.into_bytes())?)?;
    assembler.finish()
}

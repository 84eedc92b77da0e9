//! The store, through its public API.

mod budget;
mod contract;
mod entries;
mod expiry;
mod heap;
mod listener;
mod loads;
mod loans;
mod model;
mod partitions;
mod plans;
mod rogue;
mod steps;
mod streams;
mod stress;

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use millpond::{Builder, Bytes, Cache, Fill, Found, Preset, Segment};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

/// A cache whose victims are easy to foresee, and whose capacity counts values alone.
fn lru(capacity: u64) -> Builder {
    Cache::builder(capacity)
        .preset(Preset::Lru)
        .entry_overhead(0)
}

fn key(index: u64) -> Segment {
    Segment::new(1, 1000, index)
}

fn value(len: u64) -> Bytes {
    vec![7; len as usize].into()
}

fn lead(cache: &Cache, key: Segment) -> Fill {
    match cache.lookup(&key).try_now() {
        Some(Found::Lead(fill)) => fill,
        other => panic!("expected the lead of {key}, found {other:?}"),
    }
}

fn poll<F: Future + Unpin>(future: &mut F) -> Poll<F::Output> {
    Pin::new(future).poll(&mut Context::from_waker(Waker::noop()))
}

//! The policy's own memory, under traffic that never repeats.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use millpond::Segment;
use millpond::policy::{Entry, EntryId, Eviction, Playhead, Request};

/// The bound in `docs/policies.md`.
const FIXED_BYTES: isize = 12 << 20;
const BYTES_PER_ENTRY: isize = 256;

thread_local!(static HELD: Cell<isize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed to the system allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: `memory` came from `System` with this layout.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Misses and stores `segment(n)` for each `n` below `requests` in a cache of `entries`, and checks
/// the bound after each.
fn assert_bounded(entries: u32, requests: u64, segment: fn(u64) -> Segment) {
    let mut stored = Vec::with_capacity(entries as usize);
    let (before, now, mut peak) = (HELD.get(), Duration::ZERO, 0);
    let mut policy = Playhead::new();
    policy.on_resize(entries.into());
    for n in 0..requests {
        let entry = Entry::new(n, Some(segment(n)), 1);
        policy.on_miss(&Request::new(n, entry.segment), now);
        let mut id = EntryId::new(stored.len() as u32);
        if stored.len() < entries as usize {
            stored.push(entry);
        } else {
            id = policy.victim(now).expect("a victim");
            policy.on_evict(id, &std::mem::replace(&mut stored[id.index()], entry));
        }
        policy.on_insert(id, &entry, now);
        peak = peak.max(HELD.get() - before);
    }
    println!("{peak} bytes for {entries} entries");
    assert!(peak <= FIXED_BYTES + BYTES_PER_ENTRY * entries as isize);
    assert!(
        format!("{policy:?}").contains("forward_play: true"),
        "the ranking was not tested"
    );
}

const TRAFFIC: [fn(u64) -> Segment; 5] = [
    // Endless new videos.
    |n| Segment::new(n / 3, 2500, n % 3),
    // Endless live streams.
    |n| Segment::new(n % 50, 2500, n / 50),
    // Endless seeks, in videos without end.
    |n| Segment::new(n / 2 % 1000, 2500, n / 2 * 1000 + n % 2),
    // More viewers at once than are followed.
    |n| {
        Segment::new(
            n / 4 % 5000,
            2500,
            n / 4 % 50_000 * 1000 + n / 200_000 * 4 + n % 4,
        )
    },
    // Play across the end of the numbers, at every bitrate.
    |n| {
        let kbps = [0, u32::MAX, (n as u32).wrapping_mul(0x9e37_79b9)][n as usize % 3];
        Segment::new(
            u64::MAX - n / 16 % 7,
            kbps,
            (u64::MAX - 7).wrapping_add(n % 16),
        )
    },
];

#[test]
fn endless_and_extreme_traffic_is_survived() {
    for segment in TRAFFIC {
        assert_bounded(100, 3000, segment);
    }
}

#[test]
#[ignore = "takes minutes in a debug build"]
fn memory_is_bounded_under_millions_of_requests() {
    for segment in TRAFFIC {
        assert_bounded(100, 1_000_000, segment);
        assert_bounded(150_000, 1_000_000, segment);
    }
}

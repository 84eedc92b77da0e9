//! Heap per entry beyond its payload, counted by the allocator.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use millpond::Preset;

use crate::peers::{self, Contender, payload};
use crate::traffic::key;

thread_local! {
    // Per thread, so that counting does not slow the peers that allocate.
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        // SAFETY: the caller's promises are those that `System` asks for.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + size as isize - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

/// After three times as many keys as fit, which fills every memory of victims. All share one value.
fn per_entry<C: Contender>(entries: u64, make: impl FnOnce(u64) -> C) -> f64 {
    let (value, before) = (payload(), LIVE_BYTES.get());
    let cache = make(entries);
    (0..3 * entries).for_each(|rank| drop(cache.read_through(&key(rank), &value)));
    (LIVE_BYTES.get() - before) as f64 / entries as f64
}

pub(crate) fn print() {
    let sizes = [10_000, 100_000, 300_000];
    println!("\nheap bytes per entry at {sizes:?} entries");
    let row = |name: &str, bytes: [f64; 3]| println!("{name:<14}{bytes:>7.0?}");
    row(
        "quick_cache",
        sizes.map(|entries| per_entry(entries, peers::quick_cache)),
    );
    row("moka", sizes.map(|entries| per_entry(entries, peers::moka)));
    for &preset in Preset::ALL {
        row(
            &preset.to_string(),
            sizes.map(|entries| per_entry(entries, |room| peers::millpond(preset, room))),
        );
    }
}

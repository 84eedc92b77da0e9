//! A lock over shards for many readers and one writer, in which readers share no cache line.
//!
//! A reader claims a *lane* of its own and writes into it which shard it reads. The writer flags a
//! shard, then waits until no lane names it. The lane also guards a value, the reader's journal, so
//! a hit costs one uncontended atomic exchange where a read lock and a journal lock cost four.
//! That gain is why this module is `unsafe`.
//!
//! Both sides store, then load what the other stores, all `SeqCst`; so at least one sees the other.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use crossbeam_utils::CachePadded;

use super::loans::Loan;
use super::sync::{AtomicBool, AtomicU32, UnsafeCell, spin_until, store_then_load, thread_local};

/// The states of a lane. Any other is the number of the shard that its holder reads.
const FREE: u32 = u32::MAX;
const HELD: u32 = u32::MAX - 1;

thread_local! {
    // Threads start on one lane and move on when they collide, so those that never overlap share
    // a journal and keep their order.
    static LAST_LANE: Cell<usize> = const { Cell::new(0) };
}

struct Shard<T> {
    writing: AtomicBool,
    value: UnsafeCell<T>,
}

struct Lane<J> {
    state: AtomicU32,
    /// Whether a reader has written in the journal since the writer last had it.
    used: AtomicBool,
    loan: Loan,
    journal: UnsafeCell<J>,
}

// SAFETY: readers on many threads get `&T` and the writer, on any thread, `&mut T`, never at once.
unsafe impl<T: Send + Sync> Sync for Shard<T> {}
// SAFETY: only the thread that holds the lane reaches its journal, as with a mutex.
unsafe impl<J: Send> Sync for Lane<J> {}

impl<J> Lane<J> {
    #[inline]
    fn claim(&self, state: u32) -> Option<Claimed<'_, J>> {
        let claimed = self.state.compare_exchange(FREE, state, SeqCst, Relaxed);
        claimed.is_ok().then(|| Claimed(self))
    }
}

/// A lane that this thread holds until the drop.
struct Claimed<'a, J>(&'a Lane<J>);

impl<J> Claimed<'_, J> {
    #[inline]
    fn journal<R>(&mut self, f: impl FnOnce(&mut J) -> R) -> R {
        // SAFETY: `claim` lets one `Claimed` exist per lane, and it is borrowed mutably. The claim
        // acquires what the last holder's drop released.
        self.0
            .journal
            .with_mut(|journal| f(unsafe { &mut *journal }))
    }
}

impl<J> Drop for Claimed<'_, J> {
    #[inline]
    fn drop(&mut self) {
        self.0.state.store(FREE, Release);
    }
}

/// The readers' side of shards of `T`, with a journal `J` per lane.
pub(super) struct Readers<T, J> {
    shards: Arc<[CachePadded<Shard<T>>]>,
    lanes: Arc<[CachePadded<Lane<J>>]>,
}

/// The writer's side. There is one, and it cannot be cloned.
pub(super) struct Writer<T, J>(Readers<T, J>);

/// Makes both sides of a lock over empty shards.
pub(super) fn new<T: Default, J: Default>(
    shards: usize,
    lanes: usize,
) -> (Readers<T, J>, Writer<T, J>) {
    assert!(shards < HELD as usize && lanes.is_power_of_two());
    let shard = |_| Shard {
        writing: AtomicBool::new(false),
        value: UnsafeCell::new(T::default()),
    };
    let lane = |_| Lane {
        state: AtomicU32::new(FREE),
        used: AtomicBool::new(false),
        loan: Loan::default(),
        journal: UnsafeCell::new(J::default()),
    };
    let shards: Arc<[_]> = (0..shards).map(shard).map(CachePadded::new).collect();
    let lanes: Arc<[_]> = (0..lanes).map(lane).map(CachePadded::new).collect();
    let writer = Writer(Readers {
        shards: shards.clone(),
        lanes: lanes.clone(),
    });
    (Readers { shards, lanes }, writer)
}

impl<T, J> Readers<T, J> {
    /// Runs `f` on shard `index` and this thread's journal and loan. `f` must not wait for the writer.
    #[inline]
    pub(super) fn read<'a, R>(
        &'a self,
        index: usize,
        f: impl FnOnce(&T, &mut J, &'a Loan) -> R,
    ) -> R {
        let shard = &self.shards[index];
        let state = index as u32;
        let mut lane = self.lanes[self.own_lane()]
            .claim(state)
            .unwrap_or_else(|| self.claim_another(state));
        store_then_load();
        while shard.writing.load(SeqCst) {
            lane.0.state.store(HELD, Release);
            spin_until(|| !shard.writing.load(Relaxed));
            lane.0.state.store(state, SeqCst);
            store_then_load();
        }
        lane.0.used.store(true, Relaxed);
        let loan = &lane.0.loan;
        // SAFETY: the lane named this shard before `writing` was seen clear. So the last write is
        // over and acquired, and the next waits in `Writer::write` until `lane` is dropped.
        shard
            .value
            .with(|value| lane.journal(|journal| f(unsafe { &*value }, journal, loan)))
    }

    #[inline]
    fn own_lane(&self) -> usize {
        LAST_LANE.with(Cell::get) & (self.lanes.len() - 1)
    }

    #[cold]
    fn claim_another(&self, state: u32) -> Claimed<'_, J> {
        let claim_next = || {
            LAST_LANE.with(|last| last.set(last.get().wrapping_add(1)));
            self.lanes[self.own_lane()].claim(state)
        };
        loop {
            if let Some(lane) = self.lanes.iter().find_map(|_| claim_next()) {
                return lane;
            }
            spin_until(|| {
                self.lanes
                    .iter()
                    .any(|lane| lane.state.load(Relaxed) == FREE)
            });
        }
    }
}

/// Which journals the writer collects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// This thread's, unless a reader is in it.
    Own,
    /// Those that no reader is in.
    Free,
    /// All, waiting for readers to leave.
    All,
}

impl<T, J> Writer<T, J> {
    pub(super) fn shards(&self) -> usize {
        self.0.shards.len()
    }

    #[inline]
    pub(super) fn loans(&self) -> impl Iterator<Item = &Loan> + Clone {
        self.0.lanes.iter().map(|lane| &lane.loan)
    }

    /// Shard `index`, without keeping readers out.
    #[inline]
    pub(super) fn get(&self, index: usize) -> &T {
        // SAFETY: only `write` changes a shard, and it needs this one `Writer` borrowed mutably.
        self.0.shards[index].value.with(|value| unsafe { &*value })
    }

    /// Runs `f` on shard `index` while no reader is in it.
    #[inline]
    pub(super) fn write<R>(&mut self, index: usize, f: impl FnOnce(&mut T) -> R) -> R {
        self.write_beside(index, |shard, _| f(shard))
    }

    /// As [`Self::write`], with the loans that readers still have.
    #[inline]
    pub(super) fn write_beside<R>(
        &mut self,
        index: usize,
        f: impl FnOnce(&mut T, &mut dyn Iterator<Item = &Loan>) -> R,
    ) -> R {
        struct Flagged<'a>(&'a AtomicBool);
        impl Drop for Flagged<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.store(false, Release);
            }
        }

        let shard = &self.0.shards[index];
        shard.writing.store(true, SeqCst);
        let _flagged = Flagged(&shard.writing);
        store_then_load();
        for lane in self.0.lanes.iter() {
            let elsewhere = || lane.state.load(SeqCst) != index as u32;
            if !elsewhere() {
                spin_until(elsewhere);
            }
        }
        // SAFETY: every lane was seen away from this shard after the flag was set, so earlier
        // readers have left and later ones wait. `&mut self` rules out `get` and other writes.
        shard
            .value
            .with_mut(|value| f(unsafe { &mut *value }, &mut self.loans()))
    }

    /// Runs `f` on the journals within `reach` that readers have used.
    #[inline]
    pub(super) fn collect(&self, reach: Reach, mut f: impl FnMut(&mut J)) {
        let lanes = match reach {
            Reach::Own => std::slice::from_ref(&self.0.lanes[self.0.own_lane()]),
            Reach::Free | Reach::All => &self.0.lanes,
        };
        for lane in lanes.iter().filter(|lane| lane.used.load(Relaxed)) {
            let mut claimed = lane.claim(HELD);
            if claimed.is_none() && reach == Reach::All {
                spin_until(|| {
                    claimed = lane.claim(HELD);
                    claimed.is_some()
                });
            }
            if let Some(mut claimed) = claimed {
                lane.used.store(false, Relaxed);
                claimed.journal(&mut f);
            }
        }
    }
}

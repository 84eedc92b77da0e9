//! The cache's mutex, at which busy threads take long turns.
//!
//! A change writes to some twenty lines of memory that the last change wrote too. If two threads
//! alternate, fetching those from the other core takes longer than the change, and both together
//! are slower than one. So a thread that does little else than change the cache, and finds the
//! mutex taken, stays away for a while.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::sync::{Mutex, MutexGuard};

/// A thread is busy if it has lately come for the mutex this often.
const BUSY_GAP: Duration = Duration::from_micros(4);
const TURN: Duration = Duration::from_micros(50);

std::thread_local! {
    /// When this thread last ended a wait for a mutex, and how often it has come for one since.
    static WAITED: Cell<Option<Instant>> = const { Cell::new(None) };
    static VISITS: Cell<u32> = const { Cell::new(0) };
}

/// Locks `mutex`, and says whether that took a wait.
#[inline]
pub(super) fn lock<T>(mutex: &Mutex<T>) -> (MutexGuard<'_, T>, bool) {
    VISITS.set(VISITS.get().saturating_add(1));
    match mutex.try_lock() {
        Some(guard) => (guard, false),
        None => (wait(mutex), true),
    }
}

#[cold]
fn wait<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    let (now, visits) = (Instant::now(), VISITS.take());
    if !cfg!(millpond_loom) && (WAITED.get()).is_some_and(|then| now - then < BUSY_GAP * visits) {
        while now.elapsed() < TURN {
            std::thread::yield_now();
        }
    }
    let guard = mutex.lock();
    WAITED.set(Some(Instant::now()));
    guard
}

//! Knows which loaders a thread is in, so that one that waits for its own key fails and does not hang.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;

use crate::store::sync::thread_local;

/// A cache's address, and the number of a ticket there.
pub(super) type LoadId = (usize, u64);

thread_local! {
    static RUNNING: RefCell<Vec<LoadId>> = const { RefCell::new(Vec::new()) };
}

struct Running;

impl Drop for Running {
    #[inline]
    fn drop(&mut self) {
        let _ = RUNNING.try_with(|running| running.borrow_mut().pop());
    }
}

/// Runs `load` as the loader of `id`.
#[inline]
pub(super) fn run<R>(id: LoadId, load: impl FnOnce() -> R) -> R {
    // A thread that is ending may have lost its list.
    let _ = RUNNING.try_with(|running| running.borrow_mut().push(id));
    let _running = Running;
    load()
}

/// [`run`] for a future.
pub(super) async fn run_async<F: Future>(id: LoadId, load: F) -> F::Output {
    let mut load = pin!(load);
    poll_fn(|context| run(id, || load.as_mut().poll(context))).await
}

/// Panics if this thread is in the loader of `id`.
pub(super) fn refuse_to_wait_for_itself(id: LoadId) {
    assert!(
        !RUNNING
            .try_with(|running| running.borrow().contains(&id))
            .unwrap_or(false),
        "a loader waits for the key that it is loading, which would never end"
    );
}

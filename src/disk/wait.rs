//! Waits that work on any runtime or none, and that end even if the disk never answers.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Wakes all who wait for it. The tier's clock gives each one every few hundredths of a second.
#[derive(Default)]
pub(super) struct Signal(Mutex<Vec<Waker>>);

impl Signal {
    pub(super) fn give(&self) {
        let wakers = std::mem::take(&mut *self.0.lock());
        wakers.into_iter().for_each(Waker::wake);
    }

    /// What `look` finds, once it does. `None` after `patience`, or if the `activity` that it
    /// depends on has stood still for so long.
    pub(super) async fn until<T>(
        &self,
        activity: &Activity,
        patience: Duration,
        mut look: impl FnMut(&Waker) -> Option<T>,
    ) -> Option<T> {
        let began = Instant::now();
        poll_fn(|context| {
            if let Some(found) = look(context.waker()) {
                return Poll::Ready(Some(found));
            }
            self.0.lock().push(context.waker().clone());
            match look(context.waker()) {
                None if began.elapsed().max(activity.stalled_for()) < patience => Poll::Pending,
                found => Poll::Ready(found),
            }
        })
        .await
    }
}

/// The calls to the disk of one kind that are under way, and when one last ended.
pub(super) struct Activity(Mutex<(usize, Instant)>);

impl Default for Activity {
    fn default() -> Self {
        Self(Mutex::new((0, Instant::now())))
    }
}

impl Activity {
    pub(super) fn run<R>(&self, call: impl FnOnce() -> R) -> R {
        struct Ended<'a>(&'a Activity);

        impl Drop for Ended<'_> {
            fn drop(&mut self) {
                let mut state = self.0.0.lock();
                *state = (state.0 - 1, Instant::now());
            }
        }

        let mut state = self.0.lock();
        *state = (
            state.0 + 1,
            if state.0 == 0 {
                Instant::now()
            } else {
                state.1
            },
        );
        drop(state);
        let _ended = Ended(self);
        call()
    }

    pub(super) fn stalled_for(&self) -> Duration {
        match *self.0.lock() {
            (0, _) => Duration::ZERO,
            (_, since) => since.elapsed(),
        }
    }
}

/// Where one thread leaves a result for another.
pub(super) struct Promise<T>(Mutex<(Option<T>, Option<Waker>)>);

impl<T> Promise<T> {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new((None, None))))
    }

    pub(super) fn keep(&self, value: T) {
        let (_, waker) = std::mem::replace(&mut *self.0.lock(), (Some(value), None));
        waker.into_iter().for_each(Waker::wake);
    }

    pub(super) fn take(&self, waker: &Waker) -> Option<T> {
        let mut state = self.0.lock();
        state.1 = Some(waker.clone());
        state.0.take()
    }
}

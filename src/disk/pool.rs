//! The threads that make the calls to the disk for which someone waits.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::wait::{Activity, Promise, Signal};

/// A request that finds so many before it goes to the origin.
const MOST_WAITING: usize = 4096;

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub(super) struct Pool {
    /// With whether it is closed.
    jobs: Mutex<(VecDeque<Job>, bool)>,
    has_job: Condvar,
    pub(super) activity: Activity,
    pub(super) tick: Signal,
}

impl Pool {
    /// Runs jobs on this thread until the pool is closed.
    pub(super) fn serve(&self) {
        let mut jobs = self.jobs.lock();
        while !jobs.1 {
            match jobs.0.pop_front() {
                Some(job) => {
                    drop(jobs);
                    self.activity.run(job);
                    jobs = self.jobs.lock();
                }
                None => self.has_job.wait(&mut jobs),
            }
        }
    }

    pub(super) fn close(&self) {
        let _unstarted = std::mem::replace(&mut *self.jobs.lock(), (VecDeque::new(), true));
        self.has_job.notify_all();
    }

    /// Has `call` made at once, unless the result is dropped before its turn.
    pub(super) fn start<T: Send + 'static, F: FnOnce() -> io::Result<T> + Send + 'static>(
        self: &Arc<Self>,
        patience: Duration,
        call: F,
    ) -> impl Future<Output = io::Result<T>> + Send + use<T, F> {
        let promise = Promise::new();
        let wanted = Arc::downgrade(&promise);
        let job = Box::new(move || {
            if let Some(promise) = wanted.upgrade() {
                let result = catch_unwind(AssertUnwindSafe(call));
                promise.keep(result.unwrap_or_else(|_| Err(io::Error::other("a call panicked"))));
            }
        });
        let mut jobs = self.jobs.lock();
        if jobs.1 || jobs.0.len() >= MOST_WAITING || self.activity.stalled_for() >= patience {
            promise.keep(Err(no_answer()));
        } else {
            jobs.0.push_back(job);
        }
        drop(jobs);
        self.has_job.notify_one();
        let pool = self.clone();
        async move {
            let result = (pool.tick).until(&pool.activity, patience, |waker| promise.take(waker));
            result.await.unwrap_or_else(|| Err(no_answer()))
        }
    }
}

pub(super) fn no_answer() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "the disk does not answer in time")
}

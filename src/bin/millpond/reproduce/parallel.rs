//! Runs independent experiments on all cores.

use std::num::NonZero;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use crate::Result;
use crate::report::progress;

/// Each thread holds a whole experiment in memory.
const MAX_THREADS: usize = 4;

/// `run` of each of `jobs`, in their order, under a progress bar.
pub(super) fn map<J: Sync, T: Send + Sync>(
    label: &str,
    jobs: impl IntoIterator<Item = J>,
    run: impl Fn(&J) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let jobs = Vec::from_iter(jobs.into_iter().map(|job| (job, OnceLock::new())));
    let (next, bar) = (AtomicUsize::new(0), progress(label, jobs.len() as u64));
    let work = || {
        while let Some((job, outcome)) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            outcome.get_or_init(|| run(job));
            bar.inc(1);
        }
    };
    bar.tick();
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    thread::scope(|scope| {
        for _ in 1..cores.min(jobs.len()).min(MAX_THREADS) {
            // A thread that cannot start leaves its share to the others.
            drop(thread::Builder::new().spawn_scoped(scope, work));
        }
        work();
    });
    (jobs.into_iter().filter_map(|job| job.1.into_inner())).collect()
}

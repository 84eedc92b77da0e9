//! Where threads leave a batch for the follower, and find its report.
//!
//! One batch can wait while another is worked on. A thread that has filled a third waits too. The
//! follower's tables are slow to move to another core, so the thread that has just worked gets the
//! next batch if it comes back for it, and only now and then passes the job on.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use super::follower::{Batch, Follower, Report, lock};

/// How long a thread waits for the one that worked last to come back.
const PATIENCE: Duration = Duration::from_micros(500);
/// The batches after which the job is passed on.
const SHIFT: u16 = 64;

#[derive(Default)]
struct Mailbox {
    batch: Option<Batch>,
    is_at_work: bool,
    /// The threads that wait for the batch to be taken.
    waiters: usize,
    /// With whether the thread that made it is to come back for the batch.
    report: Option<(Report, bool)>,
}

pub(super) struct Exchange {
    /// Locked before the mailbox.
    pub(super) follower: Arc<Mutex<Follower>>,
    mailbox: Mutex<Mailbox>,
    taken: Condvar,
    has_report: AtomicBool,
}

impl Exchange {
    pub(super) fn new(follower: Follower) -> Self {
        Self {
            follower: Arc::new(Mutex::new(follower)),
            mailbox: Mutex::default(),
            taken: Condvar::new(),
            has_report: AtomicBool::new(false),
        }
    }

    /// Leaves what `batch` gives, unless one is waiting already.
    pub(super) fn post(&self, batch: impl FnOnce() -> Batch) {
        lock(&self.mailbox).batch.get_or_insert_with(batch);
    }

    /// The report that has not been taken, and whether a batch waits for the thread that made it.
    #[inline]
    pub(super) fn take_report(&self) -> Option<(Report, bool)> {
        if !self.has_report.load(Relaxed) {
            return None;
        }
        let mut mailbox = lock(&self.mailbox);
        self.has_report.store(false, Relaxed);
        mailbox.report.take()
    }

    /// Returns when another thread has taken the batch that waits, or this one has worked on it.
    pub(super) fn see_to_batch(&self) {
        let mut mailbox = lock(&self.mailbox);
        let number = |mailbox: &Mailbox| mailbox.batch.as_ref().map(|batch| batch.number);
        let awaited = number(&mailbox);
        while awaited.is_some() && number(&mailbox) == awaited {
            if !std::mem::replace(&mut mailbox.is_at_work, true) {
                drop(mailbox);
                return self.work();
            }
            mailbox.waiters += 1;
            mailbox = self.taken.wait_timeout(mailbox, PATIENCE).unwrap().0;
            mailbox.waiters -= 1;
            if self.follower.is_poisoned() {
                return;
            }
        }
    }

    fn work(&self) {
        let mut follower = lock(&self.follower);
        let report = self.work_on_batch(&mut follower);
        let mut mailbox = lock(&self.mailbox);
        mailbox.is_at_work = false;
        let mut passes_on = false;
        if let Some(report) = report {
            passes_on = report.seen.is_multiple_of(SHIFT);
            mailbox.report = Some((report, mailbox.batch.is_some() && !passes_on));
            self.has_report.store(true, Relaxed);
        }
        drop(mailbox);
        let litter = std::mem::take(&mut follower.litter);
        drop(follower);
        if passes_on {
            self.taken.notify_one();
        }
        drop(litter);
    }

    fn work_on_batch(&self, follower: &mut Follower) -> Option<Report> {
        let mut mailbox = lock(&self.mailbox);
        let (batch, has_waiters) = (mailbox.batch.take()?, mailbox.waiters > 0);
        drop(mailbox);
        if has_waiters {
            self.taken.notify_all();
        }
        let mut report = Report::default();
        follower.work(&batch, &mut report);
        Some(report)
    }

    /// The follower, once it has worked on every batch that was posted. Their reports are dropped.
    pub(super) fn caught_up(&self) -> MutexGuard<'_, Follower> {
        let mut follower = lock(&self.follower);
        self.work_on_batch(&mut follower);
        self.take_report();
        follower
    }
}

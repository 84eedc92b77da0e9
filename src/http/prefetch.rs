//! The queue of segments that a plan lists, worked off at a bounded rate.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until};

use super::body::BoxFuture;
use crate::Segment;

const MAX_QUEUED: usize = 10_000;
const MAX_AT_ONCE: usize = 4;

/// The service that was given the plan.
pub(super) trait Prefetcher: Send + Sync {
    fn prefetch(self: Arc<Self>, segment: Segment) -> BoxFuture<Option<()>>;
}

/// The queue of one cache. A new plan replaces it and does not start the rate afresh.
pub(super) struct Prefetch {
    /// The time from one fetch to the next, if there are to be any.
    pub(super) pause: Option<Duration>,
    queue: Mutex<Queue>,
    turns: Arc<Semaphore>,
}

#[derive(Default)]
struct Queue {
    segments: VecDeque<Segment>,
    /// Those that no manifest has named yet, such as the next ones of a live stream.
    unpublished: Vec<Segment>,
    fetcher: Option<Weak<dyn Prefetcher>>,
    is_worked_on: bool,
}

impl Prefetch {
    pub(super) fn new(per_second: u32) -> Self {
        Self {
            pause: Duration::from_secs(1).checked_div(per_second),
            queue: Mutex::default(),
            turns: Arc::new(Semaphore::new(MAX_AT_ONCE)),
        }
    }

    /// Replaces the queue with `segments`, and counts those whose address `is_known` already.
    pub(super) fn replace(
        self: &Arc<Self>,
        fetcher: Weak<dyn Prefetcher>,
        segments: Vec<Segment>,
        is_known: impl Fn(Segment) -> bool,
    ) -> usize {
        if self.pause.is_none() {
            return 0;
        }
        let (known, unpublished): (Vec<_>, _) =
            (segments.into_iter().take(MAX_QUEUED)).partition(|&segment| is_known(segment));
        let count = known.len();
        let mut queue = self.queue.lock();
        (queue.segments, queue.unpublished) = (known.into(), unpublished);
        queue.fetcher = Some(fetcher);
        self.start(&mut queue);
        count
    }

    /// Queues the planned segments whose address has become known.
    pub(super) fn publish(self: &Arc<Self>, is_known: impl Fn(Segment) -> bool) {
        let queue = &mut *self.queue.lock();
        let published = queue.unpublished.extract_if(.., |it| is_known(*it));
        queue.segments.extend(published);
        self.start(queue);
    }

    fn start(self: &Arc<Self>, queue: &mut Queue) {
        if !queue.is_worked_on && !queue.segments.is_empty() {
            queue.is_worked_on = true;
            tokio::spawn(self.clone().work());
        }
    }

    async fn work(self: Arc<Self>) {
        while let Ok(turn) = self.turns.clone().acquire_owned().await
            && let Some((fetcher, segment)) = self.next()
        {
            let next_at = Instant::now() + self.pause.unwrap_or_default();
            tokio::spawn(async move {
                fetcher.prefetch(segment).await;
                drop(turn);
            });
            sleep_until(next_at).await;
        }
    }

    fn next(&self) -> Option<(Arc<dyn Prefetcher>, Segment)> {
        let mut queue = self.queue.lock();
        let fetcher = queue.fetcher.as_ref().and_then(Weak::upgrade);
        let next = fetcher.zip(queue.segments.pop_front());
        queue.is_worked_on = next.is_some();
        next
    }
}

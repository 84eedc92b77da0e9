//! Fetches the segments that a plan lists, at a bounded rate.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Weak};
use std::time::Duration;

use http::uri::Scheme;
use http::{HeaderValue, Request, StatusCode, Uri, header};
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until};

use super::Gateway;
use super::acquire::{Mode, Want};
use crate::Segment;
use crate::http::ask::Ask;
use crate::http::head::Head;
use crate::http::layer::Shared;
use crate::http::object::{Content, Outcome};
use crate::http::rules::fields;
use crate::http::rules::range::ByteRange;
use crate::http::{key, video};

const MAX_QUEUED: usize = 10_000;
const MAX_AT_ONCE: usize = 4;
const MAX_HOSTS: usize = 1024;

/// The queue of one cache. A new plan replaces it and does not start the rate afresh.
pub(in crate::http) struct Ahead {
    queue: Mutex<Queue>,
    turns: Arc<Semaphore>,
    /// By the host in the key. No other host is ever asked.
    habits: Mutex<HashMap<Box<str>, Habit>>,
}

#[derive(Default)]
struct Queue {
    segments: VecDeque<Segment>,
    /// Those that no manifest has named yet, such as the next ones of a live stream.
    unpublished: Vec<Segment>,
    /// The service that was given the plan.
    gateway: Weak<Gateway>,
    is_worked_on: bool,
}

/// How viewers ask a host, so that what is fetched for them is the variant that they will want.
#[derive(Clone, Default)]
struct Habit {
    scheme: Option<Scheme>,
    host: Option<HeaderValue>,
    /// The `Origin` of the latest request whose answer varied by it.
    page: Option<HeaderValue>,
}

impl Default for Ahead {
    fn default() -> Self {
        Self {
            queue: Mutex::default(),
            turns: Arc::new(Semaphore::new(MAX_AT_ONCE)),
            habits: Mutex::default(),
        }
    }
}

impl Ahead {
    /// Learns from a request for a part of a video that the origin answered.
    pub(super) fn note(&self, ask: &Ask, head: &Head) {
        if !ask.is_listed || head.status != StatusCode::OK {
            return;
        }
        let (uri, headers) = (&ask.parts.uri, ask.headers());
        let (host, _) = key::split(&ask.url);
        let mut habits = self.habits.lock();
        if habits.len() >= MAX_HOSTS && !habits.contains_key(host) {
            habits.clear();
        }
        let habit = habits.entry(host.into()).or_default();
        habit.scheme = uri.scheme().cloned();
        habit.host = (uri.authority().map(|host| fields::value(host.as_str())))
            .or_else(|| headers.get(header::HOST).map(fields::owned));
        if head.vary.names(&header::ORIGIN) {
            habit.page = headers.get(header::ORIGIN).map(fields::owned);
        }
    }
}

impl Gateway {
    /// Replaces the queue with those of `segments` whose address is known, and counts them.
    pub(in crate::http) fn fetch_ahead(self: &Arc<Self>, segments: Vec<Segment>) -> usize {
        let shared = &self.shared;
        if shared.settings.fetches_per_second == 0 {
            return 0;
        }
        let (known, unpublished): (Vec<_>, _) = (segments.into_iter().take(MAX_QUEUED))
            .partition(|&segment| shared.catalogue.resolve(segment).is_some());
        let count = known.len();
        let mut queue = shared.ahead.queue.lock();
        (queue.segments, queue.unpublished) = (known.into(), unpublished);
        queue.gateway = Arc::downgrade(self);
        queue.start();
        count
    }

    async fn work(self: Arc<Self>) {
        let pause = Duration::from_secs(1) / self.shared.settings.fetches_per_second;
        let ahead = &self.shared.ahead;
        while let Ok(turn) = ahead.turns.clone().acquire_owned().await {
            let Some((gateway, segment)) = ahead.next() else {
                return;
            };
            let next_at = Instant::now() + pause;
            tokio::spawn(async move {
                gateway.fetch_one(segment).await;
                drop(turn);
            });
            sleep_until(next_at).await;
        }
    }

    async fn fetch_one(self: Arc<Self>, segment: Segment) -> Option<()> {
        let ask = Arc::new(self.ask_for(segment)?);
        let want = Want::whole(Mode::Ahead);
        let object = match ask.range {
            Some(range) => self.acquire_range(&ask, range, want).await.ok()?.0,
            None => self.acquire(&ask, want).await.ok()?,
        };
        if let (Outcome::Fetched { stored: true, .. }, Content::Filling(mut follower)) =
            (object.outcome, object.content)
        {
            // The turn lasts until the body is in, which bounds the transfers at once.
            follower.drain().await?;
            self.shared.counters.fetched_ahead.add(1);
        }
        Some(())
    }

    pub(in crate::http) fn ask_for(&self, segment: Segment) -> Option<Ask> {
        let location = self.shared.catalogue.resolve(segment)?;
        let (host, target) = key::split(&location.url);
        let habit = self.shared.ahead.habits.lock().get(host)?.clone();
        let mut uri = Uri::builder().path_and_query(target);
        if let (Some(scheme), Some(host)) = (habit.scheme, &habit.host) {
            uri = uri.scheme(scheme).authority(host.as_bytes());
        }
        let range = (location.range).map(|range| {
            fields::value(&ByteRange::Closed(*range.start(), *range.end()).to_string())
        });
        let mut request = Request::get(uri.build().ok()?);
        for (name, value) in [
            (header::HOST, habit.host),
            (header::ORIGIN, habit.page),
            (header::RANGE, range),
        ] {
            if let Some(value) = value {
                request = request.header(name, value);
            }
        }
        Ask::read(&self.shared, request.body(()).ok()?.into_parts().0).ok()
    }
}

impl Ahead {
    fn next(&self) -> Option<(Arc<Gateway>, Segment)> {
        let mut queue = self.queue.lock();
        let next = queue.gateway.upgrade().zip(queue.segments.pop_front());
        queue.is_worked_on = next.is_some();
        next
    }
}

impl Queue {
    fn start(&mut self) {
        if !self.is_worked_on
            && !self.segments.is_empty()
            && let Some(gateway) = self.gateway.upgrade()
        {
            self.is_worked_on = true;
            tokio::spawn(gateway.work());
        }
    }
}

impl Shared {
    /// Queues the planned segments that the manifest at `url` has just published.
    pub(super) fn retry_ahead(&self, url: &str) {
        let Some(manifest) = self.catalogue.locate(url, None) else {
            return;
        };
        let is_published = |segment: &mut Segment| {
            video::tracks(manifest.segment.video()).any(|track| track == segment.video())
                && self.catalogue.resolve(*segment).is_some()
        };
        let queue = &mut *self.ahead.queue.lock();
        (queue.segments).extend(queue.unpublished.extract_if(.., is_published));
        queue.start();
    }
}

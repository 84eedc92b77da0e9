//! Gathers what happens in the cache into batches for the follower, and hands out its victims.
//!
//! The follower does most of Playhead's work. On a batch it can ask for memory well before it needs
//! it, and it needs no lock of the cache. A batch is at most a small share of the entries, so its
//! choices are never stale for long in a cache of any size.

use std::sync::Arc;

use super::exchange::Exchange;
use super::follower::{Batch, Event, Follower, Report};
use super::occupancy::Occupancy;
use super::residents::Name;
use crate::paged::Paged;
use crate::policy::EntryId;
use crate::prefetch::prefetch;

/// A batch has one event for so many entries, up to a limit.
const ENTRIES_PER_EVENT: usize = 256;
const MOST_EVENTS: usize = 256;
/// A smaller batch waits for a victim to be wanted, or to reach this size.
const FEWEST_EVENTS: usize = 16;
/// A smaller batch is not worth deferring.
const FEWEST_DEFERRED: usize = 64;
/// If the host does not ask for the deferred work, it is done on the spot at this many events.
const OVERDUE_EVENTS: usize = 4 * MOST_EVENTS;

pub(super) struct Batches {
    exchange: Arc<Exchange>,
    /// The one that is being filled, and the events that it should get.
    batch: Batch,
    size: usize,
    /// Whether a batch waits for the next thread that asks for work.
    is_called: bool,
    report: Report,
    /// The first of the report's victims that may still be one.
    next: usize,
    /// The most victims of one report that were needed since the last batch was sealed.
    needed: usize,
    /// For each entry, the number of the last batch with an event about it.
    touched: Paged<u16>,
}

impl Batches {
    pub(super) fn new(follower: Follower) -> Self {
        Self {
            batch: Batch {
                number: 1,
                ..Batch::default()
            },
            size: 0,
            is_called: false,
            report: Report {
                playing: follower.playing(),
                ..Report::default()
            },
            next: 0,
            needed: 0,
            touched: Paged::default(),
            exchange: Arc::new(Exchange::new(follower)),
        }
    }

    pub(super) fn successor(&self, entries: usize) -> Self {
        Self::new(Follower::successor(&self.exchange.follower, entries))
    }

    /// Whether the traffic played forward, as of the last report.
    #[inline]
    pub(super) fn playing(&self) -> bool {
        self.report.playing
    }

    #[inline]
    fn defers(&self) -> bool {
        self.size >= FEWEST_DEFERRED
    }

    /// Inlined, so that the event is written straight to its place.
    #[inline(always)]
    pub(super) fn note(&mut self, event: Event, occupancy: &Occupancy) {
        if let Some(id) = event.id() {
            *self.touched.row(id) = self.batch.number;
        }
        self.batch.events.push(event);
        let most = if self.defers() {
            OVERDUE_EVENTS
        } else {
            self.size.max(FEWEST_EVENTS)
        };
        if self.batch.events.len() >= most {
            self.work_now(occupancy);
        }
    }

    #[inline]
    pub(super) fn deferred_work(
        &mut self,
        occupancy: &Occupancy,
    ) -> Option<Box<dyn FnOnce() + Send>> {
        self.receive();
        let is_due = self.defers() && self.batch.events.len() >= self.size;
        (is_due || self.is_called).then(|| self.defer(occupancy))
    }

    #[cold]
    fn defer(&mut self, occupancy: &Occupancy) -> Box<dyn FnOnce() + Send> {
        let exchange = self.exchange.clone();
        if !std::mem::take(&mut self.is_called) {
            exchange.post(|| {
                self.seal(occupancy);
                let next = Batch {
                    events: Vec::with_capacity(self.batch.events.len() + FEWEST_EVENTS),
                    number: self.batch.number.wrapping_add(1),
                    ..self.batch
                };
                std::mem::replace(&mut self.batch, next)
            });
        }
        Box::new(move || exchange.see_to_batch())
    }

    fn seal(&mut self, occupancy: &Occupancy) {
        self.batch.growth = occupancy.growth();
        self.size = (occupancy.len() / ENTRIES_PER_EVENT).min(MOST_EVENTS);
        // Some more than were lately needed.
        let (needed, wanted) = (std::mem::take(&mut self.needed), self.batch.wanted);
        self.batch.wanted = (needed + needed / 4)
            .max(wanted - wanted.div_ceil(16))
            .min(2 * self.size + 1);
    }

    #[inline]
    fn receive(&mut self) {
        if let Some((report, is_called)) = self.exchange.take_report() {
            (self.report, self.is_called, self.next) = (report, is_called, 0);
        }
    }

    /// Brings the follower up to date, on this thread.
    #[inline(never)]
    fn work_now(&mut self, occupancy: &Occupancy) {
        self.seal(occupancy);
        let mut follower = self.exchange.caught_up();
        follower.work(&self.batch, &mut self.report);
        if !self.defers() {
            follower.litter.clear();
        }
        drop(follower);
        self.batch.events.clear();
        self.batch.number = self.batch.number.wrapping_add(1);
        self.next = 0;
    }

    /// If the traffic plays forward.
    pub(super) fn expected_hits(&mut self, name: &Name, occupancy: &Occupancy) -> Option<f32> {
        // The viewer who has just asked for it would otherwise seem to be on its way there.
        if !self.batch.events.is_empty() {
            self.work_now(occupancy);
        }
        self.exchange.caught_up().expected_hits(name)
    }

    /// The next victim, if the traffic plays forward and there is an entry.
    #[inline]
    pub(super) fn victim(&mut self, occupancy: &Occupancy) -> Option<EntryId> {
        self.receive();
        if !self.playing() {
            return None;
        }
        let is_stale = !self.defers() && self.batch.events.len() > self.size;
        let mut first = self.first_victim().filter(|_| !is_stale);
        if first.is_none() {
            let short = usize::from(!is_stale) * 2 * self.report.victims.len();
            self.needed = self.needed.max(short).max(1);
            self.work_now(occupancy);
            first = (!self.report.victims.is_empty()).then_some(0);
        }
        self.next = first?;
        self.needed = self.needed.max(self.next + 1);
        Some(EntryId::new(self.report.victims[self.next]))
    }

    /// The first of the report's victims of which nothing has been heard since.
    #[inline]
    fn first_victim(&self) -> Option<usize> {
        let Report { seen, victims, .. } = &self.report;
        let unseen = 1..=self.batch.number.wrapping_sub(*seen);
        let touched = |at: usize| self.touched[victims[at] as usize].wrapping_sub(*seen);
        (self.next..victims.len()).find(|&at| !unseen.contains(&touched(at)))
    }

    /// The third victim after the last one that was named.
    #[inline]
    pub(super) fn likely_victim(&self) -> Option<EntryId> {
        let &id = self.report.victims.get(self.next + 3)?;
        prefetch(self.touched.get(id as usize));
        Some(EntryId::new(id))
    }
}

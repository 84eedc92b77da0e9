//! Tells the policies and the counts of the requests that readers have journalled.

use super::Core;
use super::warden::guarded;
use crate::Key;
use crate::policy::{Entry, Request};
use crate::store::handle::Handle;
use crate::store::journal::Events;
use crate::store::lanes::Reach;

/// While threads contend, other threads' journals are collected at only one change in this many.
const HURRIED_CHANGES: u32 = 64;

impl<K: Key, M> Core<K, M> {
    /// Notes that a thread found the cache's mutex taken.
    pub(in crate::store) fn hurry(&mut self) {
        self.hurried = HURRIED_CHANGES;
    }

    /// Catches up on every request so far, or with [`Reach::Free`] on those that come cheaply.
    #[inline]
    pub(in crate::store) fn catch_up(&mut self, mut reach: Reach) {
        if reach == Reach::Free && self.hurried > 0 {
            self.hurried -= 1;
            self.changes = self.changes.wrapping_add(1);
            if !self.changes.is_multiple_of(HURRIED_CHANGES) {
                reach = Reach::Own;
            }
        }
        let mut events = self.events.take().unwrap_or_default();
        self.index.collect(reach, |journal| {
            if journal.is_overdue() {
                self.hurried = HURRIED_CHANGES;
            }
            journal.hand_in(&mut events);
            journal.take_dropped(|band, hits| {
                self.counts.hits += hits;
                if let Some(band) = self.budget.get_mut(band) {
                    band.stats.hits += hits;
                }
            });
        });
        if !events.runs.is_empty() {
            self.report(&events);
            events.clear();
        }
        self.events = Some(events);
    }

    fn report(&mut self, events: &Events) {
        let observed =
            self.admission.is_some() || self.partitioning.is_some() || self.census.is_on();
        self.counts.hits += events.hits.len() as u64;
        self.counts.misses += events.misses.len() as u64;
        for run in &events.runs {
            self.advance(run.time);
            let mut hits = &events.hits[run.hits.clone()];
            while !hits.is_empty() {
                hits = &hits[self.report_hits(hits, observed)..];
            }
            if let Some(miss) = run.miss {
                self.report_miss(&events.misses[miss as usize], observed);
            }
        }
    }

    /// Reports as many of `hits` as one policy tracks in a row, or else the first; says how many.
    ///
    /// Another thread's hit may name an entry that has left since, or its successor in the handle.
    /// That costs the policy a little accuracy, and saves every entry a generation count.
    #[inline]
    fn report_hits(&mut self, hits: &[Handle], observed: bool) -> usize {
        let index = hits[0].band();
        let Some(band) = self.budget.get_mut(index) else {
            return 1;
        };
        let tracked = hits
            .iter()
            .take_while(|hit| hit.band() == index && band.warden.tracks(hit.id()))
            .count();
        band.stats.hits += tracked.max(1) as u64;
        if tracked == 0 {
            self.describe_hit(hits[0], false);
            return 1;
        }
        self.batch.clear();
        self.batch
            .extend(hits[..tracked].iter().map(|hit| hit.id()));
        band.warden.hits(&self.batch, self.now);
        if observed {
            hits[..tracked]
                .iter()
                .for_each(|&hit| self.describe_hit(hit, true));
        }
        tracked
    }

    #[inline(never)]
    fn describe_hit(&mut self, handle: Handle, tracked: bool) {
        if (self.budget[handle.band()].directory.location(handle.id())).is_none() {
            return;
        }
        let slot = self.slot(handle);
        let (
            Entry {
                fingerprint,
                segment,
                part,
                size,
            },
            payload,
        ) = (slot.entry(self.overhead), slot.payload());
        let request = Request {
            fingerprint,
            segment,
            part,
            hit: Some(size),
        };
        if !tracked {
            self.budget[handle.band()].warden.miss(&request, self.now);
        }
        self.observe(&request, Some(payload));
    }

    #[inline]
    fn report_miss(&mut self, request: &Request, observed: bool) {
        let band = self.budget.band_of(request.segment);
        let band = &mut self.budget[band];
        band.stats.misses += 1;
        band.warden.miss(request, self.now);
        if observed {
            self.observe(request, None);
        }
    }

    fn observe(&mut self, request: &Request, payload: Option<u64>) {
        let (now, faults) = (self.now, &mut self.counts.faults);
        consult(&mut self.admission, faults, |policy| {
            policy.on_request(request, now)
        });
        consult(&mut self.partitioning, faults, |policy| {
            policy.on_request(request, now)
        });
        self.census.count(request, payload);
    }
}

/// Runs `f` on `policy`, if there is one. One that panics is dismissed.
#[inline]
pub(super) fn consult<P: ?Sized, R>(
    policy: &mut Option<Box<P>>,
    faults: &mut u64,
    f: impl FnOnce(&mut P) -> R,
) -> Option<R> {
    let present = policy.as_deref_mut()?;
    let result = guarded(|| f(present));
    if result.is_none() {
        *faults += 1;
        guarded(|| drop(policy.take()));
    }
    result
}

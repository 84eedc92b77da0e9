//! Tells the policies and the counts of the requests that readers have journalled.

use super::Core;
use super::warden::guarded;
use crate::Key;
use crate::policy::{Entry, Request};
use crate::store::handle::Handle;
use crate::store::journal::BATCH;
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
        self.index.collect(reach, |journal| {
            if journal.events.all.len() > BATCH {
                self.hurried = HURRIED_CHANGES;
            }
            self.events.merge(&mut journal.events);
            for (band, hits) in journal.take_dropped().into_iter().flatten().enumerate() {
                self.counts.hits += hits;
                if let Some(band) = self.budget.bands.get_mut(band) {
                    band.stats.hits += hits;
                }
            }
        });
        if !self.events.all.is_empty() {
            self.report();
        }
    }

    fn report(&mut self) {
        let mut events = std::mem::take(&mut self.events);
        let observed =
            self.admission.is_some() || self.partitioning.is_some() || self.census.is_on();
        self.counts.misses += events.misses.len() as u64;
        self.counts.hits += (events.all.len() - events.misses.len()) as u64;
        for event in &events.all {
            self.advance(event.time);
            match event.hit.some() {
                Some(handle) => self.report_hit(handle, observed),
                None => self.report_miss(&events.misses[event.miss as usize], observed),
            }
        }
        events.all.clear();
        events.misses.clear();
        self.events = events;
    }

    /// Another thread's hit may name an entry that has left since, or its successor in the handle.
    /// That costs the policy a little accuracy, and saves every entry a generation count.
    #[inline]
    fn report_hit(&mut self, handle: Handle, observed: bool) {
        let Some(band) = self.budget.bands.get_mut(handle.band()) else {
            return;
        };
        band.stats.hits += 1;
        let tracked = band.warden.tracks(handle.id());
        if tracked {
            band.warden.hit(handle.id(), self.now);
        }
        if observed || !tracked {
            self.describe_hit(handle, tracked);
        }
    }

    #[inline(never)]
    fn describe_hit(&mut self, handle: Handle, tracked: bool) {
        if self.directory.location(handle).is_none() {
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
            self.budget.bands[handle.band()]
                .warden
                .miss(&request, self.now);
        }
        self.observe(&request, Some(payload));
    }

    #[inline]
    fn report_miss(&mut self, request: &Request, observed: bool) {
        let band = self.budget.band_of(request.segment);
        let band = &mut self.budget.bands[band];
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

//! What a change leaves to be done once the locks are released.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::fill::Flight;
use super::index::Slot;
use super::{Removal, RemovalCause};

pub(super) type Listener<K, M> = Box<dyn Fn(Removal<K, M>) + Send + Sync>;

/// A value to drop, and why it left if it was ever stored.
type Leaver<K, M> = (Slot<K, M>, Option<RemovalCause>);

pub(super) struct Outbox<K, M> {
    /// Most changes evict one entry at most, and so allocate nothing.
    first: Option<Leaver<K, M>>,
    rest: Vec<Leaver<K, M>>,
    /// Loads that have ended, and whose waiters are yet to be woken.
    pub(super) flights: Vec<Arc<Flight<M>>>,
    later: Vec<Box<dyn FnOnce()>>,
}

impl<K, M> Outbox<K, M> {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            first: None,
            rest: Vec::new(),
            flights: Vec::new(),
            later: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, slot: Slot<K, M>, cause: Option<RemovalCause>) {
        match self.first {
            None => self.first = Some((slot, cause)),
            Some(_) => self.rest.push((slot, cause)),
        }
    }

    /// Leaves `work` to be done. A panic in it goes no further.
    pub(super) fn later(&mut self, work: impl FnOnce() + 'static) {
        self.later.push(Box::new(work));
    }

    pub(super) fn has_leavers(&self) -> bool {
        self.first.is_some()
    }

    /// Without a `listener` the leavers stay, until they are dropped or delivered again.
    #[inline]
    pub(super) fn deliver(&mut self, listener: Option<&Listener<K, M>>) {
        self.wake();
        while let Some(work) = self.later.pop() {
            let _ = catch_unwind(AssertUnwindSafe(work));
        }
        if let Some(listener) = listener {
            self.tell(listener);
        }
    }

    #[inline]
    fn wake(&mut self) {
        while let Some(flight) = self.flights.pop() {
            flight.dismiss();
        }
    }

    fn tell(&mut self, listener: &Listener<K, M>) {
        for (slot, cause) in self.first.take().into_iter().chain(self.rest.drain(..)) {
            if let Some(cause) = cause {
                let Slot {
                    key, bytes, meta, ..
                } = slot;
                // The panic hook has reported a panic; the caller did not cause it.
                let _ = catch_unwind(AssertUnwindSafe(|| {
                    listener(Removal {
                        key,
                        bytes,
                        meta,
                        cause,
                    })
                }));
            }
        }
    }
}

impl<K, M> Drop for Outbox<K, M> {
    /// Waiters are woken even if a key's code panicked during the change.
    #[inline]
    fn drop(&mut self) {
        self.wake();
    }
}

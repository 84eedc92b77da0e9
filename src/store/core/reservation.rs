//! What the core keeps for one streaming fill.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::policy::{Entry, Hops};
use crate::store::sync::AtomicBool;

/// When the admission policy is asked about a newcomer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ask {
    Never,
    Always(Option<Hops>),
    /// Once an entry must leave for it. A stream of unknown length puts the question off so.
    BeforeEvicting(Option<Hops>),
}

pub(super) struct Reservation {
    /// The entry to be, at the size that is charged for it now.
    pub(super) entry: Entry,
    pub(super) ask: Ask,
    pub(super) charged: Charged,
}

/// Tells a fill's writer, without a lock, whether it still has its room.
#[derive(Clone)]
pub(in crate::store) struct Charged(pub(super) Arc<AtomicBool>);

impl Charged {
    pub(in crate::store) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }
}

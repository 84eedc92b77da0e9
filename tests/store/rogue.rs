//! A policy that misbehaves in every way that the traits allow. The fuzzer shares this file.

use std::time::Duration;

use millpond::plan::Partition;
use millpond::policy::{Admission, Candidate, Entry, EntryId, Eviction, Partitioning, Request};

/// Answers at random, and now and then panics.
pub(crate) struct Rogue(pub(crate) u64);

impl Rogue {
    fn roll(&mut self) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        if self.0 >> 56 == 0 {
            // It unwinds as a panic does, but past the hook that would print or abort.
            std::panic::resume_unwind(Box::new("rogue"));
        }
        self.0 >> 24
    }
}

impl Eviction for Rogue {
    fn on_insert(&mut self, _: EntryId, _: &Entry, _: Duration) {
        self.roll();
    }

    fn on_hit(&mut self, _: EntryId, _: Duration) {
        self.roll();
    }

    fn on_remove(&mut self, _: EntryId, _: &Entry) {
        self.roll();
    }

    fn on_resize(&mut self, _: u64) {
        self.roll();
    }

    fn victim(&mut self, _: Duration) -> Option<EntryId> {
        let id = self.roll() as u32;
        [None, Some(id), Some(id % 16)][self.roll() as usize % 3].map(EntryId::new)
    }
}

impl Admission for Rogue {
    fn admit(&mut self, _: &Candidate, _: Duration) -> bool {
        !self.roll().is_multiple_of(4)
    }
}

impl Partitioning for Rogue {
    fn on_request(&mut self, _: &Request, _: Duration) {}

    fn divide(&mut self, _: &Entry, capacity: u64, _: Duration) -> Option<Vec<Partition>> {
        let bands = self.roll() % 16;
        let mut band =
            |_| Partition::new(self.roll() as u32 % 4000, self.roll() % (capacity / 2 + 1));
        (bands < 4).then(|| (0..bands).map(&mut band).collect())
    }
}

//! Changes to the cache as a whole: its size, its partitions and its plan. Each only sets the new
//! rules; [`Core::settle`] then brings the entries in line with them.

use super::Core;
use super::holds::Holds;
use crate::Key;
use crate::plan::{Partition, PlanError};

impl<K: Key, M> Core<K, M> {
    pub(in crate::store) fn resize(&mut self, capacity: u64) {
        self.advance(self.time.now());
        self.budget.resize(capacity);
    }

    /// The cache is settled. Faults in `partitions` are reported before those in `holds`.
    pub(in crate::store) fn apply(
        &mut self,
        partitions: &[Partition],
        holds: Result<Holds, PlanError>,
    ) -> Result<(), PlanError> {
        let capacity = self.budget.capacity;
        let partitions = Partition::checked(partitions, capacity)?;
        let holds = holds?;
        if partitions.is_empty() {
            holds.check(&self.budget.partitions(), capacity)?;
        } else {
            holds.check(&partitions, capacity)?;
            self.divide(partitions);
        }
        self.advance(self.time.now());
        self.holds.give_way_to(holds);
        Ok(())
    }

    /// Puts the next video under the new plan, if one is left, and says how many entries it has.
    /// Those that the plan covers are held, earliest first, and the policies get the rest.
    pub(super) fn hold_one_video(&mut self) -> Option<usize> {
        let video = self.holds.next_video()?;
        let mut entries: Vec<_> = self.of_video(video).collect();
        entries.sort_unstable();
        for &(segment, handle) in &entries {
            let slot = self.slot(handle);
            if slot.is_pinned() {
                continue;
            }
            let (entry, payload) = (slot.entry(self.overhead), slot.payload());
            match (
                self.is_held(handle),
                self.holds.take(Some(segment), payload),
            ) {
                (false, true) => self.untrack(handle, &entry, false),
                (true, false) => self.track(handle, &entry),
                _ => {}
            }
        }
        Some(entries.len())
    }

    /// Takes checked `partitions`. No entry may be left in former bands.
    pub(super) fn divide(&mut self, partitions: Vec<Partition>) {
        if self.budget.has_edges_of(&partitions) {
            self.budget.redivide(partitions);
        } else {
            self.renew(Some(partitions));
        }
    }
}

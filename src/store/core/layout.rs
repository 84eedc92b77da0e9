//! Changes to the cache as a whole: its size, its partitions and its plan.

use std::collections::BTreeSet;

use super::Core;
use super::budget::{Band, Budget};
use super::directory::Directory;
use super::holds::Holds;
use crate::plan::{Partition, Plan, PlanError};
use crate::policy::Entry;
use crate::store::handle::Handle;
use crate::store::lanes::Reach;
use crate::store::outbox::Outbox;
use crate::{Key, Segment};

/// Tables are compacted when those of departed entries are worth this part of the capacity...
const IDLE_PART: u64 = 8;
/// ...and there are more of them than this, and than there are entries.
const FEWEST_IDLE: usize = 4096;

impl<K: Key, M> Core<K, M> {
    pub(in crate::store) fn resize(&mut self, capacity: u64, out: &mut Outbox<K, M>) {
        self.advance(self.time.now());
        self.budget.resize(capacity);
        self.shrink(out);
        self.tidy();
    }

    pub(in crate::store) fn apply(
        &mut self,
        plan: &Plan,
        out: &mut Outbox<K, M>,
    ) -> Result<Vec<Segment>, PlanError> {
        let capacity = self.budget.capacity;
        let partitions = Partition::checked(&plan.partitions, capacity)?;
        let holds = Holds::new(&plan.holds)?;
        if partitions.is_empty() {
            holds.check(&self.budget.partitions(), capacity)?;
        } else {
            holds.check(&partitions, capacity)?;
            self.divide(partitions);
        }
        self.advance(self.time.now());
        self.expire_all(out);
        self.hold_anew(holds);
        self.shrink(out);

        let videos: BTreeSet<_> = plan.fetch.iter().map(|segment| segment.video()).collect();
        let stored = videos.into_iter().flat_map(|video| self.of_video(video));
        let mut covered: BTreeSet<_> = stored.map(|(segment, _)| segment).collect();
        Ok(plan
            .fetch
            .iter()
            .copied()
            .filter(|&segment| covered.insert(segment))
            .collect())
    }

    /// Holds the entries that `holds` cover, earliest first, and hands the rest to the policies.
    fn hold_anew(&mut self, holds: Holds) {
        let videos: BTreeSet<_> = self.holds.videos().chain(holds.videos()).collect();
        self.holds = holds;
        for video in videos {
            let mut entries: Vec<_> = self.of_video(video).collect();
            entries.sort_unstable();
            for (segment, handle) in entries {
                let slot = self.slot(handle);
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
        }
    }

    /// Takes checked `partitions`. It evicts nothing.
    pub(super) fn divide(&mut self, partitions: Vec<Partition>) {
        if self.budget.has_edges_of(&partitions) {
            self.budget.redivide(partitions);
        } else {
            self.rebuild(Budget::new(
                self.budget.capacity,
                partitions,
                &self.make_eviction,
            ));
        }
    }

    /// Gives back the tables' memory once far fewer entries are stored than there were, since
    /// nothing is charged for it any longer.
    #[inline]
    pub(super) fn tidy(&mut self) {
        let idle = self.directory.allocated() - self.entries;
        if idle > FEWEST_IDLE.max(self.entries)
            && (idle as u64).saturating_mul(self.overhead) > self.budget.capacity / IDLE_PART
        {
            self.compact();
        }
    }

    #[cold]
    fn compact(&mut self) {
        for shard in 0..self.index.shards() {
            self.index.write(shard, |shard| shard.compact(&self.hasher));
            for (place, slot) in self.index.get(shard).slots() {
                self.directory
                    .relocate(slot.handle, self.hasher.location(shard, place));
            }
        }
        let old = self.rebuild(self.budget.renewed(&self.make_eviction));
        for (band, old) in self.budget.bands.iter_mut().zip(old.bands) {
            band.stats = old.stats;
        }
    }

    /// Enters every entry and fill in `budget` under a new handle, and returns the old budget. The
    /// new policies meet the entries in the order in which the old ones would have evicted them.
    #[cold]
    fn rebuild(&mut self, mut budget: Budget) -> Budget {
        self.catch_up(Reach::All);
        let entry = |core: &Self, handle: Handle| core.slot(handle).entry(core.overhead);
        let held = self
            .directory
            .handles()
            .filter(|&handle| self.is_held(handle));
        let mut order: Vec<(_, Entry, _)> = held
            .map(|handle| (self.whereabouts(handle), entry(self, handle), true))
            .collect();
        // For each new band, the entries that it takes from each old one.
        let olds = self.budget.bands.len();
        let mut taken = vec![0; olds * budget.bands.len()];
        for band in 0..olds {
            while self.budget.bands[band].tracked > 0 {
                let handle = self.victim(band);
                let entry = entry(self, handle);
                self.untrack(handle, &entry, false);
                taken[budget.band_of(entry.segment) * olds + band] += 1;
                order.push((self.whereabouts(handle), entry, false));
            }
        }
        for (band, taken) in budget.bands.iter_mut().zip(taken.chunks(olds)) {
            let same_edge = |old: &Band| old.stats.max_kbps == band.stats.max_kbps;
            let olds = self.budget.bands.iter().zip(taken);
            if let Some((old, _)) = olds.max_by_key(|&(old, taken)| (taken, same_edge(old))) {
                (band.warden).succeed(&old.warden, taken.iter().sum(), band.stats.ceiling);
            }
        }

        let old = std::mem::replace(&mut self.budget, budget);
        self.counts.faults += old.bands.iter().map(|band| band.warden.faults).sum::<u64>();
        self.directory = Directory::new(self.budget.bands.len());
        self.deadlines.clear();
        self.entries = 0;
        for ((shard, place), entry, held) in order {
            let deadline = self
                .index
                .get(shard)
                .get(place)
                .and_then(|slot| slot.deadline());
            let handle = self.enrol(self.hasher.location(shard, place), &entry, deadline, held);
            self.index.write(shard, |shard| {
                shard.get_mut(place).map(|slot| slot.handle = handle)
            });
        }
        self.spread_videos();
        for fill in self.reservations.values() {
            self.budget
                .charge(self.budget.band_of(fill.entry.segment), fill.entry.size);
        }
        old
    }
}

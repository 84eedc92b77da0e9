//! Moves the entries to new bands, one at a time: to change the bands' edges, or to give back the
//! memory of tables that were once much larger.

use super::Core;
use crate::Key;
use crate::plan::Partition;
use crate::policy::EntryId;
use crate::store::handle::Handle;
use crate::store::lanes::Reach;
use crate::store::outbox::Outbox;

/// Tables are compacted when those of departed entries are worth this part of the capacity...
const IDLE_PART: u64 = 8;
/// ...and there are more of them than this, and than there are entries.
const FEWEST_IDLE: usize = 4096;
/// The entries that each newcomer moves, while some are left in former bands.
const MOVED_PER_INSERT: usize = 32;

impl<K: Key, M> Core<K, M> {
    /// Starts to give back the tables' memory once far fewer entries are stored than there were,
    /// since nothing is charged for it any longer; or goes on with that.
    #[inline]
    pub(in crate::store) fn tidy(&mut self, out: &mut Outbox<K, M>) {
        if self.budget.is_renewing() {
            for _ in 0..MOVED_PER_INSERT {
                self.move_one(out);
            }
            // Newcomers were not counted with the entries that had yet to move, so they may have
            // taken a band past its ceiling.
            while !self.budget.is_renewing() && !self.budget.is_over(None) && self.shed_one(out) {}
            self.budget.tighten();
            return;
        }
        let bands = self.budget.bands().iter();
        let idle = bands.map(|band| band.directory.allocated()).sum::<usize>() - self.entries;
        if idle > FEWEST_IDLE.max(self.entries)
            && (idle as u64).saturating_mul(self.overhead) > self.budget.capacity / IDLE_PART
            && self.budget.used <= self.budget.capacity
        {
            self.renew(None);
        }
    }

    /// Sets up empty bands, by `partitions` or else as before. No entry may be left in former ones.
    #[cold]
    pub(super) fn renew(&mut self, partitions: Option<Vec<Partition>>) {
        self.catch_up(Reach::All);
        let fills: Vec<_> = self.reservations.values().map(|fill| fill.entry).collect();
        for fill in &fills {
            self.budget
                .refund(self.budget.band_of(fill.segment), fill.size);
        }
        self.budget.renew(partitions, &self.make_eviction);
        for fill in &fills {
            self.budget
                .charge(self.budget.band_of(fill.segment), fill.size);
        }
        self.budget.tighten();
        self.next_held = 0;
        self.reshuffles += 1;

        let shares: Vec<_> = self.budget.former().map(|old| self.heirs(old)).collect();
        for (at, band) in self.budget.present().enumerate() {
            let same_edge =
                |old| self.budget[old].stats.max_kbps == self.budget[band].stats.max_kbps;
            let olds = self.budget.former().zip(&shares);
            if let Some((old, _)) = olds.max_by_key(|&(old, heirs)| (heirs[at], same_edge(old))) {
                let entries = shares.iter().map(|heirs| heirs[at]).sum();
                self.budget.succeed(band, old, entries);
            }
        }
    }

    /// About how many of the entries that the policy of `old` tracks go to each present band.
    fn heirs(&self, old: usize) -> Vec<usize> {
        let present = self.budget.present();
        let mut heirs = vec![0; present.len()];
        for id in self.budget[old].warden.sample() {
            let segment = self.slot(Handle::new(old, id)).key.segment();
            heirs[self.budget.band_of(segment) - present.start] += 1;
        }
        let (tracked, sampled) = (self.budget[old].tracked as u64, heirs.iter().sum::<u64>());
        let scaled = |share| (share * tracked / sampled.max(1)) as usize;
        heirs.into_iter().map(scaled).collect()
    }

    /// Does one entry's worth of moving, and says whether there was any to do. The new policies meet
    /// the entries in the order in which the old ones would have evicted them.
    pub(super) fn move_one(&mut self, out: &mut Outbox<K, M>) -> bool {
        if !self.budget.is_renewing() {
            return false;
        }
        let left = |&old: &usize| self.budget[old].stats.entries > 0;
        match self.budget.former().find(left) {
            Some(old) if self.budget[old].tracked > 0 => {
                let handle = self.victim(old);
                self.transfer(handle);
            }
            Some(old) => {
                let directory = &self.budget[old].directory;
                let ids = directory.allocated();
                let mut near = (self.next_held..)
                    .take(64)
                    .map(|id| EntryId::new((id % ids) as u32));
                let held = near.find(|&id| directory.location(id).is_some());
                self.next_held = held.map_or(self.next_held + 64, EntryId::index) % ids;
                if let Some(id) = held {
                    self.transfer(Handle::new(old, id));
                }
            }
            None => {
                self.catch_up(Reach::All);
                let former = self.budget.retire();
                self.counts.faults += former.iter().map(|band| band.warden.faults).sum::<u64>();
                out.later(move || drop(former));
            }
        }
        true
    }

    fn transfer(&mut self, old: Handle) {
        let (slot, (shard, location)) = (self.slot(old), self.whereabouts(old));
        let (entry, deadline, held) = (slot.entry(self.overhead), slot.filed(), self.is_held(old));
        let untrimmed = self.budget[old.band()].directory.is_untrimmed(old.id());
        self.strike(old, &entry, deadline, false);
        let new = self.enrol(location, &entry, deadline, held);
        (self.budget[new.band()].directory).set_untrimmed(new.id(), untrimmed);
        self.index.write(shard, |shard| {
            (shard.get_mut(location, old)).map(|slot| slot.handle = new)
        });
    }
}

//! Decides whether a newcomer gets in, and who leaves for it.

use super::Core;
use super::requests::consult;
use super::reservation::Ask;
use crate::Key;
use crate::plan::Partition;
use crate::policy::{Candidate, Entry, Hops};
use crate::store::handle::Handle;
use crate::store::index::Line;
use crate::store::outbox::Outbox;
use crate::store::{Refused, RemovalCause};

/// Expired entries that each newcomer clears away, whether or not it needs their room.
const EXPIRED_PER_INSERT: usize = 2;

/// The most entries that a newcomer evicts because tables take their room.
const EVICTED_FOR_TABLES: usize = 64;

/// What room is made for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    Entry,
    /// It is no entry yet, and has so many of its bytes already.
    Stream {
        charged: u64,
    },
}

impl<K: Key, M> Core<K, M> {
    /// Does the upkeep that is due before `newcomer`. Handles and bands may change.
    #[inline]
    pub(super) fn prepare_for(&mut self, newcomer: &Entry, out: &mut Outbox<K, M>) {
        if let Some(segment) = newcomer.segment {
            let band = &self.budget[self.budget.band_of(Some(segment))];
            band.directory.prefetch_chain(segment.video());
        }
        if !self.stamper.share() {
            self.stamper.read(&self.time);
            self.advance(self.stamper.last());
        }
        for _ in 0..EXPIRED_PER_INSERT {
            self.expire_one(out);
        }
        let (capacity, now) = (self.budget.capacity, self.now);
        let divided = consult(&mut self.partitioning, &mut self.counts.faults, |policy| {
            policy.divide(newcomer, capacity, now)
        });
        if let Some(partitions) = divided.flatten() {
            self.take_advice(&partitions, out);
        }
        self.tidy(out);
    }

    #[cold]
    fn take_advice(&mut self, partitions: &[Partition], out: &mut Outbox<K, M>) {
        match Partition::checked(partitions, self.budget.capacity) {
            Ok(partitions) if !partitions.is_empty() => {
                // Unlike a plan, advice is carried out in one go: the newcomer needs the outcome.
                while self.move_one(out) {}
                self.divide(partitions);
                while !self.settle(out) {}
            }
            _ => self.counts.faults += 1,
        }
    }

    /// Evicts until `entry` fits in `band`. Returns what is left of `ask`.
    /// On a refusal no live entry has left.
    #[inline]
    pub(super) fn make_room(
        &mut self,
        band: usize,
        entry: &Entry,
        need: Need,
        mut ask: Ask,
        out: &mut Outbox<K, M>,
    ) -> Result<Ask, Refused> {
        let (charged, entries) = match need {
            Need::Entry => (0, 1),
            Need::Stream { charged } => (charged, 0),
        };
        let needed = entry.size - charged;
        let fits = |core: &Self| {
            core.budget.fits(band, needed) && core.entries + entries <= core.most_entries
        };
        let is_roomy = |core: &Self| fits(core) && !core.is_crowded(needed);
        while !self.deadlines.is_empty() && !is_roomy(self) && self.expire_one(out) {}
        if !self.budget.fits(band, needed) {
            self.budget.check(band, entry.size, charged)?;
        }
        // Tables shrink only as entries go, so a newcomer that fits makes just some way for them.
        let mut for_tables = 0..EVICTED_FOR_TABLES;
        while !is_roomy(self) {
            let donor = self.budget.donor(band, needed);
            let donor = match (fits(self), donor) {
                (true, Some(donor)) if for_tables.next().is_some() => donor,
                (true, _) => break,
                (false, Some(donor)) => donor,
                // Shares are of bytes, so where entries are short any band may give one.
                (false, None) => (self
                    .budget
                    .fullest()
                    .filter(|_| self.budget.fits(band, needed)))
                .ok_or(Refused::NoRoom {
                    size: entry.size,
                    available: 0,
                })?,
            };
            let victim = self.victim(donor);
            if let Ask::Always(hops) | Ask::BeforeEvicting(hops) =
                std::mem::replace(&mut ask, Ask::Never)
            {
                self.admit(entry, Some(victim), hops)?;
            }
            self.remove(victim, RemovalCause::Evicted, out);
            self.last_donor = Some(donor);
        }
        match ask {
            Ask::Always(hops) => self.admit(entry, None, hops).map(|()| Ask::Never),
            ask => Ok(ask),
        }
    }

    /// Starts to load what the next evictions will probably touch, if there has just been one. Each
    /// line leads to the next, so they are asked for one eviction after another.
    #[inline]
    pub(super) fn prefetch_victim(&mut self) {
        let Some(band) = self.last_donor.take() else {
            return;
        };
        let Some(band) = self.budget.get_mut(band) else {
            return;
        };
        let third = band.warden.likely_victim();
        let (second, first) = self.coming;
        let second = second.and_then(|id| band.directory.prefetch_neighbours(id));
        self.coming = (third, second);
        let shard = |location| self.index.get(self.hasher.shard(location));
        third.inspect(|&id| band.directory.prefetch(id));
        second.inspect(|&location| shard(location).prefetch(location, Line::Tags));
        first.inspect(|&location| shard(location).prefetch(location, Line::Stored));
    }

    #[inline]
    fn admit(
        &mut self,
        entry: &Entry,
        victim: Option<Handle>,
        hops: Option<Hops>,
    ) -> Result<(), Refused> {
        if self.admission.is_none() {
            return Ok(());
        }
        let victim = victim.map(|victim| self.slot(victim).entry(self.overhead));
        let (candidate, now) = (
            Candidate {
                entry: *entry,
                victim,
                hops,
                residents: self.entries,
            },
            self.now,
        );
        match consult(&mut self.admission, &mut self.counts.faults, |policy| {
            policy.admit(&candidate, now)
        }) {
            Some(false) => Err(Refused::NotAdmitted),
            _ => Ok(()),
        }
    }

    /// Takes one step towards every band being under its ceiling and the cache under its capacity,
    /// and says whether one was needed. The policies' victims go first.
    pub(super) fn shed_one(&mut self, out: &mut Outbox<K, M>) -> bool {
        let mut all = self.budget.present().map(Some).chain([None]);
        let Some(band) = all.find(|&band| self.budget.is_over(band)) else {
            return false;
        };
        let donor = match band {
            Some(band) => (self.budget[band].tracked > 0).then_some(band),
            None => self.budget.fullest(),
        };
        match donor.map(|donor| self.victim(donor)) {
            Some(victim) => self.remove(victim, RemovalCause::Evicted, out),
            None => self.shed_untracked(band, out),
        }
        true
    }

    /// Shrinks one band to its ceiling, or all to the capacity, once no policy has a victim left.
    /// The room of fills goes before held entries.
    fn shed_untracked(&mut self, band: Option<usize>, out: &mut Outbox<K, M>) {
        let over = |core: &Self| core.budget.is_over(band);
        let concerned = |other: usize| band.is_none_or(|band| band == other);
        let fills = self
            .reservations
            .iter()
            .filter(|(_, fill)| concerned(self.budget.band_of(fill.entry.segment)));
        let mut tickets: Vec<_> = fills.map(|(&ticket, _)| ticket).collect();
        while over(self)
            && let Some(ticket) = tickets.pop()
        {
            self.release(ticket);
        }
        let handles = |band| {
            let ids = self.budget[band].directory.ids();
            ids.map(move |id| Handle::new(band, id))
        };
        let bands = self.budget.present().filter(|&band| concerned(band));
        let mut held: Vec<_> = bands.flat_map(handles).collect();
        // The end of a run goes before its start, which more viewers reach.
        held.sort_by_cached_key(|&handle| {
            self.slot(handle)
                .key
                .segment()
                .map(|segment| segment.index())
        });
        while over(self)
            && let Some(handle) = held.pop()
        {
            self.remove(handle, RemovalCause::Evicted, out);
        }
    }
}

//! Decides whether a newcomer gets in, and who leaves for it.

use super::Core;
use super::requests::consult;
use crate::Key;
use crate::plan::Partition;
use crate::policy::{Candidate, Entry, Hops};
use crate::store::handle::{Handle, MOST_ENTRIES};
use crate::store::outbox::Outbox;
use crate::store::{Refused, RemovalCause};

/// Expired entries that each newcomer clears away, whether or not it needs their room.
const EXPIRED_PER_INSERT: usize = 2;

/// When the admission policy is asked about a newcomer.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::store) enum Ask {
    Never,
    Always(Option<Hops>),
    /// Once an entry must leave for it. A stream of unknown length puts the question off so.
    BeforeEvicting(Option<Hops>),
}

impl<K: Key, M> Core<K, M> {
    /// Does the upkeep that is due before `newcomer`. Handles and bands may change.
    #[inline]
    pub(super) fn prepare_for(&mut self, newcomer: &Entry, out: &mut Outbox<K, M>) {
        if let Some(segment) = newcomer.segment {
            self.directory.prefetch_chain(segment.video());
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
        self.tidy();
    }

    #[cold]
    fn take_advice(&mut self, partitions: &[Partition], out: &mut Outbox<K, M>) {
        match Partition::checked(partitions, self.budget.capacity) {
            Ok(partitions) if !partitions.is_empty() => {
                self.divide(partitions);
                self.shrink(out);
            }
            _ => self.counts.faults += 1,
        }
    }

    /// Evicts until `entry` fits in `band`, where `charged` of its bytes are already. Returns what
    /// is left of `ask`. On a refusal no live entry has left.
    #[inline]
    pub(super) fn make_room(
        &mut self,
        band: usize,
        entry: &Entry,
        charged: u64,
        mut ask: Ask,
        out: &mut Outbox<K, M>,
    ) -> Result<Ask, Refused> {
        let needed = entry.size - charged;
        let fits = |core: &Self| core.budget.fits(band, needed) && core.entries < MOST_ENTRIES;
        while !fits(self) && self.expire_one(out) {}
        if !fits(self) {
            self.budget.check(band, entry.size, charged)?;
        }
        while !fits(self) {
            let no_room = Refused::NoRoom {
                size: entry.size,
                available: 0,
            };
            let donor = self.budget.donor(band, needed).ok_or(no_room)?;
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

    /// Starts to load what the next eviction will probably touch, if there has just been one.
    #[inline]
    pub(super) fn prefetch_victim(&mut self) {
        let Some(band) = self.last_donor.take() else {
            return;
        };
        let likely = self
            .budget
            .bands
            .get_mut(band)
            .and_then(|band| band.warden.likely_victim());
        if let Some(location) = likely.and_then(|id| self.directory.prefetch(Handle::new(band, id)))
        {
            let (shard, place) = self.hasher.shard_and_place(location);
            self.index.get(shard).prefetch(place);
        }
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

    /// Brings every band under its ceiling and the cache under its capacity. Expired entries go
    /// first, then the policies' victims, then the room of fills, and held entries last.
    pub(super) fn shrink(&mut self, out: &mut Outbox<K, M>) {
        self.expire_all(out);
        for band in 0..self.budget.bands.len() {
            self.shed(Some(band), out);
        }
        self.shed(None, out);
    }

    /// Shrinks one band to its ceiling, or all to the capacity.
    fn shed(&mut self, band: Option<usize>, out: &mut Outbox<K, M>) {
        let over = |core: &Self| match band.map(|band| &core.budget.bands[band].stats) {
            Some(stats) => stats.bytes > stats.ceiling,
            None => core.budget.used > core.budget.capacity,
        };
        let donor = |core: &Self| match band {
            Some(band) => (core.budget.bands[band].tracked > 0).then_some(band),
            None => core.budget.fullest(),
        };
        let concerned = |other: usize| band.is_none_or(|band| band == other);
        while over(self)
            && let Some(donor) = donor(self)
        {
            let victim = self.victim(donor);
            self.remove(victim, RemovalCause::Evicted, out);
        }
        if !over(self) {
            return;
        }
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
        let mut held: Vec<_> = self
            .directory
            .handles()
            .filter(|handle| concerned(handle.band()))
            .collect();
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

//! Everything that changes the cache. It takes no lock itself: its one owner is the cache's mutex.

mod budget;
mod census;
mod directory;
mod entries;
mod holds;
mod layout;
mod requests;
mod reserve;
mod room;
#[cfg(feature = "coded")]
mod swap;
mod warden;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Stats;
use super::handle::Handle;
use super::index::{Hasher, Shard, Slot};
use super::journal::{Events, Journal};
use super::lanes::Writer;
use super::time::{Stamper, Time};
use crate::plan::{Demand, Hold, Partition};
use crate::policy::{Admission, EntryId, MakeEviction, Partitioning, Strategy};
use crate::{Key, Segment};
use budget::Budget;
use census::Census;
use directory::Directory;
use holds::Holds;
pub(super) use reserve::Charged;
use reserve::Reservation;
pub(super) use room::Ask;

/// What a cache is built from, once checked.
pub(super) struct Settings {
    pub(super) capacity: u64,
    pub(super) partitions: Vec<Partition>,
    pub(super) strategy: Strategy,
    pub(super) time: Time,
    pub(super) shards: usize,
    pub(super) overhead: u64,
    pub(super) demand_rows: usize,
}

/// The cache-wide counts of [`Stats`].
#[derive(Default)]
struct Counts {
    hits: u64,
    misses: u64,
    evictions: u64,
    refusals: u64,
    /// Those of the present eviction policies are with their wardens.
    faults: u64,
}

pub(super) struct Core<K, M> {
    index: Writer<Shard<K, M>, Journal>,
    hasher: Hasher,
    directory: Directory,
    entries: usize,
    deadlines: BTreeSet<(u64, Handle)>,
    budget: Budget,
    overhead: u64,
    /// The band that gave the last victim.
    last_donor: Option<usize>,
    holds: Holds,
    /// The room of each streaming fill, by its ticket.
    reservations: BTreeMap<u64, Reservation>,
    make_eviction: MakeEviction,
    admission: Option<Box<dyn Admission>>,
    partitioning: Option<Box<dyn Partitioning>>,
    census: Census,
    counts: Counts,
    /// Buffers that are empty between changes.
    events: Option<Box<Events>>,
    batch: Vec<EntryId>,
    /// For how many more changes only the changing thread's journal is collected.
    hurried: u32,
    changes: u32,
    time: Time,
    stamper: Stamper,
    /// The latest time that a policy was shown, in both forms.
    nanos: u64,
    now: Duration,
}

impl<K: Key, M> Core<K, M> {
    pub(super) fn new(
        settings: Settings,
        index: Writer<Shard<K, M>, Journal>,
        hasher: Hasher,
    ) -> Self {
        let Strategy {
            eviction,
            admission,
            partitioning,
        } = settings.strategy;
        let budget = Budget::new(settings.capacity, settings.partitions, &eviction);
        Self {
            index,
            hasher,
            directory: Directory::new(budget.bands.len()),
            entries: 0,
            deadlines: BTreeSet::new(),
            budget,
            overhead: settings.overhead,
            last_donor: None,
            holds: Holds::default(),
            reservations: BTreeMap::new(),
            make_eviction: eviction,
            admission,
            partitioning,
            census: Census::new(
                settings.demand_rows,
                Duration::from_nanos(settings.time.now()),
            ),
            counts: Counts::default(),
            events: Some(Events::preallocated()),
            batch: Vec::with_capacity(Stamper::MOST_PER_READING as usize),
            hurried: 0,
            changes: 0,
            time: settings.time,
            stamper: Stamper::default(),
            nanos: 0,
            now: Duration::ZERO,
        }
    }

    pub(super) fn stats(&self) -> Stats {
        let bands = &self.budget.bands;
        let fill_bytes = self.reservations.values().map(|fill| fill.entry.size).sum();
        Stats {
            capacity: self.budget.capacity,
            bytes: self.budget.used,
            fill_bytes,
            held_bytes: self.budget.used
                - fill_bytes
                - bands.iter().map(|band| band.evictable).sum::<u64>(),
            entries: self.entries as u64,
            hits: self.counts.hits,
            misses: self.counts.misses,
            evictions: self.counts.evictions,
            refusals: self.counts.refusals,
            policy_faults: self.counts.faults
                + bands.iter().map(|band| band.warden.faults).sum::<u64>(),
            following_viewers: bands.iter().any(|band| band.warden.follows_viewers()),
            partitions: bands.iter().map(|band| band.stats).collect(),
        }
    }

    /// Ends the period. The rows are in no order.
    pub(super) fn demand(&mut self) -> Demand {
        self.advance(self.time.now());
        self.census
            .close(self.now, self.counts.hits + self.counts.misses)
    }

    pub(super) fn hold(&self, segment: Segment) -> Option<Hold> {
        self.holds.get(Some(segment))
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = &Slot<K, M>> {
        all_slots(&self.index)
    }

    /// Where the entry with `handle` is. There must be one.
    #[inline]
    fn whereabouts(&self, handle: Handle) -> (usize, u32) {
        self.hasher.shard_and_place(
            self.directory
                .location(handle)
                .expect("the handle is in use"),
        )
    }

    #[inline]
    fn slot(&self, handle: Handle) -> &Slot<K, M> {
        let (shard, place) = self.whereabouts(handle);
        self.index
            .get(shard)
            .get(place)
            .expect("the directory follows the index")
    }

    #[inline]
    fn is_held(&self, handle: Handle) -> bool {
        !self.budget.bands[handle.band()].warden.tracks(handle.id())
    }

    /// The entries of `video`, each with its segment.
    fn of_video(&self, video: u64) -> impl Iterator<Item = (Segment, Handle)> {
        let chain = self.directory.chain_of(video);
        chain
            .filter_map(|handle| Some((self.slot(handle).key.segment()?, handle)))
            .filter(move |(segment, _)| segment.video() == video)
    }

    #[inline]
    fn advance(&mut self, nanos: u64) {
        if nanos > self.nanos {
            (self.nanos, self.now) = (nanos, Duration::from_nanos(nanos));
        }
    }
}

fn all_slots<K: Key, M>(index: &Writer<Shard<K, M>, Journal>) -> impl Iterator<Item = &Slot<K, M>> {
    (0..index.shards()).flat_map(|shard| index.get(shard).slots().map(|(_, slot)| slot))
}

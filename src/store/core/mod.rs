//! Everything that changes the cache. It takes no lock itself: its one owner is the cache's mutex.

mod budget;
mod census;
mod directory;
mod entries;
mod heap;
mod holds;
mod layout;
mod lifetimes;
mod renewal;
mod requests;
mod reservation;
mod reserve;
mod room;
#[cfg(feature = "coded")]
mod swap;
#[cfg(feature = "disk")]
mod tiering;
mod trimmer;
mod upkeep;
mod warden;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::Stats;
use super::handle::{Handle, MOST_ENTRIES};
use super::index::{Hasher, Location, Shard, Slot};
use super::journal::{Events, Journal};
use super::lanes::Writer;
use super::loans::Kept;
use super::outbox::Outbox;
use super::tiers::Watcher;
use super::time::{Stamper, Time};
use crate::plan::{Hold, Partition};
use crate::policy::{Admission, EntryId, MakeEviction, Partitioning, Strategy};
use crate::{Key, Segment};
use budget::Budget;
use census::{Census, Period};
pub(super) use holds::Holds;
pub(super) use reservation::Charged;
use reservation::Reservation;
use trimmer::Trimmer;
pub(super) use upkeep::Sweep;

/// What a cache is built from, once checked.
pub(super) struct Settings {
    pub(super) capacity: u64,
    pub(super) partitions: Vec<Partition>,
    pub(super) strategy: Strategy,
    pub(super) time: Time,
    pub(super) shards: usize,
    pub(super) overhead: u64,
    pub(super) demand_rows: usize,
    pub(super) most_entries: usize,
    /// The times to live and to idle, in nanoseconds.
    pub(super) ttl: u64,
    pub(super) idle: u64,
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
    kept: Kept,
    entries: usize,
    most_entries: usize,
    /// The entries that have extras.
    with_extras: usize,
    trimmer: Trimmer,
    ttl: u64,
    idle: u64,
    deadlines: BTreeSet<(u64, Handle)>,
    budget: Budget,
    overhead: u64,
    /// The band that gave the last victim.
    last_donor: Option<usize>,
    /// Guesses at the next victim but one, and at where the next is.
    coming: (Option<EntryId>, Option<Location>),
    /// Where to look for the next held entry of a former band.
    next_held: usize,
    /// How often entries have begun to change their handles, and the purges so far.
    reshuffles: u64,
    walks: u64,
    /// The band whose policy was last asked for work.
    last_asked: usize,
    holds: Holds,
    /// The room of each streaming fill, by its ticket.
    reservations: BTreeMap<u64, Reservation>,
    make_eviction: MakeEviction,
    admission: Option<Box<dyn Admission>>,
    partitioning: Option<Box<dyn Partitioning>>,
    pub(super) watcher: Option<Arc<dyn Watcher<K, M>>>,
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
            kept: Kept::default(),
            entries: 0,
            most_entries: settings.most_entries.min(MOST_ENTRIES),
            with_extras: 0,
            trimmer: Trimmer::default(),
            ttl: settings.ttl,
            idle: settings.idle,
            deadlines: BTreeSet::new(),
            budget,
            overhead: settings.overhead,
            last_donor: None,
            coming: (None, None),
            next_held: 0,
            reshuffles: 0,
            walks: 0,
            last_asked: 0,
            holds: Holds::default(),
            reservations: BTreeMap::new(),
            make_eviction: eviction,
            admission,
            partitioning,
            watcher: None,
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

    /// The cache is settled.
    pub(super) fn stats(&self) -> Stats {
        let bands = self.budget.bands();
        let fill_bytes = self.reservations.values().map(|fill| fill.entry.size).sum();
        Stats {
            capacity: self.budget.capacity,
            bytes: self.budget.used,
            fill_bytes,
            held_bytes: self.budget.used
                - fill_bytes
                - bands.iter().map(|band| band.evictable).sum::<u64>(),
            table_bytes: self.table_bytes(),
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

    pub(super) fn end_period(&mut self) -> Period {
        self.advance(self.time.now());
        self.census
            .close(self.now, self.counts.hits + self.counts.misses)
    }

    pub(super) fn hold(&mut self, segment: Segment) -> Option<Hold> {
        self.holds.get(Some(segment))
    }

    /// The number of tables in each shard.
    pub(super) fn tables(&self) -> Vec<usize> {
        let tables = |shard| self.index.get(shard).tables();
        (0..self.index.shards()).map(tables).collect()
    }

    /// The slots of what was `table` when `shard` had `tables`.
    pub(super) fn slots(
        &self,
        shard: usize,
        table: usize,
        tables: usize,
    ) -> impl Iterator<Item = &Slot<K, M>> {
        self.index.get(shard).slots(table, tables)
    }

    /// The cache is settled.
    pub(super) fn segments_of(&self, video: u64) -> Vec<Segment> {
        self.of_video(video).map(|(segment, _)| segment).collect()
    }

    /// Passes on what can be done without the mutex: the work that one policy has put off, and the
    /// drop of values that are no longer on loan.
    #[inline]
    pub(super) fn hand_out_work(&mut self, out: &mut Outbox<K, M>) {
        let present = self.budget.present();
        self.last_asked += 1;
        if !present.contains(&self.last_asked) {
            self.last_asked = present.start;
        }
        if let Some(work) = self.budget[self.last_asked].warden.deferred_work() {
            out.later(work);
        }
        while let Some(bytes) = self.kept.take_returned(self.index.loans()) {
            out.later(move || drop(bytes));
        }
    }

    /// The shard and the location of the entry with `handle`. There must be one.
    #[inline]
    fn whereabouts(&self, handle: Handle) -> (usize, Location) {
        let location = self.budget[handle.band()].directory.location(handle.id());
        let location = location.expect("the handle is in use");
        (self.hasher.shard(location), location)
    }

    #[inline]
    fn slot(&self, handle: Handle) -> &Slot<K, M> {
        let (shard, location) = self.whereabouts(handle);
        self.index
            .get(shard)
            .get(location, handle)
            .expect("the directory follows the index")
    }

    #[inline]
    fn is_held(&self, handle: Handle) -> bool {
        !self.budget[handle.band()].warden.tracks(handle.id())
    }

    /// The entries of `video` in the present bands, each with its segment.
    fn of_video(&self, video: u64) -> impl Iterator<Item = (Segment, Handle)> {
        let chained = self.budget.present().flat_map(move |band| {
            let ids = self.budget[band].directory.chains_of(video);
            ids.map(move |id| Handle::new(band, id))
        });
        chained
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

//! Gives out handles, and finds entries by handle and by video.

use std::hash::BuildHasher;

use crate::policy::{EntryId, reserve_one};
use crate::prefetch::prefetch;
use crate::store::handle::Handle;
use crate::store::index::Location;

/// The entries per chain, on average, past which the chains are doubled.
const CHAIN_LOAD: usize = 4;

#[derive(Clone, Copy)]
struct Record {
    /// Meaningless while the handle is free.
    location: Location,
    /// The neighbours in its chain. A free record is its own `before`, and `after` the next free.
    before: Handle,
    after: Handle,
}

/// Entries with a position are chained by a hash of their video. A chain may mix videos, but a map
/// of exact lists would cost as much as the entries do when videos are short.
pub(super) struct Directory {
    records: Vec<Vec<Record>>,
    free: Vec<Handle>,
    chains: Vec<Handle>,
    chained: usize,
    state: foldhash::fast::RandomState,
}

impl Directory {
    pub(super) fn new(bands: usize) -> Self {
        Self {
            records: vec![Vec::new(); bands],
            free: vec![Handle::NONE; bands],
            chains: vec![Handle::NONE; 16],
            chained: 0,
            state: Default::default(),
        }
    }

    /// The handles that have memory, in use or not.
    pub(super) fn allocated(&self) -> usize {
        self.records.iter().map(Vec::len).sum()
    }

    #[inline]
    pub(super) fn prefetch_chain(&self, video: u64) {
        prefetch(self.chains.get(self.chain_index(video)));
    }

    /// The handle that the next entry added to `band` gets.
    #[inline]
    pub(super) fn next_handle(&self, band: usize) -> Handle {
        let unused = || Handle::new(band, EntryId::new(self.records[band].len() as u32));
        self.free[band].some().unwrap_or_else(unused)
    }

    #[inline]
    pub(super) fn add(&mut self, band: usize, location: Location, video: Option<u64>) -> Handle {
        let record = Record {
            location,
            before: Handle::NONE,
            after: Handle::NONE,
        };
        let handle = self.next_handle(band);
        let records = &mut self.records[band];
        match records.get_mut(handle.id().index()) {
            Some(free) => self.free[band] = std::mem::replace(free, record).after,
            None => {
                reserve_one(records);
                records.push(record);
            }
        }
        if let Some(video) = video {
            self.link(handle, video);
        }
        handle
    }

    #[inline]
    pub(super) fn remove(&mut self, handle: Handle, video: Option<u64>) {
        if let Some(video) = video {
            let Record { before, after, .. } = *self.record(handle);
            match before.some() {
                Some(before) => self.record(before).after = after,
                None => *self.chain(video) = after,
            }
            if let Some(after) = after.some() {
                self.record(after).before = before;
            }
            self.chained -= 1;
        }
        let next_free = std::mem::replace(&mut self.free[handle.band()], handle);
        let record = self.record(handle);
        (record.before, record.after) = (handle, next_free);
    }

    /// Where the entry is, if the handle is in use.
    #[inline]
    pub(super) fn location(&self, handle: Handle) -> Option<Location> {
        let record = self.records.get(handle.band())?.get(handle.id().index())?;
        (record.before != handle).then_some(record.location)
    }

    /// Starts to load the entry's neighbours, and says where the entry is.
    #[inline]
    pub(super) fn prefetch(&self, handle: Handle) -> Option<Location> {
        let record = |handle: Handle| self.records.get(handle.band())?.get(handle.id().index());
        let Record {
            location,
            before,
            after,
        } = *record(handle)?;
        prefetch(record(before));
        prefetch(record(after));
        Some(location)
    }

    pub(super) fn relocate(&mut self, handle: Handle, location: Location) {
        self.record(handle).location = location;
    }

    /// Every handle in use.
    pub(super) fn handles(&self) -> impl Iterator<Item = Handle> {
        let bands = self.records.iter().enumerate();
        bands
            .flat_map(|(band, records)| {
                (0..records.len() as u32).map(move |id| Handle::new(band, EntryId::new(id)))
            })
            .filter(|&handle| self.location(handle).is_some())
    }

    /// The entries of `video`, and of the videos that share its chain.
    pub(super) fn chain_of(&self, video: u64) -> impl Iterator<Item = Handle> {
        std::iter::successors(self.chains[self.chain_index(video)].some(), |handle| {
            self.records[handle.band()][handle.id().index()]
                .after
                .some()
        })
    }

    #[inline]
    pub(super) fn is_crowded(&self) -> bool {
        self.chained > self.chains.len() * CHAIN_LOAD
    }

    /// Doubles the chains. `entries` are all those with a position, each with its video.
    #[cold]
    pub(super) fn spread(&mut self, entries: impl Iterator<Item = (Handle, u64)>) {
        self.chains = vec![Handle::NONE; self.chains.len() * 2];
        self.chained = 0;
        entries.for_each(|(handle, video)| self.link(handle, video));
    }

    #[inline]
    fn link(&mut self, handle: Handle, video: u64) {
        let after = std::mem::replace(self.chain(video), handle);
        let record = self.record(handle);
        (record.before, record.after) = (Handle::NONE, after);
        if let Some(after) = after.some() {
            self.record(after).before = handle;
        }
        self.chained += 1;
    }

    #[inline]
    fn record(&mut self, handle: Handle) -> &mut Record {
        &mut self.records[handle.band()][handle.id().index()]
    }

    #[inline]
    fn chain_index(&self, video: u64) -> usize {
        self.state.hash_one(video) as usize & (self.chains.len() - 1)
    }

    #[inline]
    fn chain(&mut self, video: u64) -> &mut Handle {
        let index = self.chain_index(video);
        &mut self.chains[index]
    }
}

//! Gives out a band's ids, and finds its entries by id and by video.

use std::hash::BuildHasher;

use crate::paged::Paged;
use crate::policy::EntryId;
use crate::prefetch::prefetch;
use crate::store::index::Location;

/// The entries per chain, on average, past which newcomers get more chains.
const CHAIN_LOAD: usize = 16;
const FIRST_CHAINS: usize = 16;
const CHAIN_GROWTH: usize = 8;

/// An id plus one, so that a table of no links is all zeros and costs nothing to make.
type Link = u32;
const NONE: Link = 0;

fn link_to(id: EntryId) -> Link {
    id.index() as Link + 1
}

fn target(link: Link) -> Option<EntryId> {
    link.checked_sub(1).map(EntryId::new)
}

#[derive(Clone, Copy, Default)]
struct Record {
    /// Meaningless while the id is free.
    location: Location,
    /// The neighbours in its chain. A free record is its own `before`, and `after` the next free.
    before: Link,
    after: Link,
}

/// Entries with a position are chained by a hash of their video. A chain may mix videos, but a map
/// of exact lists would cost as much as the entries do when videos are short.
#[derive(Default)]
pub(super) struct Directory {
    records: Paged<Record>,
    free: Link,
    /// One bit for each id whose value may keep a larger buffer alive.
    untrimmed: Paged<u64>,
    /// The first entry of each chain, in ever larger sets. Newcomers join the last set, and others
    /// stay where they are, so growth moves nothing.
    chains: Vec<Box<[Link]>>,
    chained: usize,
    /// The next entry of each walk along a chain that is under way, by the walk's number.
    walks: Vec<(u64, Link)>,
    state: foldhash::fast::RandomState,
}

impl Directory {
    /// The ids that have memory, in use or not.
    #[inline]
    pub(super) fn allocated(&self) -> usize {
        self.records.len()
    }

    /// The id that the next entry gets.
    #[inline]
    pub(super) fn next_id(&self) -> EntryId {
        target(self.free).unwrap_or(EntryId::new(self.records.len() as u32))
    }

    #[inline]
    pub(super) fn add(&mut self, location: Location, video: Option<u64>) -> EntryId {
        let id = self.next_id();
        let after = video.map_or(NONE, |video| self.lead_chain(id, video));
        let record = Record {
            location,
            before: NONE,
            after,
        };
        self.free = std::mem::replace(self.records.row(id.index()), record).after;
        id
    }

    /// Makes `id` the first of its video's chain, and returns the one that was.
    #[inline]
    fn lead_chain(&mut self, id: EntryId, video: u64) -> Link {
        let chains = self.chains.last().map_or(0, |set| set.len());
        if self.chained >= chains * CHAIN_LOAD {
            let more = FIRST_CHAINS.max(chains * CHAIN_GROWTH);
            self.chains.push(vec![NONE; more].into());
        }
        self.chained += 1;
        let (hash, last) = (self.hash(video), self.chains.len() - 1);
        let set = &mut self.chains[last];
        let after = std::mem::replace(&mut set[hash & (set.len() - 1)], link_to(id));
        if let Some(after) = target(after) {
            self.records[after.index()].before = link_to(id);
        }
        after
    }

    #[inline]
    pub(super) fn remove(&mut self, id: EntryId, video: Option<u64>) {
        self.set_untrimmed(id, false);
        let record = &mut self.records[id.index()];
        let Record { before, after, .. } = *record;
        (record.before, record.after) = (link_to(id), self.free);
        self.free = link_to(id);
        let Some(video) = video else {
            return;
        };
        self.chained -= 1;
        if let Some(after) = target(after) {
            self.records[after.index()].before = before;
        }
        let pass_over = |link: &mut Link| {
            if *link == link_to(id) {
                *link = after;
            }
        };
        if let Some(before) = target(before) {
            self.records[before.index()].after = after;
        } else {
            let hash = self.hash(video);
            (self.chains.iter_mut()).for_each(|set| pass_over(&mut set[hash & (set.len() - 1)]));
        }
        self.walks.iter_mut().for_each(|(_, next)| pass_over(next));
    }

    #[inline]
    pub(super) fn is_untrimmed(&self, id: EntryId) -> bool {
        let word = self.untrimmed.get(id.index() / 64);
        word.is_some_and(|word| word >> (id.index() % 64) & 1 == 1)
    }

    #[inline]
    pub(super) fn set_untrimmed(&mut self, id: EntryId, untrimmed: bool) {
        let (word, bit) = (self.untrimmed.row(id.index() / 64), id.index() % 64);
        *word = *word & !(1 << bit) | u64::from(untrimmed) << bit;
    }

    /// Where the entry is, if the id is in use.
    #[inline]
    pub(super) fn location(&self, id: EntryId) -> Option<Location> {
        let record = self.records.get(id.index())?;
        (record.before != link_to(id)).then_some(record.location)
    }

    #[inline]
    pub(super) fn prefetch(&self, id: EntryId) {
        prefetch(self.records.get(id.index()));
    }

    /// Starts to load the entry's neighbours, and says where the entry is.
    #[inline]
    pub(super) fn prefetch_neighbours(&self, id: EntryId) -> Option<Location> {
        let record = self.records.get(id.index())?;
        for neighbour in [record.before, record.after] {
            prefetch(self.records.get(neighbour.wrapping_sub(1) as usize));
        }
        Some(record.location)
    }

    /// Starts to load the entry that a newcomer of `video` would be linked to.
    #[inline]
    pub(super) fn prefetch_chain(&self, video: u64) {
        if let Some(set) = self.chains.last() {
            let first = set[self.hash(video) & (set.len() - 1)];
            prefetch(self.records.get(first.wrapping_sub(1) as usize));
        }
    }

    /// Every id in use.
    pub(super) fn ids(&self) -> impl Iterator<Item = EntryId> {
        let ids = (0..self.records.len() as u32).map(EntryId::new);
        ids.filter(|&id| self.location(id).is_some())
    }

    /// The entries of `video`, and of the videos that share its chains.
    pub(super) fn chains_of(&self, video: u64) -> impl Iterator<Item = EntryId> {
        let after = |id: &EntryId| target(self.records[id.index()].after);
        (self.firsts(video)).flat_map(move |first| std::iter::successors(target(first), after))
    }

    /// Begins walk `number` over what [`Self::chains_of`] gives now. Entries may leave meanwhile.
    pub(super) fn begin_walk(&mut self, number: u64, video: u64) {
        let firsts: Vec<_> = self.firsts(video).map(|first| (number, first)).collect();
        self.walks.retain(|&(walk, _)| walk != number);
        self.walks.extend(firsts);
    }

    /// The next entry of walk `number`, until it ends.
    pub(super) fn walk(&mut self, number: u64) -> Option<EntryId> {
        self.walks.retain(|&(_, next)| next != NONE);
        let (_, next) = self.walks.iter_mut().find(|(walk, _)| *walk == number)?;
        let id = target(*next)?;
        *next = self.records[id.index()].after;
        Some(id)
    }

    fn firsts(&self, video: u64) -> impl Iterator<Item = Link> {
        let hash = self.hash(video);
        (self.chains.iter()).map(move |set| set[hash & (set.len() - 1)])
    }

    #[inline]
    fn hash(&self, video: u64) -> usize {
        self.state.hash_one(video) as usize
    }
}

//! A small hash table that holds its slots itself, so that a hit loads one line of tags and then
//! its slot.
//!
//! hashbrown's tables double, and would stand up to half empty at 64 bytes a slot. This one takes
//! any size. A group counts the keys that found it full and went on to the next, so removals leave
//! no tombstones (as in "Open-sourcing F14 for faster, more memory-efficient hash tables" by
//! Bronson and Shi).

use super::hash::Location;
use super::slot::Slot;
use crate::prefetch::prefetch;

const WAYS: usize = 16;
/// The mean slots taken in a group: after a rebuild, at the most and at the least.
const USUAL_LOAD: f32 = 12.5;
const MOST_LOAD: usize = 14;
const LEAST_LOAD: usize = 7;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Group {
    /// 0 for a free way.
    tags: [u8; WAYS],
    /// The keys that went past, by their favourite way. With one count for all, most searches for a
    /// key that is not there would go on for several groups.
    passed: [u8; WAYS],
}

impl Group {
    /// The ways that have `tag`.
    #[inline]
    fn ways(&self, tag: u8) -> impl Iterator<Item = usize> + use<> {
        const LOW: u128 = u128::from_le_bytes([0x7f; 16]);
        let differs = u128::from_le_bytes(self.tags) ^ u128::from_le_bytes([tag; 16]);
        let mut found = !(((differs & LOW) + LOW) | differs | LOW);
        std::iter::from_fn(move || {
            let way = (found != 0).then(|| found.trailing_zeros() as usize / 8)?;
            found &= found - 1;
            Some(way)
        })
    }

    #[inline]
    fn free_way(&self, location: Location) -> Option<usize> {
        let way = favourite(location);
        if self.tags[way] == 0 {
            Some(way)
        } else {
            self.ways(0).next()
        }
    }
}

/// Starts a cache line, so that no slot of 64 bytes straddles two, and pads others but little.
#[repr(align(64))]
struct Block<K, M>([Option<Slot<K, M>>; WAYS]);

/// The way that a key takes if it is free. Its line is loaded beside the tags, and not after them.
#[inline]
fn favourite(location: Location) -> usize {
    location.flavour() % WAYS
}

/// A line of memory that belongs to a key.
#[derive(Clone, Copy)]
pub(in crate::store) enum Line {
    Tags,
    /// The slot that probably has it.
    Stored,
    /// The slot that it would get.
    Free,
}

/// A group and a way.
pub(super) type Place = (usize, usize);

pub(super) struct Table<K, M> {
    groups: Box<[Group]>,
    blocks: Box<[Block<K, M>]>,
    len: usize,
}

impl<K, M> Table<K, M> {
    /// An empty table that fits `len` slots.
    pub(super) fn fitting(len: usize) -> Self {
        let groups = (len as f32 / USUAL_LOAD).ceil() as usize;
        let block = |_| Block(std::array::from_fn(|_| None));
        Self {
            groups: vec![Group::default(); groups].into(),
            blocks: (0..groups).map(block).collect(),
            len: 0,
        }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.len >= self.groups.len() * MOST_LOAD
    }

    #[inline]
    pub(super) fn is_sparse(&self) -> bool {
        self.len + LEAST_LOAD < self.groups.len() * LEAST_LOAD
    }

    #[inline]
    fn after(&self, group: usize) -> usize {
        if group + 1 < self.groups.len() {
            group + 1
        } else {
            0
        }
    }

    /// The first slot that may have `location` and is `wanted`.
    #[inline(always)]
    pub(super) fn find(
        &self,
        location: Location,
        wanted: impl Fn(&Slot<K, M>) -> bool,
    ) -> Option<(Place, &Slot<K, M>)> {
        let mut at = location.group(self.groups.len());
        prefetch(Some(&self.blocks.get(at)?.0[favourite(location)]));
        for _ in 0..self.groups.len() {
            let group = &self.groups[at];
            for way in group.ways(location.tag()) {
                if let Some(slot) = &self.blocks[at].0[way]
                    && wanted(slot)
                {
                    return Some(((at, way), slot));
                }
            }
            if group.passed[favourite(location)] == 0 {
                break;
            }
            at = self.after(at);
        }
        None
    }

    #[inline]
    pub(super) fn prefetch(&self, location: Location, line: Line) {
        let mut at = location.group(self.groups.len());
        for _ in 0..self.groups.len().min(4) {
            let group = &self.groups[at];
            let way = match line {
                Line::Tags => return prefetch(Some(group)),
                Line::Stored => group.ways(location.tag()).next(),
                Line::Free => group.free_way(location),
            };
            if let Some(way) = way {
                return prefetch(self.blocks[at].0.get(way));
            }
            at = self.after(at);
        }
    }

    #[inline]
    pub(super) fn get_mut(&mut self, (group, way): Place) -> Option<&mut Slot<K, M>> {
        self.blocks[group].0[way].as_mut()
    }

    /// Adds a key that is not there. The table must not be full.
    #[inline]
    pub(super) fn insert(&mut self, location: Location, slot: Slot<K, M>) {
        let mut at = location.group(self.groups.len());
        loop {
            let group = &mut self.groups[at];
            if let Some(way) = group.free_way(location) {
                group.tags[way] = location.tag();
                // The way is free, and to drop what it holds would wait for its line.
                std::mem::forget(self.blocks[at].0[way].replace(slot));
                self.len += 1;
                return;
            }
            let passed = &mut group.passed[favourite(location)];
            *passed = passed.saturating_add(1);
            at = self.after(at);
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, location: Location, (group, way): Place) -> Option<Slot<K, M>> {
        let slot = self.blocks[group].0[way].take()?;
        self.groups[group].tags[way] = 0;
        self.len -= 1;
        let mut at = location.group(self.groups.len());
        while at != group {
            // A count that has overflowed stays until the table is rebuilt.
            let passed = &mut self.groups[at].passed[favourite(location)];
            *passed -= u8::from(*passed < u8::MAX);
            at = self.after(at);
        }
        Some(slot)
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = &Slot<K, M>> {
        self.blocks.iter().flat_map(|block| &block.0).flatten()
    }

    /// In the order of [`Self::slots`].
    pub(super) fn take_slots(&mut self) -> impl Iterator<Item = Slot<K, M>> {
        let ways = self.blocks.iter_mut().flat_map(|block| &mut block.0);
        ways.filter_map(Option::take)
    }
}

//! The keys of the stored entries, by id.

use super::math::mix;
use super::switching::Rung;
use crate::Segment;
use crate::paged::Paged;
use crate::prefetch::prefetch;

/// What is known of a key, in 24 bytes.
#[derive(Clone, Copy)]
pub(super) struct Name {
    pub(super) video: u64,
    pub(super) index: u64,
    pub(super) fingerprint: u32,
    /// `None` for a key without a position, whose video and index mean nothing.
    pub(super) rung: Option<Rung>,
    /// Whether it is a part of a segment other than the first.
    pub(super) later_part: bool,
}

impl Name {
    #[inline]
    pub(super) fn new(fingerprint: u64, segment: Option<Segment>, part: u32) -> Self {
        Self {
            video: segment.map_or(0, Segment::video),
            index: segment.map_or(0, Segment::index),
            fingerprint: Self::fingerprint(fingerprint),
            rung: segment.map(|segment| Rung::of(segment.kbps())),
            later_part: part != 0,
        }
    }

    /// What is kept of a key's fingerprint.
    #[inline]
    pub(super) fn fingerprint(whole: u64) -> u32 {
        mix(whole) as u32
    }

    /// Its video and index, if it has them.
    #[inline]
    pub(super) fn position(&self) -> Option<(u64, u64)> {
        self.rung.map(|_| (self.video, self.index))
    }

    /// Stands for this key in the history.
    pub(super) fn key_hash(&self) -> u64 {
        let own = mix(self.fingerprint.into());
        self.rung.map_or(own, |_| self.among_neighbours(own))
    }

    /// Stands for its position, at any bitrate, in the history.
    pub(super) fn position_hash(&self) -> u64 {
        self.among_neighbours(mix(mix(self.video) ^ self.index))
    }

    /// Gives `hash` the middle bits of the positions around it. Their counts then share a page of
    /// memory, and to find a page takes the processor longer than to load a line.
    #[inline]
    fn among_neighbours(&self, hash: u64) -> u64 {
        const SHARED: u64 = 0xffff_ffc0;
        if self.later_part {
            return hash;
        }
        hash & !SHARED | mix(mix(self.video) ^ !(self.index / 4)) & SHARED
    }
}

#[derive(Default)]
pub(super) struct Residents {
    names: Paged<Option<Name>>,
    len: usize,
    /// How many times as many the cache holds when it is full.
    pub(super) growth: f32,
}

impl Residents {
    #[inline]
    pub(super) fn insert(&mut self, id: usize, name: Name) {
        *self.names.row(id) = Some(name);
        self.len += 1;
    }

    #[inline]
    pub(super) fn remove(&mut self, id: usize) {
        self.names[id] = None;
        self.len -= 1;
    }

    #[inline]
    pub(super) fn get(&self, id: usize) -> Option<&Name> {
        self.names.get(id)?.as_ref()
    }

    #[inline]
    pub(super) fn prefetch(&self, id: usize) {
        prefetch(self.names.get(id));
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// One more than the highest id so far.
    pub(super) fn slots(&self) -> usize {
        self.names.len()
    }

    /// The number of entries that the cache holds when it is full.
    pub(super) fn when_full(&self) -> f32 {
        self.len as u32 as f32 * self.growth
    }
}

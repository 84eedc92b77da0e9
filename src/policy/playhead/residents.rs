//! The keys of the stored entries, by id.

use super::math::mix;
use super::switching::Rung;
use crate::Segment;
use crate::policy::{Entry, row};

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

    /// Stands for this key in the history.
    pub(super) fn key_hash(&self) -> u64 {
        mix(self.fingerprint.into())
    }

    /// Stands for its position, at any bitrate, in the history.
    pub(super) fn position_hash(&self) -> u64 {
        mix(mix(self.video) ^ self.index)
    }
}

#[derive(Default)]
pub(super) struct Residents {
    names: Vec<Option<Name>>,
    len: usize,
    bytes: u64,
    capacity: u64,
    /// Whether room has run out since the capacity last grew. A partition may never reach its own.
    full: bool,
}

impl Residents {
    #[inline]
    pub(super) fn insert(&mut self, id: usize, entry: &Entry) {
        *row(&mut self.names, id) = Some(Name::new(entry.fingerprint, entry.segment, entry.part));
        self.len += 1;
        self.bytes = self.bytes.wrapping_add(entry.size);
    }

    #[inline]
    pub(super) fn remove(&mut self, id: usize, entry: &Entry) {
        self.names[id] = None;
        self.len -= 1;
        self.bytes = self.bytes.wrapping_sub(entry.size);
    }

    pub(super) fn resize(&mut self, capacity: u64) {
        self.full &= capacity <= self.capacity;
        self.capacity = capacity;
    }

    #[inline]
    pub(super) fn mark_full(&mut self) {
        self.full = true;
    }

    pub(super) fn get(&self, id: usize) -> Option<&Name> {
        self.names.get(id)?.as_ref()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The bytes that fit, once that has been seen.
    #[inline]
    pub(super) fn room(&self) -> Option<u64> {
        self.full.then_some(self.bytes)
    }

    /// One more than the highest id so far.
    pub(super) fn slots(&self) -> usize {
        self.names.len()
    }

    /// The number of entries that the cache holds when it is full.
    pub(super) fn when_full(&self) -> f32 {
        let growth = self.capacity as f32 / self.bytes.max(1) as f32;
        self.len as f32
            * if self.full {
                1.0
            } else {
                growth.clamp(1.0, 1024.0)
            }
    }
}

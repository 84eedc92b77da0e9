//! The size of each object of a log: the largest logged, because viewers abort transfers.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use hashbrown::HashMap;
use millpond::replay::Access;

/// The most objects remembered: what a table of 2^25 slots takes without growing.
pub(super) const MAX_OBJECTS: usize = 29_000_000;

#[derive(Default)]
pub(super) struct Sizes {
    /// By the key's hash, which is in halves so that an entry takes 12 bytes.
    largest: HashMap<[u32; 2], u32, FixedState>,
}

fn hash(access: &Access) -> [u32; 2] {
    let hash = FixedState::default().hash_one(access.key);
    [hash as u32, (hash >> 32) as u32]
}

impl Sizes {
    pub(super) fn observe(&mut self, access: &Access) {
        let (hash, bytes) = (hash(access), access.bytes.try_into().unwrap_or(u32::MAX));
        if let Some(largest) = self.largest.get_mut(&hash) {
            *largest = bytes.max(*largest);
        } else if !self.is_full() {
            self.largest.insert(hash, bytes);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.largest.len() >= MAX_OBJECTS
    }

    /// Gives `access` the size of its object, and says whether that is a change.
    pub(super) fn correct(&self, access: &mut Access) -> bool {
        let largest = self
            .largest
            .get(&hash(access))
            .map_or(0, |&bytes| bytes.into());
        let is_short = access.bytes < largest;
        access.bytes = access.bytes.max(largest);
        is_short
    }
}

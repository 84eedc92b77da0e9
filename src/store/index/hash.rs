//! Where in the index a key belongs.

use std::hash::{BuildHasher, Hash};

/// Hashes keys with a seed of this cache's own, so that nobody can aim keys at one bucket.
#[derive(Clone)]
pub(in crate::store) struct Hasher {
    state: foldhash::fast::RandomState,
    shard_bits: u32,
}

/// A key's hash, and the shard that it picks.
#[derive(Clone, Copy)]
pub(in crate::store) struct Hashed {
    pub(in crate::store) hash: u64,
    pub(in crate::store) shard: usize,
    pub(in crate::store) location: Location,
}

/// The 32 bits of a key's hash that the index goes by. From the lowest up they pick the table, the
/// tag and the group; all together pick the shard.
#[derive(Clone, Copy, Default)]
pub(in crate::store) struct Location(u32);

impl Location {
    #[inline]
    pub(super) fn table(self, tables: usize) -> usize {
        crate::paged::bucket(self.0 as usize, tables)
    }

    /// Bits that say nothing of the tag or the group.
    #[inline]
    pub(super) fn flavour(self) -> usize {
        self.0 as usize >> 10
    }

    /// Never 0.
    #[inline]
    pub(super) fn tag(self) -> u8 {
        ((self.0 >> 14) as u8).max(1)
    }

    #[inline]
    pub(super) fn group(self, groups: usize) -> usize {
        ((u64::from(self.0) * groups as u64) >> 32) as usize
    }
}

impl Hasher {
    pub(in crate::store) fn new(shards: usize) -> Self {
        Self {
            state: Default::default(),
            shard_bits: shards.ilog2(),
        }
    }

    #[inline]
    pub(in crate::store) fn hash(&self, key: &(impl Hash + ?Sized)) -> Hashed {
        let hash = self.state.hash_one(key);
        // Keys that count up would crowd some groups if their hashes were not stirred once more.
        let location = Location((hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32);
        Hashed {
            hash,
            shard: self.shard(location),
            location,
        }
    }

    #[inline]
    pub(in crate::store) fn shard(&self, location: Location) -> usize {
        // Loom must see the same shards on every pass, so its keys all fall in the first.
        if cfg!(millpond_loom) {
            return 0;
        }
        (u64::from(location.0.wrapping_mul(0x85eb_ca6b)) << self.shard_bits >> 32) as usize
    }
}

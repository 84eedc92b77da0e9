//! The sharded map from keys to what is stored.

use std::hash::BuildHasher;

use bytes::Bytes;
use hashbrown::HashTable;

use super::handle::Handle;
use super::time::Time;
use crate::Key;
use crate::policy::{Entry, Request, reserve_one};
use crate::prefetch::prefetch;

/// Hashes keys with a seed of this cache's own, so that nobody can aim keys at one bucket.
#[derive(Clone)]
pub(super) struct Hasher {
    state: foldhash::fast::RandomState,
    shard_bits: u32,
}

/// A key's hash, and the shard that it picks.
#[derive(Clone, Copy)]
pub(super) struct Hashed {
    pub(super) hash: u64,
    pub(super) shard: usize,
}

/// An entry's shard, and its place there.
#[derive(Clone, Copy, Default)]
pub(super) struct Location(u32);

impl Hasher {
    pub(super) fn new(shards: usize) -> Self {
        Self {
            state: Default::default(),
            shard_bits: shards.ilog2(),
        }
    }

    #[inline]
    pub(super) fn hash<K: Key>(&self, key: &K) -> Hashed {
        let hash = self.state.hash_one(key);
        // The tables use the lowest bits and the highest seven. Loom must see the same shards on
        // every pass, so its keys all fall in the first.
        let bits = if cfg!(millpond_loom) {
            0
        } else {
            (hash >> 40) as usize
        };
        Hashed {
            hash,
            shard: bits & ((1 << self.shard_bits) - 1),
        }
    }

    #[inline]
    pub(super) fn location(&self, shard: usize, place: u32) -> Location {
        Location(place << self.shard_bits | shard as u32)
    }

    #[inline]
    pub(super) fn shard_and_place(&self, location: Location) -> (usize, u32) {
        (
            location.0 as usize & ((1 << self.shard_bits) - 1),
            location.0 >> self.shard_bits,
        )
    }
}

/// How a request for `key` that missed looks to a policy.
#[inline]
pub(super) fn request_for<K: Key>(key: &K) -> Request {
    Request {
        fingerprint: foldhash::quality::FixedState::default().hash_one(key),
        segment: key.segment(),
        part: key.part(),
        hit: None,
    }
}

/// How `key` looks to a policy when it is charged `bytes` beside its own memory.
#[inline]
pub(super) fn entry_for<K: Key>(key: &K, bytes: u64) -> Entry {
    let Request {
        fingerprint,
        segment,
        part,
        ..
    } = request_for(key);
    Entry {
        fingerprint,
        segment,
        part,
        size: bytes.saturating_add(key.heap_bytes() as u64),
    }
}

/// What few entries have, kept apart so that the others fit one cache line.
pub(super) struct Extras {
    pub(super) deadline: Option<u64>,
    pub(super) meta_bytes: u64,
}

pub(super) struct Slot<K, M> {
    pub(super) key: K,
    pub(super) bytes: Bytes,
    pub(super) meta: M,
    pub(super) handle: Handle,
    pub(super) extras: Option<Box<Extras>>,
}

impl<K: Key, M> Slot<K, M> {
    #[inline]
    pub(super) fn deadline(&self) -> Option<u64> {
        self.extras.as_ref()?.deadline
    }

    #[inline]
    pub(super) fn is_live(&self, time: &Time) -> bool {
        self.deadline().is_none_or(|deadline| time.now() < deadline)
    }

    #[inline]
    pub(super) fn payload(&self) -> u64 {
        self.bytes.len() as u64
    }

    #[inline]
    pub(super) fn entry(&self, overhead: u64) -> Entry {
        let meta_bytes = self.extras.as_ref().map_or(0, |extras| extras.meta_bytes);
        entry_for(
            &self.key,
            self.payload()
                .saturating_add(overhead)
                .saturating_add(meta_bytes),
        )
    }
}

enum Place<K, M> {
    Taken(Slot<K, M>),
    Free { next: u32 },
}

const ROW_LEN: usize = 4;

/// Starts a cache line, so that no slot of 64 bytes straddles two, and pads others but little.
#[repr(align(64))]
struct Row<K, M>([Place<K, M>; ROW_LEN]);

/// The table holds four-byte places and not the slots, since up to two thirds of it stand empty.
pub(super) struct Shard<K, M> {
    table: HashTable<u32>,
    rows: Vec<Row<K, M>>,
    /// The first free place, or the first past the rows.
    free: u32,
}

impl<K, M> Default for Shard<K, M> {
    fn default() -> Self {
        Self {
            table: HashTable::new(),
            rows: Vec::new(),
            free: 0,
        }
    }
}

impl<K: Key, M> Shard<K, M> {
    #[inline]
    pub(super) fn find(&self, hash: u64, key: &K) -> Option<&Slot<K, M>> {
        let mut found = None;
        self.table.find(hash, |&place| {
            found = self.get(place).filter(|slot| slot.key == *key);
            found.is_some()
        });
        found
    }

    #[inline]
    fn place(&self, place: u32) -> Option<&Place<K, M>> {
        Some(&self.rows.get(place as usize / ROW_LEN)?.0[place as usize % ROW_LEN])
    }

    #[inline]
    fn place_mut(&mut self, place: u32) -> &mut Place<K, M> {
        &mut self.rows[place as usize / ROW_LEN].0[place as usize % ROW_LEN]
    }

    #[inline]
    pub(super) fn get(&self, place: u32) -> Option<&Slot<K, M>> {
        match self.place(place)? {
            Place::Taken(slot) => Some(slot),
            Place::Free { .. } => None,
        }
    }

    pub(super) fn get_mut(&mut self, place: u32) -> Option<&mut Slot<K, M>> {
        match self.place_mut(place) {
            Place::Taken(slot) => Some(slot),
            Place::Free { .. } => None,
        }
    }

    #[inline]
    pub(super) fn prefetch(&self, place: u32) {
        prefetch(self.place(place));
    }

    /// Starts to load the buckets among which a key with `hash` would be put.
    #[inline]
    pub(super) fn prefetch_buckets(&self, hash: u64) {
        let bucket = |step| {
            self.table
                .get_bucket((hash as usize).wrapping_add(step) & (self.table.num_buckets() - 1))
        };
        prefetch((0..4).find_map(bucket));
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = (u32, &Slot<K, M>)> {
        (0..(self.rows.len() * ROW_LEN) as u32).filter_map(|place| Some((place, self.get(place)?)))
    }

    /// The place that the next insert takes.
    #[inline]
    pub(super) fn next_place(&self) -> u32 {
        self.free
    }

    /// A table with room for another key, if the present one has none. Readers go on meanwhile.
    #[inline]
    pub(super) fn roomier_table(&self, hasher: &Hasher) -> Option<HashTable<u32>> {
        (self.table.len() == self.table.capacity()).then(|| self.table_of(self.slots(), hasher))
    }

    /// Sized by the keys, where the table's own growth would double to be rid of tombstones.
    #[cold]
    fn table_of<'a>(
        &'a self,
        slots: impl Iterator<Item = (u32, &'a Slot<K, M>)>,
        hasher: &Hasher,
    ) -> HashTable<u32> {
        let mut table = HashTable::with_capacity(self.slots().count() * 5 / 4 + 2);
        for (place, slot) in slots {
            table.insert_unique(hasher.hash(&slot.key).hash, place, has_room);
        }
        table
    }

    /// Adds a key that is not there. `table` is what [`Self::roomier_table`] gave.
    #[inline]
    pub(super) fn insert(&mut self, hash: u64, slot: Slot<K, M>, table: Option<HashTable<u32>>) {
        if let Some(table) = table {
            self.table = table;
        }
        self.table.insert_unique(hash, self.free, has_room);
        self.put(slot);
    }

    #[inline]
    fn put(&mut self, slot: Slot<K, M>) {
        let place = self.free;
        if self.place(place).is_none() {
            reserve_one(&mut self.rows);
            let free = |offset| Place::Free {
                next: place + offset as u32 + 1,
            };
            self.rows.push(Row(std::array::from_fn(free)));
        }
        if let Place::Free { next } = std::mem::replace(self.place_mut(place), Place::Taken(slot)) {
            self.free = next;
        }
    }

    /// The table's bucket for the key with `hash` at `place`.
    #[inline]
    pub(super) fn bucket(&self, hash: u64, place: u32) -> Option<usize> {
        let holds_it = |&bucket: &usize| self.table.get_bucket(bucket) == Some(&place);
        let mut candidates = self.table.iter_hash_buckets(hash);
        match (candidates.next(), candidates.next()) {
            // The key is there, so a lone candidate is it, and its bucket need not be loaded.
            (Some(bucket), None) => Some(bucket),
            _ => self.table.iter_hash_buckets(hash).find(holds_it),
        }
    }

    /// Removes the slot at `place`, and its [`Self::bucket`].
    #[inline]
    pub(super) fn remove(&mut self, bucket: Option<usize>, place: u32) -> Slot<K, M> {
        if let Some(Ok(entry)) = bucket.map(|bucket| self.table.get_bucket_entry(bucket)) {
            entry.remove();
        }
        let free = Place::Free {
            next: std::mem::replace(&mut self.free, place),
        };
        match std::mem::replace(self.place_mut(place), free) {
            Place::Taken(slot) => slot,
            Place::Free { .. } => unreachable!("an entry is removed once"),
        }
    }

    /// Closes the gaps that removals left, and gives their memory back. Places change.
    pub(super) fn compact(&mut self, hasher: &Hasher) {
        self.table = self.table_of((0..).zip(self.slots().map(|(_, slot)| slot)), hasher);
        self.free = 0;
        for place in std::mem::take(&mut self.rows)
            .into_iter()
            .flat_map(|row| row.0)
        {
            if let Place::Taken(slot) = place {
                self.put(slot);
            }
        }
    }
}

fn has_room(_: &u32) -> u64 {
    unreachable!("a table is given room before an insert")
}

#[cfg(all(test, target_pointer_width = "64"))]
#[test]
fn a_segment_takes_64_bytes() {
    assert_eq!(size_of::<Place<crate::Segment, ()>>(), 64);
}

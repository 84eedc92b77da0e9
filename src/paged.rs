//! Tables that grow in small steps, however large they are.
//!
//! A `Vec` or a hash map grows by copying all of itself, which with millions of rows would hold up
//! one request for tens of milliseconds.

use std::hash::{BuildHasher, Hash};
use std::ops::{Index, IndexMut};

use foldhash::fast::{FixedState, RandomState};
use hashbrown::HashMap;

const PAGE_BYTES: usize = 64 << 10;
const MAPS: usize = 64;

/// A vector in pages. At most a sixteenth of it is idle.
#[derive(Clone, Debug)]
pub(crate) struct Paged<T> {
    pages: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for Paged<T> {
    fn default() -> Self {
        Self {
            pages: Vec::new(),
            len: 0,
        }
    }
}

impl<T> Paged<T> {
    const ROWS: usize = 1 << (PAGE_BYTES / size_of::<T>()).ilog2();

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn get(&self, at: usize) -> Option<&T> {
        self.pages.get(at / Self::ROWS)?.get(at % Self::ROWS)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, at: usize) -> Option<&mut T> {
        self.pages
            .get_mut(at / Self::ROWS)?
            .get_mut(at % Self::ROWS)
    }

    pub(crate) fn push(&mut self, row: T) {
        if self.len.is_multiple_of(Self::ROWS) {
            self.pages.push(Vec::new());
        }
        let page = &mut self.pages[self.len / Self::ROWS];
        if page.len() == page.capacity() {
            page.reserve_exact((self.len / 16 + 4).min(Self::ROWS - page.len()));
        }
        page.push(row);
        self.len += 1;
    }

    /// Row `at`. The table grows to have it.
    #[inline]
    pub(crate) fn row(&mut self, at: usize) -> &mut T
    where
        T: Default,
    {
        if at >= self.len {
            self.grow_to(at + 1);
        }
        &mut self[at]
    }

    #[cold]
    fn grow_to(&mut self, len: usize)
    where
        T: Default,
    {
        (self.len..len).for_each(|_| self.push(T::default()));
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.pages.iter_mut().flatten()
    }

    /// Frees the page before that of row `at`. Its rows must not be used again.
    pub(crate) fn free_page_before(&mut self, at: usize) {
        if let Some(page) = (at / Self::ROWS).checked_sub(1) {
            self.pages[page] = Vec::new();
        }
    }
}

impl<T> Index<usize> for Paged<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: usize) -> &T {
        &self.pages[at / Self::ROWS][at % Self::ROWS]
    }
}

impl<T> IndexMut<usize> for Paged<T> {
    #[inline]
    fn index_mut(&mut self, at: usize) -> &mut T {
        &mut self.pages[at / Self::ROWS][at % Self::ROWS]
    }
}

/// The bucket of `hash` among `buckets`, which may be any number but 0 ("Linear Hashing" by Litwin).
/// A bucket that is added takes its hashes from just one other: its [`parent`].
#[inline]
pub(crate) fn bucket(hash: usize, buckets: usize) -> usize {
    let mask = usize::MAX >> (buckets | 1).leading_zeros();
    if hash & mask < buckets {
        hash & mask
    } else {
        hash & mask >> 1
    }
}

/// The bucket that had the hashes of bucket `at` before it was added.
pub(crate) fn parent(at: usize) -> usize {
    bucket(at, at)
}

/// A hash map in parts that grow one at a time.
pub(crate) struct Maps<K, V>(Box<[HashMap<K, V, RandomState>; MAPS]>);

impl<K, V> Default for Maps<K, V> {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| HashMap::default())))
    }
}

impl<K: Hash, V> Maps<K, V> {
    /// The part that `key` belongs in.
    #[inline]
    pub(crate) fn of(&self, key: &K) -> &HashMap<K, V, RandomState> {
        &self.0[part(key)]
    }

    #[inline]
    pub(crate) fn of_mut(&mut self, key: &K) -> &mut HashMap<K, V, RandomState> {
        &mut self.0[part(key)]
    }

    /// In no order.
    pub(crate) fn into_rows(self) -> impl Iterator<Item = (K, V)> {
        (*self.0).into_iter().flatten()
    }
}

#[inline]
fn part(key: &impl Hash) -> usize {
    FixedState::default().hash_one(key) as usize % MAPS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_keep_their_places_in_little_more_than_their_room() {
        let mut table = Paged::default();
        for at in 0..50_000u64 {
            table.push(at);
            let room: usize = table.pages.iter().map(Vec::capacity).sum();
            assert!(room <= table.len() + table.len() / 16 + 4);
        }
        assert!((0..50_000).all(|at| table[at] == at as u64));
        assert_eq!((table.get(50_000).copied(), *table.row(70_000)), (None, 0));
    }

    #[test]
    fn a_new_bucket_takes_hashes_from_its_parent_alone() {
        for buckets in 1..70 {
            for hash in 0..300 {
                let (before, after) = (bucket(hash, buckets), bucket(hash, buckets + 1));
                assert!(before < buckets);
                assert!(after == before || (before, after) == (parent(buckets), buckets));
            }
        }
    }
}

//! One shard of the index: so many tables that none takes long to rebuild.

use super::hash::{Hasher, Location};
use super::slot::Slot;
use super::table::{Line, Table};
use crate::paged::{bucket, parent};
use crate::store::handle::Handle;
use crate::{AsKey, Key};

/// A table is added for every so many entries.
const ENTRIES_PER_TABLE: usize = 768;

/// Wherever a key's own code runs, nothing has changed yet: it may panic.
pub(in crate::store) struct Shard<K, M> {
    tables: Vec<Table<K, M>>,
    len: usize,
}

impl<K, M> Default for Shard<K, M> {
    fn default() -> Self {
        Self {
            tables: vec![Table::fitting(0)],
            len: 0,
        }
    }
}

impl<K: Key, M> Shard<K, M> {
    #[inline]
    fn table(&self, location: Location) -> &Table<K, M> {
        &self.tables[location.table(self.tables.len())]
    }

    #[inline(always)]
    pub(in crate::store) fn find(
        &self,
        location: Location,
        key: &(impl AsKey<K> + ?Sized),
    ) -> Option<&Slot<K, M>> {
        let (_, slot) = (self.table(location)).find(location, |slot| key.is(&slot.key))?;
        Some(slot)
    }

    #[inline]
    pub(in crate::store) fn get(&self, location: Location, handle: Handle) -> Option<&Slot<K, M>> {
        let (_, slot) = (self.table(location)).find(location, |slot| slot.handle == handle)?;
        Some(slot)
    }

    pub(in crate::store) fn get_mut(
        &mut self,
        location: Location,
        handle: Handle,
    ) -> Option<&mut Slot<K, M>> {
        let at = location.table(self.tables.len());
        let (place, _) = self.tables[at].find(location, |slot| slot.handle == handle)?;
        self.tables[at].get_mut(place)
    }

    #[inline]
    pub(in crate::store) fn prefetch(&self, location: Location, line: Line) {
        self.table(location).prefetch(location, line);
    }

    /// Adds a key that is not there.
    #[inline]
    pub(in crate::store) fn insert(&mut self, location: Location, slot: Slot<K, M>, by: &Hasher) {
        if self.len >= self.tables.len() * ENTRIES_PER_TABLE {
            self.rebuild(parent(self.tables.len()), true, by);
        }
        let at = location.table(self.tables.len());
        if self.tables[at].is_full() {
            self.rebuild(at, false, by);
        }
        self.tables[at].insert(location, slot);
        self.len += 1;
    }

    /// Gives the slot, and what `look` made of it before it left.
    #[inline]
    pub(in crate::store) fn remove<R>(
        &mut self,
        location: Location,
        handle: Handle,
        by: &Hasher,
        look: impl FnOnce(&Slot<K, M>) -> R,
    ) -> Option<(Slot<K, M>, R)> {
        let at = location.table(self.tables.len());
        if self.tables[at].is_sparse() {
            self.rebuild(at, false, by);
        }
        let (place, slot) = self.tables[at].find(location, |slot| slot.handle == handle)?;
        let seen = look(slot);
        self.len -= 1;
        Some((self.tables[at].remove(location, place)?, seen))
    }

    /// Fits table `at` to its slots and one more. If it is to `split`, some go to a new last table.
    #[cold]
    fn rebuild(&mut self, at: usize, split: bool, hasher: &Hasher) {
        let locate = |slot: &Slot<K, M>| hasher.hash(&slot.key).location;
        let locations: Vec<_> = self.tables[at].slots().map(locate).collect();
        let new = self.tables.len();
        let moves = |location: Location| split && location.table(new + 1) == new;
        let moved = locations.iter().filter(|&&it| moves(it)).count();
        if split {
            self.tables.push(Table::fitting(moved));
        }
        let fitted = Table::fitting(locations.len() - moved + 1);
        let mut old = std::mem::replace(&mut self.tables[at], fitted);
        for (slot, location) in old.take_slots().zip(locations) {
            self.tables[if moves(location) { new } else { at }].insert(location, slot);
        }
    }

    pub(in crate::store) fn tables(&self) -> usize {
        self.tables.len()
    }

    /// The slots that belonged in table `at` when there were `tables`. A key is so found in just
    /// one, however the shard has grown since.
    pub(in crate::store) fn slots(
        &self,
        at: usize,
        tables: usize,
    ) -> impl Iterator<Item = &Slot<K, M>> {
        let heirs = (tables..self.tables.len()).filter(move |&heir| bucket(heir, tables) == at);
        (heirs.chain([at])).flat_map(|table| self.tables[table].slots())
    }
}

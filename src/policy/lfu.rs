//! Least frequently used, in constant time.

use std::time::Duration;

use super::list::{Nodes, Queue};
use super::{Entry, EntryId, Eviction};

/// The entries that share one count, oldest first.
#[derive(Clone, Copy, Debug, Default)]
struct Rank {
    count: u64,
    members: Queue,
}

/// Evicts the entry with the fewest hits since it was stored, and of those the one that has had
/// its count longest. Every step takes constant time. It costs 12 bytes per entry and 24 per
/// distinct count.
///
/// ```
/// use millpond::Cache;
/// use millpond::policy::Lfu;
///
/// let cache: Cache = Cache::builder(1 << 20).eviction(|| Lfu::new().ageing()).build()?;
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Lfu {
    /// Each entry's rank.
    entries: Nodes<u32>,
    ranks: Nodes<Rank>,
    /// The ranks that have members, by rising count.
    ladder: Queue,
    spare_ranks: Vec<EntryId>,
    ranks_made: u32,
    ageing: bool,
    /// The count that newcomers start above.
    age: u64,
}

impl Lfu {
    /// A policy without ageing: an entry that was popular once stays until others pass it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts each newcomer just above the count of the last victim, so that old popularity fades.
    #[must_use]
    pub fn ageing(mut self) -> Self {
        self.ageing = true;
        self
    }

    /// The rank for `count`, which lies past `below` on the ladder. It is made if need be.
    fn rank_for(&mut self, count: u64, mut below: Option<EntryId>) -> EntryId {
        while let Some(next) = below.map_or(self.ladder.front(), |rank| self.ranks.after(rank)) {
            match self.ranks.value(next).count {
                found if found == count => return next,
                found if found > count => break,
                _ => below = Some(next),
            }
        }
        let rank = self.spare_ranks.pop().unwrap_or_else(|| {
            self.ranks_made += 1;
            EntryId::new(self.ranks_made - 1)
        });
        self.ranks.value(rank).count = count;
        self.ranks.insert_after(&mut self.ladder, below, rank);
        rank
    }

    fn rank_of(&mut self, id: EntryId) -> EntryId {
        EntryId::new(*self.entries.value(id))
    }

    fn join(&mut self, id: EntryId, rank: EntryId) {
        *self.entries.value(id) = rank.index() as u32;
        self.entries
            .push_back(&mut self.ranks.value(rank).members, id);
    }

    fn leave(&mut self, id: EntryId) {
        let rank = self.rank_of(id);
        let members = &mut self.ranks.value(rank).members;
        self.entries.unlink(members, id);
        if members.front().is_none() {
            self.ranks.unlink(&mut self.ladder, rank);
            self.spare_ranks.push(rank);
        }
    }
}

impl Eviction for Lfu {
    fn bytes_per_entry(&self) -> usize {
        14
    }

    fn on_insert(&mut self, id: EntryId, _: &Entry, _: Duration) {
        let rank = self.rank_for(self.age + 1, None);
        self.join(id, rank);
    }

    fn on_hit(&mut self, id: EntryId, _: Duration) {
        let rank = self.rank_of(id);
        let count = self.ranks.value(rank).count;
        let next = self.rank_for(count + 1, Some(rank));
        self.leave(id);
        self.join(id, next);
    }

    fn on_remove(&mut self, id: EntryId, _: &Entry) {
        self.leave(id);
    }

    fn on_evict(&mut self, id: EntryId, _: &Entry) {
        if self.ageing {
            let rank = self.rank_of(id);
            self.age = self.ranks.value(rank).count;
        }
        self.leave(id);
    }

    fn on_replace(&mut self, _: EntryId, _: &Entry, _: &Entry, _: Duration) {}

    fn victim(&mut self, _: Duration) -> Option<EntryId> {
        self.ranks.value(self.ladder.front()?).members.front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many newcomers pass through before an entry with ten hits is evicted.
    fn newcomers_outlived(mut lfu: Lfu) -> Option<usize> {
        let (entry, now) = (Entry::new(0, None, 1), Duration::ZERO);
        let (old, new) = (EntryId::new(0), EntryId::new(1));
        lfu.on_insert(old, &entry, now);
        (0..10).for_each(|_| lfu.on_hit(old, now));
        (0..100).find(|_| {
            lfu.on_insert(new, &entry, now);
            let victim = lfu.victim(now).unwrap();
            lfu.on_evict(victim, &entry);
            victim == old
        })
    }

    #[test]
    fn old_popularity_fades_only_with_ageing() {
        assert_eq!(newcomers_outlived(Lfu::new()), None);
        assert_eq!(newcomers_outlived(Lfu::new().ageing()), Some(10));
    }
}

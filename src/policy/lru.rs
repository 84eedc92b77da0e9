//! Least recently used.

use std::time::Duration;

use super::list::{Nodes, Queue};
use super::{Entry, EntryId, Eviction};

/// Evicts the entry that was used longest ago. It costs 8 bytes per entry.
///
/// ```
/// use millpond::Cache;
/// use millpond::policy::Lru;
///
/// let cache: Cache = Cache::builder(1 << 20).eviction(Lru::new).build()?;
/// # Ok::<(), millpond::BuildError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Lru {
    nodes: Nodes<()>,
    queue: Queue,
}

impl Lru {
    /// A policy that tracks nothing yet.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Eviction for Lru {
    fn bytes_per_entry(&self) -> usize {
        9
    }

    fn on_insert(&mut self, id: EntryId, _: &Entry, _: Duration) {
        self.nodes.push_back(&mut self.queue, id);
    }

    fn on_hit(&mut self, id: EntryId, _: Duration) {
        self.nodes.unlink(&mut self.queue, id);
        self.nodes.push_back(&mut self.queue, id);
    }

    fn on_remove(&mut self, id: EntryId, _: &Entry) {
        self.nodes.unlink(&mut self.queue, id);
    }

    fn victim(&mut self, _: Duration) -> Option<EntryId> {
        self.queue.front()
    }

    fn likely_victim(&self) -> Option<EntryId> {
        self.nodes.third(&self.queue)
    }
}

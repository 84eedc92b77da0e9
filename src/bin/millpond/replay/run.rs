//! What is replayed.

use millpond::replay::Replay;

use super::choices::Policy;

/// One policy at one capacity.
pub(super) struct Run {
    pub(super) policy: Policy,
    pub(super) capacity: u64,
    pub(super) disk: Option<u64>,
    pub(super) replay: Replay,
}

impl Run {
    /// Of both tiers.
    pub(super) fn total(&self) -> u64 {
        self.capacity.saturating_add(self.disk.unwrap_or(0))
    }
}

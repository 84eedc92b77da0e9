//! The settings that are read while serving.

use std::time::Duration;

const MIB: u64 = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub(super) capacity: u64,
    pub(super) slice_bytes: u64,
    pub(super) media_lifetime: Duration,
    /// Zero leaves it to the origin.
    pub(super) playlist_lifetime: Duration,
    pub(super) origin_timeout: Duration,
    pub(super) ignores_cookies: bool,
}

impl Settings {
    /// The longest body that is taken for a segment: given its room at once, and fetched to its
    /// end whether or not its viewers stay. One that a manifest names may be longer.
    pub(super) fn segment_bytes(&self, is_listed: bool) -> u64 {
        let usual = (self.capacity / 8).clamp(8 * MIB, 16 * MIB);
        let listed = if is_listed { self.capacity / 4 } else { 0 };
        usual.max(listed).min(self.capacity / 2)
    }

    /// The longest body that is stored in one piece.
    pub(super) fn entry_bytes(&self) -> u64 {
        (self.capacity / 2).max(16 * MIB).min(self.capacity)
    }
}

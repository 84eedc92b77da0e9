//! What a byte of each key is worth to a cache in its role.

use super::counts::Counts;
use super::role::Role;
use crate::Segment;

/// A viewer waits for the first segment with nothing to watch.
const OPENING_WEIGHT: f32 = 4.0;
/// Popularity is fleeting if it halves within so many requests for each entry stored.
const FLEETING_REQUESTS_PER_ENTRY: f32 = 10.0;
/// Below this, a bitrate is a guess from a URL that only tells renditions apart.
const LEAST_KBPS: u32 = 16;
/// The mean bitrate follows about this many requests.
const BITRATES_AVERAGED: f32 = 1024.0;

/// A key, as far as its worth depends on it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Traits {
    fingerprint: u64,
    kbps: u32,
    is_opening: bool,
}

impl Traits {
    pub(super) fn new(fingerprint: u64, segment: Option<Segment>) -> Self {
        Self {
            fingerprint,
            kbps: segment.map_or(0, Segment::kbps),
            // Packagers count from 0 or from 1.
            is_opening: segment.is_some_and(|segment| segment.index() <= 1),
        }
    }
}

/// What the eviction policies of one cache and its admission policy share.
#[derive(Debug)]
pub(super) struct Appraiser {
    role: Role,
    pub(super) counts: Counts,
    /// The rows of counts that the stored entries have paid for.
    pub(super) rows: usize,
    pub(super) entries: usize,
    mean_kbps: f32,
}

impl Appraiser {
    pub(super) fn new(role: Role) -> Self {
        Self {
            role,
            counts: Counts::default(),
            rows: 0,
            entries: 0,
            mean_kbps: 1000.0,
        }
    }

    pub(super) fn count(&mut self, key: Traits) {
        self.counts.count(key.fingerprint);
        self.mean_kbps += (self.kbps(key) - self.mean_kbps) / BITRATES_AVERAGED;
    }

    pub(super) fn worth(&self, key: Traits) -> f32 {
        let relative = self.kbps(key) / self.mean_kbps;
        let weight = match self.role {
            Role::Relay => relative * relative,
            // Popularity that passes quickly is gone before a relay has stored it, so the edge
            // takes over that much of the relay's work.
            Role::Edge => relative.powf(
                2.0 * self
                    .counts
                    .share_within(FLEETING_REQUESTS_PER_ENTRY * self.entries as f32),
            ),
        };
        let least = if key.is_opening { OPENING_WEIGHT } else { 0.0 };
        weight.max(least) * self.counts.forecast(key.fingerprint)
    }

    /// Keys of no known bitrate, such as playlists, count as average.
    fn kbps(&self, key: Traits) -> f32 {
        match key.kbps {
            ..LEAST_KBPS => self.mean_kbps,
            kbps => kbps as f32,
        }
    }
}

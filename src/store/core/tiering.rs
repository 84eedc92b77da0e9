//! What the core answers and does for a second tier.

use bytes::Bytes;

use super::Core;
use crate::Key;
use crate::policy::Entry;
use crate::store::RemovalCause;
use crate::store::index::Hashed;
use crate::store::tiers::Prospect;

impl<K: Key, M> Core<K, M> {
    /// What `entry` would meet, whose value has `payload` bytes.
    pub(in crate::store) fn prospect(&mut self, entry: &Entry, payload: u64) -> Prospect {
        /// Evictions leave gaps, which are no reason to take what is otherwise not worth it.
        const GAP_PART: u64 = 32;
        let band = self.budget.band_of(entry.segment);
        Prospect {
            is_held: self.holds.with_room(entry.segment, payload).is_some(),
            is_full: !self.budget.fits(band, entry.size)
                || self.entries >= self.most_entries
                || (self.counts.evictions > 0
                    && self.budget.room() < self.budget.capacity / GAP_PART),
            expected_hits: self.budget[band].warden.expected_hits(entry, self.now),
        }
    }

    /// The cache is settled.
    pub(in crate::store) fn keys_of(&self, video: u64) -> Vec<K> {
        let key = |(_, handle)| self.slot(handle).key.clone();
        self.of_video(video).map(key).collect()
    }

    pub(in crate::store) fn hand_down(&self, key: (&K, Hashed)) {
        if let Some(slot) = self.live(key) {
            self.note_leaver(slot, RemovalCause::Evicted);
        }
    }

    pub(in crate::store) fn has_buffer(&self, key: (&K, Hashed), bytes: &Bytes) -> bool {
        (self.live(key)).is_some_and(|slot| std::ptr::eq(&*slot.bytes, &**bytes))
    }
}

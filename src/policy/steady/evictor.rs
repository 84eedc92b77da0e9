//! Evicts the least worth of a sample. Worth changes with every request, so no order is kept.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::counts::Counts;
use super::worth::{Appraiser, Traits};
use crate::paged::Paged;
use crate::policy::on_path::scramble;
use crate::policy::{Entry, EntryId, Eviction, Request};

/// The entries that are drawn for each victim.
const SAMPLE: usize = 16;
/// The runners-up that stand again beside the next sample.
const KEPT: usize = 4;
/// An entry pays for one row of counts with so many of its bytes, within these bounds.
const BYTES_PER_ROW: u64 = 4096;
const FEWEST_ROWS_PER_ENTRY: u64 = 2;
const MOST_ROWS_PER_ENTRY: u64 = 64;

#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    key: Traits,
    /// Where its id is among the members.
    place: u32,
}

pub(super) struct Evictor {
    appraiser: Arc<Mutex<Appraiser>>,
    slots: Paged<Slot>,
    /// The first `len` are the ids in use, so that a draw never misses.
    members: Paged<u32>,
    len: usize,
    /// The least worth of the last sample, lowest first.
    candidates: Vec<(f32, EntryId)>,
    /// This policy's part of [`Appraiser::rows`].
    rows: usize,
    draws: u64,
    /// Whether nothing has left since the last victim was named.
    is_refused: bool,
}

impl Evictor {
    pub(super) fn new(appraiser: Arc<Mutex<Appraiser>>) -> Self {
        Self {
            appraiser,
            slots: Paged::default(),
            members: Paged::default(),
            len: 0,
            candidates: Vec::new(),
            rows: 0,
            draws: 0,
            is_refused: false,
        }
    }
}

fn rows_for(entry: &Entry) -> usize {
    (entry.size / BYTES_PER_ROW).clamp(FEWEST_ROWS_PER_ENTRY, MOST_ROWS_PER_ENTRY) as usize
}

impl Eviction for Evictor {
    fn bytes_per_entry(&self) -> usize {
        size_of::<Slot>() + size_of::<u32>() + FEWEST_ROWS_PER_ENTRY as usize * Counts::ROW_BYTES
    }

    fn on_insert(&mut self, id: EntryId, entry: &Entry, _: Duration) {
        *self.slots.row(id.index()) = Slot {
            key: Traits::new(entry.fingerprint, entry.segment),
            place: self.len as u32,
        };
        *self.members.row(self.len) = id.index() as u32;
        self.len += 1;
        self.rows += rows_for(entry);
        let appraiser = &mut *self.appraiser.lock();
        appraiser.entries += 1;
        appraiser.rows += rows_for(entry);
        appraiser.counts.fit(appraiser.rows);
    }

    fn on_hit(&mut self, id: EntryId, _: Duration) {
        self.appraiser.lock().count(self.slots[id.index()].key);
    }

    fn on_miss(&mut self, request: &Request, _: Duration) {
        let key = Traits::new(request.fingerprint, request.segment);
        self.appraiser.lock().count(key);
    }

    fn on_remove(&mut self, id: EntryId, entry: &Entry) {
        self.len -= 1;
        self.is_refused = false;
        let (place, last) = (self.slots[id.index()].place, self.members[self.len]);
        self.members[place as usize] = last;
        self.slots[last as usize].place = place;
        self.candidates.retain(|&(_, other)| other != id);
        let rows = rows_for(entry).min(self.rows);
        self.rows -= rows;
        let appraiser = &mut *self.appraiser.lock();
        appraiser.entries -= 1;
        appraiser.rows -= rows;
    }

    fn victim(&mut self, _: Duration) -> Option<EntryId> {
        self.candidates.truncate(KEPT);
        // After a refusal the last victim still stands, and a few draws keep it up to date.
        let draws = if self.len > SAMPLE && self.is_refused {
            KEPT
        } else {
            SAMPLE
        };
        self.is_refused = true;
        for turn in 0..self.len.min(draws) {
            self.draws += 1;
            let place = match self.len {
                ..=SAMPLE => turn,
                len => (scramble(self.draws) % len as u64) as usize,
            };
            let id = EntryId::new(self.members[place]);
            if self.candidates.iter().all(|&(_, other)| other != id) {
                self.candidates.push((0.0, id));
            }
        }
        let appraiser = self.appraiser.lock();
        for (worth, id) in &mut self.candidates {
            *worth = appraiser.worth(self.slots[id.index()].key);
        }
        self.candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.candidates.first().map(|&(_, id)| id)
    }
}

impl Drop for Evictor {
    fn drop(&mut self) {
        let appraiser = &mut *self.appraiser.lock();
        appraiser.entries -= self.len;
        appraiser.rows -= self.rows;
    }
}

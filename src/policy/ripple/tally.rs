//! Request counts for a bounded sample of the keys.

use foldhash::fast::FixedState;
use hashbrown::HashMap;

use crate::policy::on_path::scramble;

/// The most keys that are counted. Past it, the sample is halved.
pub(super) const MAX_ROWS: usize = 7168;
/// A key whose count has aged below this is forgotten.
const LEAST_COUNT: f32 = 0.2;

/// Counts the requests for one in every `2^thinning` keys, chosen by their hash.
#[derive(Debug, Default)]
pub(super) struct Tally {
    rows: HashMap<u64, Row, FixedState>,
    thinning: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub(super) requests: f32,
    pub(super) band: u8,
}

impl Tally {
    /// Counts a request, and says whether its key is in the sample.
    pub(super) fn count(&mut self, fingerprint: u64, band: u8) -> bool {
        let hash = scramble(fingerprint);
        if hash.leading_zeros() < self.thinning {
            return false;
        }
        let requests = 0.0;
        let row = self.rows.entry(hash).or_insert(Row { requests, band });
        row.requests += 1.0;
        while self.rows.len() >= MAX_ROWS {
            self.thinning += 1;
            self.rows
                .retain(|hash, _| hash.leading_zeros() >= self.thinning);
        }
        true
    }

    /// Halves every count, and widens the sample if there is room.
    pub(super) fn age(&mut self) {
        self.rows.retain(|_, row| {
            row.requests /= 2.0;
            row.requests >= LEAST_COUNT
        });
        if self.rows.len() < MAX_ROWS / 8 {
            self.thinning = self.thinning.saturating_sub(1);
        }
    }

    /// How many keys each row stands for.
    pub(super) fn scale(&self) -> f64 {
        f64::from(self.thinning).exp2()
    }

    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = &Row> {
        self.rows.values()
    }
}

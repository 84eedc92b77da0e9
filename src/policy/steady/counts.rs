//! Request counts that outlast eviction, and that fade as fast as popularity is seen to change.
//!
//! Each key has a count for each of several half-lives, which are measured in requests. Its
//! forecast is a mixture of them, whose weights follow by online expectation maximization: every
//! request credits each half-life with its part in having foreseen it.

use crate::paged::{self, Paged};
use crate::policy::on_path::scramble;

const HALF_LIVES: usize = 6;
/// Each of the others is an eighth of the next, so the shortest is 64 requests.
const LONGEST_HALF_LIFE_REQUESTS: f64 = (1 << 21) as f64;
/// The weights follow about this many requests.
const REQUESTS_AVERAGED: f32 = 512.0;
/// From this a half-life can come back when the traffic changes.
const LEAST_WEIGHT: f32 = 1e-4;
const WAYS: usize = 8;
const FEWEST_ROWS: usize = 2048;

type Scales = [f32; HALF_LIVES];

#[derive(Clone, Copy, Debug, Default)]
struct Row {
    /// The low bits choose its bucket.
    hash: u32,
    /// The request at which `counts` were true.
    at: u32,
    counts: Scales,
}

impl Row {
    fn counts_at(&self, now: u32) -> Scales {
        let mut kept = (-f64::from(now.wrapping_sub(self.at)) / LONGEST_HALF_LIFE_REQUESTS).exp2();
        self.counts.map(|count| {
            let left = count * kept as f32;
            // The cut keeps clear of denormal numbers, which are slow.
            kept = if kept < 0.01 { 0.0 } else { kept.powi(8) };
            left
        })
    }

    fn count(&mut self, now: u32) {
        (self.counts, self.at) = (self.counts_at(now).map(|count| count + 1.0), now);
    }
}

/// The counts of the keys most asked for, in a table of bounded size.
#[derive(Debug)]
pub(super) struct Counts {
    buckets: Paged<[Row; WAYS]>,
    /// Counts every request.
    all: Row,
    /// The longest half-life first.
    weights: Scales,
}

impl Default for Counts {
    fn default() -> Self {
        let mut buckets = Paged::default();
        buckets.row(FEWEST_ROWS / WAYS - 1);
        Self {
            buckets,
            all: Row::default(),
            weights: [1.0 / HALF_LIVES as f32; HALF_LIVES],
        }
    }
}

impl Counts {
    pub(super) const ROW_BYTES: usize = size_of::<Row>();

    /// Counts a request. A key without a row takes that of the least wanted key in its bucket.
    pub(super) fn count(&mut self, fingerprint: u64) {
        let (hash, bucket) = self.locate(fingerprint);
        let rows = &self.buckets[bucket];
        let way = match rows.iter().position(|row| row.hash == hash) {
            Some(way) => {
                self.learn(self.parts(&rows[way]));
                way
            }
            None => {
                let chances = rows.map(|row| self.parts(&row).iter().sum::<f32>());
                let least = (0..WAYS).min_by(|&a, &b| chances[a].total_cmp(&chances[b]));
                let way = least.unwrap_or(0);
                self.buckets[bucket][way] = Row {
                    hash,
                    ..Row::default()
                };
                way
            }
        };
        let now = self.all.at.wrapping_add(1);
        self.all.count(now);
        self.buckets[bucket][way].count(now);
    }

    /// The share of the coming requests that this key is expected to get.
    pub(super) fn forecast(&self, fingerprint: u64) -> f32 {
        let (hash, bucket) = self.locate(fingerprint);
        let row = self.buckets[bucket].iter().find(|row| row.hash == hash);
        row.map_or(0.0, |row| self.parts(row).iter().sum())
    }

    /// The part of all forecasts that rests on half-lives of less than about so many `requests`.
    pub(super) fn share_within(&self, requests: f32) -> f32 {
        let mut half_life = 8.0 * LONGEST_HALF_LIFE_REQUESTS as f32;
        let parts = self.weights.map(|weight| {
            half_life /= 8.0;
            weight * requests / (requests + half_life)
        });
        parts.iter().sum()
    }

    /// Grows to `rows`. A table that is far too large for them starts afresh.
    pub(super) fn fit(&mut self, rows: usize) {
        if self.buckets.len() * WAYS > 4 * rows + 16 * FEWEST_ROWS {
            *self = Self::default();
        }
        for new in (self.buckets.len()..rows / WAYS).take(2 * WAYS) {
            let mut moved = [Row::default(); WAYS];
            for (row, place) in self.buckets[paged::parent(new)].iter_mut().zip(&mut moved) {
                if paged::bucket(row.hash as usize, new + 1) == new {
                    *place = std::mem::take(row);
                }
            }
            self.buckets.push(moved);
        }
    }

    fn locate(&self, fingerprint: u64) -> (u32, usize) {
        let hash = (scramble(fingerprint) as u32).max(1);
        (hash, paged::bucket(hash as usize, self.buckets.len()))
    }

    /// What each half-life adds to the forecast for `row`.
    fn parts(&self, row: &Row) -> Scales {
        let counts = row.counts_at(self.all.at);
        std::array::from_fn(|at| self.weights[at] * counts[at] / self.all.counts[at].max(1.0))
    }

    fn learn(&mut self, parts: Scales) {
        let whole: f32 = parts.iter().sum();
        if whole > f32::MIN_POSITIVE {
            for (weight, part) in self.weights.iter_mut().zip(parts) {
                *weight += ((part / whole).max(LEAST_WEIGHT) - *weight) / REQUESTS_AVERAGED;
            }
        }
    }
}

//! How long a segment is worth keeping for the viewer that just took it.

use super::math::{exp2, log2};

/// Half octaves of ticks.
const AGES: usize = 48;
const REBUILD_REQUESTS: u32 = 256;
const MEMORY_REQUESTS: f32 = 65_536.0;

/// The times after which viewers ask for a segment again, as when a player retries.
#[derive(Clone)]
pub(super) struct Repeats {
    counts: [f32; AGES],
    requests: f32,
    samples: u32,
    /// For each age, the most repeats to be had for each tick that an entry is held on.
    rates: [f32; AGES],
}

fn age_of(ticks: f32) -> usize {
    ((2.0 * log2(ticks.max(1.0))) as usize).min(AGES - 1)
}

impl Repeats {
    pub(super) fn new() -> Self {
        Self {
            counts: [0.0; AGES],
            requests: 0.0,
            samples: 0,
            rates: [0.0; AGES],
        }
    }

    /// The hits for each tick held that repeats promise, so many `ticks` after a request.
    pub(super) fn rate(&self, ticks: f32) -> f32 {
        self.rates[age_of(ticks)]
    }

    /// Takes a request, which may repeat one that was made so many ticks ago.
    pub(super) fn on_request(&mut self, repeats: Option<f32>) {
        if let Some(ticks) = repeats {
            self.counts[age_of(ticks)] += 1.0;
        }
        self.samples += 1;
        if self.samples == REBUILD_REQUESTS {
            self.rebuild();
        }
    }

    fn rebuild(&mut self) {
        self.requests += std::mem::take(&mut self.samples) as f32;
        let ends: [f32; AGES] = std::array::from_fn(|age| exp2((age + 1) as f32 / 2.0));
        for (from, rate) in self.rates.iter_mut().enumerate() {
            let (mut hits, start) = (0.0, ends[from] / std::f32::consts::SQRT_2);
            *rate = 0.0;
            for (count, end) in self.counts.iter().zip(ends).skip(from) {
                hits += count;
                *rate = rate.max(hits / (end - start));
            }
            // Taken from the start of each age, the rates are too high for most of it.
            *rate *= 0.7 / self.requests;
        }
        if self.requests > MEMORY_REQUESTS {
            self.counts = self.counts.map(|count| (count / 2.0).floor());
            self.requests /= 2.0;
        }
    }
}

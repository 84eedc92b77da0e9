//! The limit on writes: a token bucket, whose level says how choosy to be.

use std::time::Duration;

const DAY_SECONDS: f64 = 86_400.0;
/// The reserve is this part of the disk. With less than `PLENTY` of it saved up, the bar rises by
/// so many octaves to the highest.
const RESERVE_PART: f64 = 8.0;
const PLENTY: f32 = 0.5;
const BAR_OCTAVES: f32 = 5.0;
const HIGHEST_BAR: f32 = 4.0;

pub(crate) struct WriteBudget {
    per_second: f64,
    /// The most that can be saved up, and the level below which it counts as short.
    depth: f64,
    reserve: f64,
    saved: f64,
    updated: Option<Duration>,
}

impl WriteBudget {
    /// `bytes` a day, with none saved up. It saves for a busy hour, or to write an eighth of a disk
    /// of `capacity` if that is more, but never for more than a day.
    pub(crate) fn per_day(bytes: u64, capacity: u64) -> Self {
        let day = bytes as f64;
        let reserve = (capacity as f64 / RESERVE_PART).min(day);
        Self {
            per_second: day / DAY_SECONDS,
            depth: reserve.max(day / 24.0),
            reserve,
            saved: 0.0,
            updated: None,
        }
    }

    /// One that has only what it is [given](Self::earn).
    #[cfg(feature = "replay")]
    pub(crate) fn earned(capacity: u64) -> Self {
        Self {
            per_second: 0.0,
            ..Self::per_day(capacity, capacity)
        }
    }

    pub(super) fn earn(&mut self, bytes: f64) {
        self.saved = (self.saved + bytes.max(0.0)).min(self.depth);
    }

    pub(super) fn wait(&mut self, time: Duration) {
        self.earn(self.per_second * time.as_secs_f64());
    }

    pub(super) fn advance(&mut self, now: Duration) {
        let before = self.updated.replace(now).unwrap_or(now);
        self.wait(now.saturating_sub(before));
    }

    pub(super) fn saved(&self) -> u64 {
        self.saved as u64
    }

    /// Takes `bytes` if they are there.
    pub(super) fn spend(&mut self, bytes: u64) -> bool {
        let can = bytes <= self.saved();
        self.saved -= if can { bytes as f64 } else { 0.0 };
        can
    }

    /// The hits that a write must be expected to earn; 0 while there is plenty.
    pub(super) fn bar(&self) -> f32 {
        let level = (self.saved / self.reserve.max(1.0)) as f32;
        match level < PLENTY {
            true => HIGHEST_BAR * (-BAR_OCTAVES * level / PLENTY).exp2(),
            false => 0.0,
        }
    }
}

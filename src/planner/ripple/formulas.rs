//! The thesis's closed forms.

use serde::{Deserialize, Serialize};

/// How many requests a cache forwards when it merges those that wait for the same segment.
///
/// Below, `λ` is the rate at which they arrive and `r` the time that a forwarded one takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Merging {
    /// `λ·exp(-λr)`, the thesis's model. It forwards too few once `λr` nears 1.
    #[default]
    Thinning,
    /// `λ/(1 + λr)`, which is what a table of pending requests forwards.
    PendingTable,
    /// Every request is forwarded.
    None,
}

impl Merging {
    /// Equation 3.17 and its alternatives.
    #[doc(hidden)]
    pub fn forwarded(self, rate: f64, round_trip: f64) -> f64 {
        match self {
            Self::Thinning => rate * (-rate * round_trip).exp(),
            Self::PendingTable => rate / (1.0 + rate * round_trip),
            Self::None => rate,
        }
    }
}

/// One direction of a link, as an M/G/1 queue with a class for each size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Queue {
    /// The share of the time that the link is busy (equation 3.21).
    pub load: f64,
    /// The mean time left of the segment being sent (equation 3.24).
    pub residual: f64,
}

impl Queue {
    /// Adds `rate` segments a second that each take `seconds` to send.
    pub fn add(&mut self, rate: f64, seconds: f64) {
        self.load += rate * seconds;
        self.residual += rate * seconds * seconds / 2.0;
    }

    /// The mean wait (equation 3.18), or `None` if the queue grows without end.
    pub fn wait(self) -> Option<f64> {
        (self.load < 1.0).then(|| self.residual / (1.0 - self.load))
    }
}

/// The Ripple Bitrate: the highest rank, from 1, whose delay meets the deadline, or else 0.
pub fn ripple_rank(delays: &[f64], deadline: f64) -> usize {
    // A delay that is summed from hops may miss an equal deadline by a rounding error.
    let meets = |&delay: &f64| delay <= deadline * (1.0 + 1e-9);
    delays.iter().rposition(meets).map_or(0, |index| index + 1)
}

/// What serving `rank` earns at a node whose Ripple Bitrate is `ripple_rank` (equations 4.10 and
/// 4.11). Ranks count from 1, and `sizes` rise.
pub fn reward(sizes: &[f64], eta: f64, ripple_rank: usize, rank: usize) -> f64 {
    let worth = |rank: usize| sizes[rank - 1] / sizes[0];
    if rank < ripple_rank {
        let climbing = 1.0 / (eta + rank as f64);
        climbing * worth(rank + 1) + (1.0 - climbing) * worth(rank)
    } else {
        worth(ripple_rank.max(1))
    }
}

/// One step of a cache's room, moved between two of its bitrates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shift {
    pub from: usize,
    pub to: usize,
}

/// Every action of equations 5.1 to 5.3, beginning with doing nothing.
pub fn actions(bitrates: usize) -> Vec<Option<Shift>> {
    let pairs = (0..bitrates).flat_map(|to| (0..bitrates).map(move |from| Shift { from, to }));
    let shifts = pairs.filter(|shift| shift.from != shift.to).map(Some);
    std::iter::once(None).chain(shifts).collect()
}

/// What has been learned of one action in one state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    pub updates: u64,
}

impl Estimate {
    /// Equation 5.4, where `target` is the reward plus the discounted value of the next state.
    pub fn update(&mut self, target: f64, kappa: f64) {
        let rate = kappa / (self.updates as f64 + kappa);
        self.value += rate * (target - self.value);
        self.updates = self.updates.saturating_add(1);
    }
}

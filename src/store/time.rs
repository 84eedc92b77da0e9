//! The cache's time, in nanoseconds.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::Clock;
use crate::clock::nanos;

/// Requests that come faster than this share readings of the system clock.
const BURST_GAP_NANOS: u64 = 1_000;

#[derive(Clone)]
pub(super) enum Time {
    System(Instant),
    Given(Arc<dyn Clock>),
}

impl Time {
    pub(super) fn now(&self) -> u64 {
        nanos(match self {
            Self::System(start) => start.elapsed(),
            Self::Given(clock) => clock.now(),
        })
    }

    /// The time until `deadline`, where the last that there is stands for never.
    pub(super) fn until(&self, deadline: u64) -> Duration {
        match deadline {
            u64::MAX => Duration::MAX,
            _ => Duration::from_nanos(deadline.saturating_sub(self.now())),
        }
    }
}

/// Dates requests for the policies; expiry reads the clock itself.
///
/// Reading the system clock costs as much as a hit. So above a million requests a second, up to 128
/// share one reading. A clock that the host gave is read every time.
#[derive(Default)]
pub(super) struct Stamper {
    last: u64,
    per_reading: u32,
    left: u32,
}

impl Stamper {
    pub(super) const MOST_PER_READING: u32 = 128;

    #[inline]
    pub(super) fn last(&self) -> u64 {
        self.last
    }

    /// Whether one more request may share the last reading. If not, it is time to [`Self::read`].
    #[inline]
    pub(super) fn share(&mut self) -> bool {
        self.left
            .checked_sub(1)
            .map(|left| self.left = left)
            .is_some()
    }

    pub(super) fn read(&mut self, time: &Time) {
        let now = time.now();
        let burst = matches!(time, Time::System(_))
            && now.saturating_sub(self.last) < BURST_GAP_NANOS * u64::from(self.per_reading);
        self.per_reading = if burst {
            Self::MOST_PER_READING.min(self.per_reading * 2)
        } else {
            1
        };
        self.left = self.per_reading - 1;
        self.last = now;
    }
}

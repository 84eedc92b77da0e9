//! The time that expiry and policies run on.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// A source of time for a [`Cache`](crate::Cache). Without one it uses the monotonic system clock.
///
/// It is read on every request, so it should be cheap.
pub trait Clock: Send + Sync + 'static {
    /// The time since any fixed start. Policies are never shown a step backwards.
    fn now(&self) -> Duration;
}

/// A clock that moves only when told to, for tests, replay and simulation. Clones share one time.
///
/// It counts nanoseconds in 64 bits, and so stops at 584 years.
///
/// ```
/// use std::time::Duration;
/// use millpond::{Clock, ManualClock};
///
/// let clock = ManualClock::new();
/// clock.clone().set(Duration::from_secs(4));
/// assert_eq!(clock.now(), Duration::from_secs(4));
/// ```
#[derive(Clone, Debug, Default)]
pub struct ManualClock(Arc<AtomicU64>);

impl ManualClock {
    /// A clock that stands at zero.
    pub fn new() -> Self {
        Self::default()
    }

    /// Moves the clock to `now`.
    #[inline]
    pub fn set(&self, now: Duration) {
        self.0.store(nanos(now), Ordering::Relaxed);
    }
}

impl Clock for ManualClock {
    #[inline]
    fn now(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }
}

/// Whole nanoseconds, saturating.
#[inline]
pub(crate) fn nanos(time: Duration) -> u64 {
    u64::try_from(time.as_nanos()).unwrap_or(u64::MAX)
}

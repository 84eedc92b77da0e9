//! Steady bitrates in a hierarchy of caches, with no planner and no messages between them.

mod counts;
mod evictor;
mod role;
#[cfg(test)]
mod tests;
mod worth;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use self::evictor::Evictor;
pub use self::role::{ParseRoleError, Role};
use self::worth::{Appraiser, Traits};
use super::{Admission, Candidate, Entry, Eviction};

/// A newcomer's count has just risen and its victim's has not, so it must win by this factor.
const MARGIN: f32 = 1.3;

/// Keeps what lets players hold one bitrate, in a cache that is one tier of several.
///
/// It counts requests, also for what it does not hold, and stores a newcomer only if that is worth
/// clearly more than its victim. The counts fade as fast as popularity is seen to change. An
/// [edge](Role::Edge) keeps what is asked for most. A [relay](Role::Relay) favours high bitrates,
/// which players cannot sustain from farther up. Both favour the opening of a video.
///
/// [`Preset::Steady`](crate::Preset::Steady) is the edge's policy. The two halves share their
/// counts, so make a `Steady` for each cache.
///
/// ```
/// use millpond::policy::{Role, Steady};
/// use millpond::{Bytes, Cache, Segment};
///
/// let steady = Steady::new(Role::Relay);
/// let cache: Cache = Cache::builder(1500) // room for one segment
///     .admission(steady.admission())
///     .eviction(move || steady.eviction())
///     .build()?;
/// for kbps in [5000, 1000, 1000] {
///     let fetch = || Ok::<_, std::io::Error>(Bytes::from(vec![0; 1000]));
///     cache.get_or_load(&Segment::new(7, kbps, 41), fetch)?;
/// }
/// assert_eq!(cache.keys(), [Segment::new(7, 5000, 41)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Steady(Arc<Mutex<Appraiser>>);

impl Steady {
    /// The policy for one cache in `role`, which has counted nothing yet.
    pub fn new(role: Role) -> Self {
        Self(Arc::new(Mutex::new(Appraiser::new(role))))
    }

    /// Counts the requests, and evicts the entry of least worth in a sample.
    ///
    /// It costs about 90 bytes per entry, and for longer memory up to a 128th of the bytes stored.
    pub fn eviction(&self) -> impl Eviction + use<> {
        Evictor::new(self.0.clone())
    }

    /// Refuses a newcomer unless it is worth 30% more than its victim. It goes by the counts of
    /// [`eviction`](Self::eviction), and without that admits everything.
    pub fn admission(&self) -> impl Admission + use<> {
        Gate(self.0.clone())
    }
}

impl fmt::Debug for Steady {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Steady").finish_non_exhaustive()
    }
}

struct Gate(Arc<Mutex<Appraiser>>);

impl Admission for Gate {
    fn admit(&mut self, candidate: &Candidate, _: Duration) -> bool {
        let appraiser = self.0.lock();
        let worth = |entry: Entry| appraiser.worth(Traits::new(entry.fingerprint, entry.segment));
        (candidate.victim).is_none_or(|victim| worth(candidate.entry) >= MARGIN * worth(victim))
    }
}

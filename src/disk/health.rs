//! What has lately gone wrong with the disk, for the log and the statistics.

use std::fmt::Display;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Trouble shows for this long after it was last seen, and is logged at most once in that time.
const REMEMBERED: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Health(Mutex<Option<Trouble>>);

struct Trouble {
    cause: String,
    seen: Instant,
    logged: Instant,
}

impl Health {
    pub(super) fn note(&self, doing: &str, cause: &dyn Display) {
        let (cause, now) = (format!("cannot {doing}: {cause}"), Instant::now());
        let mut last = self.0.lock();
        let logged = (last.as_ref().map(|it| it.logged)).filter(|it| it.elapsed() < REMEMBERED);
        *last = Some(Trouble {
            cause: cause.clone(),
            seen: now,
            logged: logged.unwrap_or(now),
        });
        drop(last);
        if logged.is_none() {
            tracing::warn!(%cause, "the disk is in trouble");
        }
    }

    pub(super) fn trouble(&self) -> Option<String> {
        let last = self.0.lock();
        let last = last.as_ref().filter(|it| it.seen.elapsed() < REMEMBERED)?;
        Some(last.cause.clone())
    }
}

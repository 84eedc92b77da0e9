//! When the origin last failed, for one response or for any.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

#[derive(Default)]
pub(in crate::http) struct Outage(Mutex<Option<Instant>>);

impl Outage {
    pub(in crate::http) fn note_failure(&self) {
        *self.0.lock() = Some(Instant::now());
    }

    pub(in crate::http) fn end(&self) {
        *self.0.lock() = None;
    }

    pub(in crate::http) fn failed_within(&self, span: Duration) -> bool {
        self.0.lock().is_some_and(|last| last.elapsed() < span)
    }
}

impl Clone for Outage {
    fn clone(&self) -> Self {
        Self(Mutex::new(*self.0.lock()))
    }
}

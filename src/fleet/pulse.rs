//! How the heartbeat is doing, for those who depend on it.

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

use super::error::FleetError;

#[derive(Default)]
pub(super) struct Pulse {
    /// Why Redis is not being asked, until a heartbeat gets through again.
    pub(super) trouble: Mutex<Option<FleetError>>,
    /// When a heartbeat last got through.
    pub(super) heard: Mutex<Option<Instant>>,
    /// Brings the next heartbeat forward.
    pub(super) hurry: Notify,
    /// The heartbeats that have ended, well or not.
    pub(super) beats: watch::Sender<u64>,
}

impl Pulse {
    /// Whether `holds` is true, at the latest after a heartbeat that began after this call.
    pub(super) async fn confirms(&self, holds: impl Fn() -> bool) -> bool {
        let mut beats = self.beats.subscribe();
        let enough = *beats.borrow_and_update() + 2;
        while !holds() {
            if *beats.borrow_and_update() >= enough {
                return holds();
            }
            self.hurry.notify_one();
            beats.changed().await.ok();
        }
        true
    }
}

//! The settings that are read while serving.

use std::time::Duration;

#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub(super) capacity: u64,
    pub(super) slice_bytes: u64,
    pub(super) media_lifetime: Duration,
    pub(super) origin_timeout: Duration,
}

//! The settings that all the planners share.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::plan::ENTRY_OVERHEAD_BYTES;

/// How video reaches the viewers, as far as the topology does not say.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Streaming {
    /// The rate from a cache to each of its viewers. By default that hop takes no time.
    pub last_mile_kbps: Option<f64>,
    /// The name of the origin that each video comes from. By default it is the nearest.
    pub origins: BTreeMap<u64, String>,
    /// Measured delays, which tell the bitrates that a node can sustain. A missing one is scaled
    /// from another bitrate, or else worked out for idle links.
    pub delays: Vec<Delay>,
    /// The bytes that a cache charges for each entry beside its payload, 128 by default.
    pub entry_overhead: u64,
}

impl Default for Streaming {
    fn default() -> Self {
        Self {
            last_mile_kbps: None,
            origins: BTreeMap::new(),
            delays: Vec::new(),
            entry_overhead: ENTRY_OVERHEAD_BYTES,
        }
    }
}

impl Streaming {
    /// The room that a payload of `bytes` takes in a cache.
    pub(super) fn charge(&self, bytes: u64) -> u64 {
        bytes.saturating_add(self.entry_overhead)
    }
}

/// The mean time that viewers waited for the segments of one bitrate from one node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Delay {
    /// The cache that the viewers asked.
    pub edge: String,
    /// The cache or origin that had the segments, which may be `edge`.
    pub from: String,
    /// The segments' bitrate in kbit/s.
    pub kbps: u32,
    /// The time from a request to the last byte.
    pub seconds: f64,
}

impl Delay {
    /// The viewers of `edge` waited `seconds` for segments at `kbps` that `from` had.
    pub fn new(edge: impl Into<String>, from: impl Into<String>, kbps: u32, seconds: f64) -> Self {
        Self {
            edge: edge.into(),
            from: from.into(),
            kbps,
            seconds,
        }
    }
}

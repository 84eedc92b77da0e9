//! The built-in planners' part of an input file.

use serde::{Deserialize, Serialize};

/// Each built-in planner with its settings, under the name that `millpond plan` knows it by.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// Live segments shared out among neighbours.
    pub stv: super::stv::Collaboration,
    /// The least delay per bit in a hierarchy. DASCache reads these settings too.
    pub dacplace: super::ripple::DaCPlace,
    /// The same, greedily from the edge up.
    pub streamcache: super::ripple::StreamCache,
    /// Bitrates where they can be sustained.
    pub ripple_classic: super::ripple::RippleClassic,
    /// High bitrates at the edge, by negotiation.
    pub ripple_finder: super::ripple::RippleFinder,
    /// Partitions by learning.
    pub predictive_ripple: super::ripple::PredictiveRipple,
    /// Coded shares of videos, pooled across caches.
    pub fractional: super::fractional::Fractional,
    /// Whole segments, pooled across caches.
    pub copies: super::copies::Copies,
    /// Proactive replication of live streams.
    pub plver: super::plver::Plver,
    /// Prefix caching with periodic broadcast.
    pub prefix: super::prefix::Prefix,
}

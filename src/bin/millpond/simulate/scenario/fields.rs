//! The fields of a scenario and their defaults, which are the thesis's 16-router setting.

use std::path::PathBuf;

use millpond::ByteSize;
use serde::Deserialize;

use crate::simulate::setup::name::Setup;

/// Everything that a simulation depends on but its seed.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    pub(crate) version: Option<u32>,
    pub(crate) network: NetworkSpec,
    pub(crate) videos: VideoSpec,
    pub(crate) viewers: ViewerSpec,
    pub(crate) caches: CacheSpec,
    pub(crate) run: RunSpec,
    pub(crate) planning: PlanningSpec,
}

/// The routers and links. At most one of `fanout`, `parents`, `routers` and `map` is given.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NetworkSpec {
    /// A regular tree: the children of each node, level by level from the origin.
    pub(crate) fanout: Option<Vec<usize>>,
    /// Any tree: the parent of routers 1, 2, ..., where 0 is the origin.
    pub(crate) parents: Option<Vec<usize>>,
    /// So many routers joined by preferential attachment.
    pub(crate) routers: Option<usize>,
    /// A GraphML or Rocketfuel file.
    pub(crate) map: Option<PathBuf>,
    pub(crate) links_per_router: Option<usize>,
    pub(crate) origins: Option<usize>,
    pub(crate) edges: Option<usize>,
    pub(crate) link_mbps: Option<f64>,
    pub(crate) link_delay_ms: Option<f64>,
    /// Fixes a random network, which is otherwise drawn anew for each run.
    pub(crate) seed: Option<u64>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct VideoSpec {
    pub(crate) count: u32,
    pub(crate) segments: Option<u16>,
    pub(crate) segment_seconds: Option<f64>,
    pub(crate) kbps: Option<Vec<u32>>,
    pub(crate) ladder: Option<PathBuf>,
    pub(crate) zipf: f64,
    /// The chance that a viewer goes on to the next segment.
    pub(crate) keep_watching: f64,
    /// How often the least popular videos become the most popular. Without it nothing changes.
    pub(crate) release_seconds: Option<f64>,
    /// How many do so each time.
    pub(crate) releases: Option<u32>,
}

impl Default for VideoSpec {
    fn default() -> Self {
        Self {
            count: 25,
            segments: None,
            segment_seconds: None,
            kbps: None,
            ladder: None,
            zipf: 1.2,
            keep_watching: 0.98,
            release_seconds: None,
            releases: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PlayerKind {
    Festive,
    Buffer,
    /// No player: independent requests at a fixed mix of bitrates.
    Poisson,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ViewerSpec {
    pub(crate) count: usize,
    pub(crate) player: PlayerKind,
    pub(crate) gap_seconds: f64,
    pub(crate) buffer_seconds: Option<f64>,
    /// For Poisson requests, the load of the busiest link while the caches are empty.
    pub(crate) load: f64,
    pub(crate) last_mile_mbps: Option<f64>,
    /// Steps of `[seconds, Mbit/s]` that repeat.
    pub(crate) last_mile_steps: Option<Vec<(f64, f64)>>,
    pub(crate) last_mile_traces: Option<Vec<PathBuf>>,
}

impl Default for ViewerSpec {
    fn default() -> Self {
        Self {
            count: 32,
            player: PlayerKind::Festive,
            gap_seconds: 300.0,
            buffer_seconds: None,
            load: 0.8,
            last_mile_mbps: None,
            last_mile_steps: None,
            last_mile_traces: None,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CacheSpec {
    /// All caches together, as a share of all videos at all bitrates.
    pub(crate) share: Option<f64>,
    pub(crate) total: Option<ByteSize>,
    /// The capacity of an edge router over that of any other.
    pub(crate) edge_ratio: f64,
    /// How often a cache with the `ripple` strategy divides itself anew.
    pub(crate) ripple_seconds: f64,
    /// Whether a transcoding cache has to fetch the top bitrate. If not, it fetches what was asked
    /// for and is given the top bitrate for nothing, which is the most that transcoding could do.
    pub(crate) transcode_fetches_top: bool,
}

impl Default for CacheSpec {
    fn default() -> Self {
        Self {
            share: None,
            total: None,
            edge_ratio: 1.0,
            ripple_seconds: 600.0,
            transcode_fetches_top: false,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RunSpec {
    pub(crate) setups: Option<Vec<Setup>>,
    pub(crate) runs: usize,
    pub(crate) warmup_seconds: f64,
    pub(crate) seconds: f64,
    /// Whether caches stop changing when the measurement starts.
    pub(crate) freeze: bool,
}

impl Default for RunSpec {
    fn default() -> Self {
        Self {
            setups: None,
            runs: 5,
            warmup_seconds: 75_000.0,
            seconds: 30_000.0,
            freeze: false,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PlanningSpec {
    /// The plans made, one at the end of each equal part of the warm-up.
    pub(crate) rounds: usize,
    /// Whether the rounds divide the measurement instead, each starting with a plan.
    pub(crate) measure_rounds: bool,
    pub(crate) eta: f64,
    /// How long the solver may take over one integer program. At 0 a greedy method stands in.
    pub(crate) solver_seconds: f64,
    /// What PredictiveRipple has learned before, for it to go on from.
    pub(crate) learner: Option<PathBuf>,
    pub(crate) episodes: usize,
    pub(crate) steps: usize,
    pub(crate) step_seconds: f64,
}

impl Default for PlanningSpec {
    fn default() -> Self {
        Self {
            rounds: 5,
            measure_rounds: false,
            eta: 1.0,
            solver_seconds: 0.0,
            learner: None,
            episodes: 100,
            steps: 10,
            step_seconds: 400.0,
        }
    }
}

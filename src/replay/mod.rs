//! Replays a trace through a real [`Cache`](crate::Cache), on the trace's own time.
//!
//! A [`Trace`] or a [`Workload`] gives the requests and a [`Replay`] counts what a cache makes of
//! them. [`Belady`] and [`Profile`] give the yardsticks: an oracle, and LRU at every size.
//!
//! ```
//! use millpond::Preset;
//! use millpond::replay::{Replay, Trace};
//!
//! let csv = "time,video,bitrate,segment,bytes\n0,7,2500,0,1000\n1,7,2500,0,1000\n";
//! // For a policy of your own: |cache| cache.eviction(MyPolicy::new)
//! let mut replay = Replay::new(1 << 20, |cache| cache.preset(Preset::Lru))?;
//! for access in Trace::new(csv.as_bytes())? {
//!     replay.request(&access?);
//! }
//! assert_eq!((replay.tally().hits, replay.tally().miss_bytes), (1, 1000));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(doctest)]
#[doc = include_str!("../../docs/replay.md")]
struct Manual;

mod access;
mod belady;
mod drive;
mod profile;
mod run;
mod trace;
mod workload;

pub use access::{Access, TraceKey};
pub use belady::{Belady, Farthest};
pub use drive::DiskModel;
pub use profile::Profile;
pub use run::{Replay, Tally};
pub use trace::{Format, Summary, Trace, TraceBuilder, TraceError};
pub use workload::{Kind, Workload};

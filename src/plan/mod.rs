//! The plain data that passes between caches and planners.
//!
//! Each period a cache reports its [`Demand`]. A planner turns that, with the [`Topology`], into
//! one [`Plan`] per cache, which [`Cache::apply`](crate::Cache::apply) carries out. With the
//! `serde` feature all three can be stored; each carries a format version, and one from a newer
//! release is refused by name.

#[cfg(any(feature = "planner", feature = "fleet"))]
pub(crate) mod choking;
mod demand;
mod error;
mod orders;
mod partition;
mod subnet;
mod topology;
mod version;

pub use demand::{Demand, SegmentDemand};
pub use error::PlanError;
pub use orders::{Hold, Plan};
pub use partition::Partition;
pub use subnet::Subnet;
pub use topology::{Link, Node, Topology};
pub(crate) use version::Version;

/// What a cache charges for an entry, and so what planners allow for one, unless told otherwise.
pub(crate) const ENTRY_OVERHEAD_BYTES: u64 = 128;

//! A concurrent cache for video segments.

mod clock;
#[cfg(feature = "http")]
pub mod http;
pub mod plan;
mod prefetch;
mod segment;
mod size;
mod store;

pub mod policy;

#[cfg(feature = "coded")]
pub mod coded;
#[cfg(feature = "planner")]
pub mod planner;
#[cfg(feature = "replay")]
pub mod replay;
// Shared with the `millpond` command; not part of the API.
#[cfg(any(feature = "http", feature = "replay"))]
#[doc(hidden)]
pub mod text;

pub use bytes::Bytes;
pub use clock::{Clock, ManualClock};
pub use policy::preset::{ParsePresetError, Preset};
pub use segment::{Key, Segment};
pub use size::{ByteSize, ParseSizeError};
pub use store::{
    BuildError, Builder, Cache, Fill, Found, InsertOptions, Item, Lookup, Meta, PartitionStats,
    Reader, Refused, Removal, RemovalCause, Stats, StreamError, Writer,
};

//! A concurrent cache for video segments.

mod clock;
pub mod plan;
mod segment;
mod size;

pub mod policy;

pub use bytes::Bytes;
pub use clock::{Clock, ManualClock};
pub use segment::{Key, Segment};
pub use size::{ByteSize, ParseSizeError};

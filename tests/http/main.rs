//! The HTTP layer, around origins that the tests script. Time is tokio's, and paused.

mod collapsing;
mod framing;
mod freshness;
mod junk;
mod keys;
mod memory;
mod positions;
mod ranges;
mod rig;
mod stitching;
mod storing;
mod video;

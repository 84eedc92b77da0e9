//! The HTTP layer, around origins that the tests script. Time is tokio's, and paused.

mod collapsing;
mod framing;
mod freshness;
mod keys;
mod memory;
mod ranges;
mod rig;
mod storing;
mod video;

//! The HTTP layer, around origins that the tests script. Time is tokio's, and paused.

mod collapsing;
mod freshness;
mod memory;
mod ranges;
mod rig;
mod video;

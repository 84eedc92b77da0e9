//! The HTTP layer, around origins that the tests script. Time is tokio's, and paused.

mod collapsing;
mod crowds;
mod disk;
mod framing;
mod freshness;
mod junk;
mod keys;
mod large;
mod live;
mod memory;
mod options;
mod outages;
mod positions;
mod ranges;
mod rig;
mod stitching;
mod storing;
mod video;

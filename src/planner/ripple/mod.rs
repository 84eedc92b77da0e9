//! Placement in a hierarchy of caches, after Wenjie Li, "Quality of Experience from Cache
//! Hierarchies".
//!
//! | planner | aims at | plans |
//! | --- | --- | --- |
//! | [`DaCPlace`] (and DASCache) | the least delay per bit, by an integer program | held runs |
//! | [`StreamCache`] | the same, greedily from the edge up | held runs |
//! | [`RippleClassic`] | bitrates where they can be sustained, by an integer program | held runs |
//! | [`RippleFinder`] | high bitrates at the edge, by steps that each cache can run | held runs |
//! | [`PredictiveRipple`] | the reward of [`RippleClassic`], by learning | partitions |
//!
//! A cache's demand is read as the requests of its own viewers, so leave out the demand of caches
//! that only relay; [`PredictiveRipple`] alone wants every cache's. Requests travel to their origin
//! by the fewest hops. If the topology has no links, each cache stands alone behind a link that
//! just sustains the lowest bitrate.

mod classic;
mod dacplace;
mod finder;
mod holds;
mod network;
mod predictive;
mod program;
mod reach;
mod stream;
mod streaming;
mod titles;
mod traffic;
mod workload;

// These three are public only for the test vectors, and not part of the API.
#[doc(hidden)]
pub mod formulas;
#[doc(hidden)]
pub use self::{predictive::joint, stream::tables};

pub use classic::{ClassicReport, RippleClassic};
pub use dacplace::{DaCPlace, DelayReport, Wait};
pub use finder::{Candidates, FinderReport, Negotiated, Ranking, RippleFinder};
pub use formulas::Merging;
pub use predictive::{Coordination, Learner, LearnerReport, PredictiveRipple};
pub use program::{Method, Quality, Search};
pub use stream::{RoundTrip, StreamCache, StreamReport};
pub use streaming::{Delay, Streaming};

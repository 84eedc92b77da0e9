//! Admission, eviction and partitioning: the traits, and the strategies built on them.

mod traits;
mod view;

pub use traits::{Admission, Candidate, Eviction, Partitioning};
pub use view::{Entry, EntryId, Hops, Request};

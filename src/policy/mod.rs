//! Admission, eviction and partitioning: the traits, and the strategies built on them.

mod ghost;
mod lfu;
mod list;
mod lru;
mod on_path;
mod playhead;
pub(crate) mod preset;
mod ripple;
mod s3fifo;
mod steady;
mod stv;
mod tinylfu;
mod traits;
mod view;

pub use lfu::Lfu;
pub use lru::Lru;
pub use on_path::{LeaveCopyDown, ProbCache};
pub use playhead::Playhead;
pub(crate) use preset::{MakeEviction, Strategy};
pub use ripple::{Deliveries, Ripple};
pub use s3fifo::S3Fifo;
pub use steady::{ParseRoleError, Role, Steady};
pub use stv::{Scored, Stv};
pub use tinylfu::TinyLfu;
pub use traits::{Admission, Candidate, Eviction, Partitioning};
pub use view::{Entry, EntryId, Hops, Request};

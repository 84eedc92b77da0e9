//! The concurrent store. `docs/architecture.md` describes how its parts work together.

mod builder;
mod bulk;
mod cache;
mod core;
mod entry;
mod error;
mod fill;
mod handle;
mod index;
mod item;
mod journal;
mod lanes;
mod loans;
mod outbox;
mod shared;
mod stats;
mod sync;
#[cfg(feature = "disk")]
mod tiering;
pub(crate) mod tiers;
mod time;
mod trim;
mod turns;

pub use builder::Builder;
pub use cache::Cache;
pub use entry::EntryRef;
pub use error::{BuildError, Refused, StreamError};
pub use fill::{Fill, Found, Lookup, Reader, Writer};
pub use item::{InsertOptions, Item, Meta, Removal, RemovalCause};
pub use stats::{PartitionStats, Stats};
#[cfg(feature = "disk")]
pub(crate) use sync::block_on;

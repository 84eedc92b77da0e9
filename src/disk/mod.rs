//! A second tier on disk, which outlives restarts and is run by the same policies as memory.
//!
//! What leaves memory is written to a file of its own, and a miss tries the disk before it loads.
//! Every byte is checked when it is read. A disk that is damaged, full or frozen costs hits, and
//! nothing else. `docs/disk.md` has the guarantees, the limits and the format.
//!
//! ```
//! use std::time::Duration;
//! use millpond::disk::{Disk, TieredCache};
//! use millpond::{Bytes, Cache, InsertOptions, Segment};
//!
//! # let folder = tempfile::tempdir()?;
//! let start = || -> Result<TieredCache, Box<dyn std::error::Error>> {
//!     let disk = Disk::open(folder.path(), 100 << 30)?;
//!     Ok(TieredCache::new(Cache::builder(256 << 20), disk)?)
//! };
//! let key = Segment::new(7, 2500, 41);
//!
//! let cache = start()?;
//! let fetch = || Ok::<_, std::io::Error>((Bytes::from("moof"), InsertOptions::default()));
//! cache.get_or_load(&key, fetch)?;
//! cache.flush(Duration::from_secs(30)).wait()?; // or `.await`
//! drop(cache);
//!
//! assert_eq!(start()?.get(&key).wait().unwrap().bytes, "moof");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The HTTP layer takes a [`Disk`] by its builder's method `disk`.

// The formats, and the calls to the system.
mod drive;
mod folder;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod index;
mod object;
pub(crate) mod persist;
#[cfg(unix)]
mod uncleared;
// The books.
mod backlog;
pub(crate) mod budget;
pub(crate) mod codec;
pub(crate) mod ledger;
mod queue;
mod shared;
mod space;
// The threads.
mod keeper;
mod pool;
pub(crate) mod reader;
mod restart;
mod start;
#[cfg(feature = "http")]
pub(crate) mod upload;
mod wait;
mod writer;
// What callers use.
mod builder;
mod cache;
mod deferred;
mod error;
mod health;
#[cfg(feature = "http")]
mod serving;
mod stats;
#[cfg(test)]
mod tests;
pub(crate) mod tier;
mod value;

pub use builder::{Disk, DiskBuilder};
pub use cache::TieredCache;
pub use deferred::Deferred;
pub use error::{OpenError, Unrecorded};
pub use persist::Persist;
pub use stats::DiskStats;
pub use value::Value;

//! A concurrent in-memory cache for video segments, under one strict byte budget.
//!
//! [`Cache`] is the store. It is keyed by [`Segment`], or by any [`Key`] that may say which segment
//! it is; the default [`Preset`] uses that position to keep what viewers will ask for next.
//!
//! ```
//! use millpond::{Bytes, Cache, Segment};
//!
//! let cache: Cache = Cache::builder(256 << 20).build()?;
//! let key = Segment::new(7, 2500, 41);
//! let bytes = cache.get_or_load(&key, || Ok::<_, std::io::Error>(Bytes::from("moof")))?;
//! assert_eq!(cache.get(&key), Some(bytes));
//! assert_eq!(cache.stats().bytes, 4 + 128); // each entry is charged 128 bytes of overhead
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`locate`] finds that position in a URL, and has a key type for URLs. [`policy`] has the strategies
//! and the traits to write one's own. [`plan`] has the data by which a planner steers a cache. The
//! rest is behind features:
//!
//! | feature | adds | brings in |
//! | --- | --- | --- |
//! | `serde` | stored plans, demand and topologies | serde |
//! | `http` | module `http`, a tower layer | tokio, http |
//! | `disk` | module `disk`, a second tier that outlives restarts | twox-hash, tracing |
//! | `coded` | module `coded`, erasure-coded fractions | reed-solomon-erasure |
//! | `planner` | module `planner` | good_lp; HiGHS with `highs` |
//! | `replay` | module `replay`, policies on traces | zstd, regex |
//! | `fleet` | module `fleet`, many edges as one | redis, hyper |

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/store.md")]
struct StoreManual;

mod clock;
mod key;
mod paged;
mod prefetch;
mod segment;
mod size;
mod store;

#[cfg(feature = "coded")]
pub mod coded;
#[cfg(feature = "disk")]
pub mod disk;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod experiment;
#[cfg(feature = "fleet")]
pub mod fleet;
#[cfg(feature = "http")]
pub mod http;
#[cfg(any(feature = "http", feature = "replay"))]
#[doc(hidden)]
pub mod input;
pub mod locate;
pub mod plan;
#[cfg(feature = "planner")]
pub mod planner;
pub mod policy;
#[cfg(feature = "replay")]
pub mod replay;

#[doc(no_inline)]
pub use bytes::Bytes;
pub use clock::{Clock, ManualClock};
pub use key::{AsKey, Key};
pub use policy::preset::{ParsePresetError, Preset};
pub use segment::Segment;
pub use size::{ByteSize, ParseSizeError};
pub use store::{
    BuildError, Builder, Cache, EntryRef, Fill, Found, InsertOptions, Item, Lookup, Meta,
    PartitionStats, Reader, Refused, Removal, RemovalCause, Stats, StreamError, Writer,
};

//! A concurrent in-memory cache for video segments, under one strict byte budget.
//!
//! [`Cache`] is the store, for threads and for tasks on any runtime. Its values are [`Bytes`]. Its
//! keys may say which [`Segment`] of which video they are, and the default policy uses that to keep
//! what viewers will ask for next. The manual is in the package's `docs/` folder; `README.md` lists
//! its pages.
//!
//! # Get a segment, or load it once
//!
//! However many callers miss at once, one of them loads. Tasks use [`Cache::get_or_load_async`], and
//! [`Cache::lookup`] lets them all read a value while it arrives.
//!
//! ```
//! use millpond::{Bytes, Cache, Segment};
//!
//! let cache: Cache = Cache::builder(256 << 20).build()?;
//! let key = Segment::new(7, 2500, 41); // video, kbit/s, position
//! let bytes = cache.get_or_load(&key, || Ok::<_, std::io::Error>(Bytes::from("moof")))?;
//! assert_eq!(cache.get(&key), Some(bytes));
//! assert_eq!(cache.stats().bytes, 4 + 128); // each entry is charged 128 bytes of overhead
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Key by URL
//!
//! Strings and numbers are [keys](Key) too, and are cached by recency and frequency. A
//! [`Locator`](locate::Locator) reads the position out of a URL, so that the policy can follow viewers.
//!
//! ```
//! use millpond::locate::{Locator, UrlKey};
//! use millpond::{Bytes, Cache, Key};
//!
//! let (cache, locator) = (Cache::<UrlKey>::builder(256 << 20).build()?, Locator::new());
//! let key = locator.key("/films/heat/2500k/seg-41.m4s");
//! assert_eq!(key.segment().map(|segment| segment.index()), Some(41));
//! cache.insert(key, Bytes::from("moof"))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Keep metadata, and let values expire
//!
//! ```
//! use std::time::Duration;
//! use millpond::{Bytes, Cache, InsertOptions};
//!
//! let cache: Cache<String, &str> = Cache::builder(256 << 20).build()?;
//! let playlist = cache.entry("/live.m3u8").or_load(|| {
//!     let options = InsertOptions::new("audio/mpegurl").ttl(Duration::from_secs(2));
//!     Ok::<_, std::io::Error>((Bytes::from("#EXTM3U"), options))
//! })?;
//! assert_eq!(playlist.meta, "audio/mpegurl");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Remove, and watch
//!
//! A removal also keeps a load that is under way from being stored. [`Stats`] are exact.
//!
//! ```
//! use millpond::{Bytes, Cache, Segment};
//!
//! let cache: Cache = Cache::builder(256 << 20).on_removal(|it| println!("{}", it.key)).build()?;
//! for index in 0..3 {
//!     cache.insert(Segment::new(7, 2500, index), Bytes::from("moof"))?;
//! }
//! cache.remove(&Segment::new(7, 2500, 0));
//! assert_eq!((cache.purge_video(7), cache.stats().entries), (2, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Go further
//!
//! [`Preset`] names the built-in policies, and [`policy`] has the traits to write one's own. [`plan`]
//! has the data by which a planner steers a cache. The rest is behind features:
//!
//! | feature | adds | brings in |
//! | --- | --- | --- |
//! | `serde` | stored plans, demand and topologies | serde |
//! | `http` | module `http`, a tower layer | tokio, http; `disk` |
//! | `disk` | module `disk`, a second tier that outlives restarts | twox-hash, tracing |
//! | `coded` | module `coded`, erasure-coded fractions | reed-solomon-erasure |
//! | `planner` | module `planner` | good_lp; HiGHS with `highs` |
//! | `replay` | module `replay`, policies on traces | zstd, regex; `disk` |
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

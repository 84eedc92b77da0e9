//! Finds the video, the rendition and the index of a segment from its URL alone.
//!
//! The default policy keeps what viewers are about to reach, so it has to know where in a video
//! each key sits. A [`Locator`] reads that from the names that common packagers write, and a
//! [`UrlKey`] carries it into a [`Cache`](crate::Cache).
//!
//! ```
//! use millpond::locate::{Locator, UrlKey};
//! use millpond::{Bytes, Cache, Key};
//!
//! let locator = Locator::new();
//! let cache: Cache<UrlKey> = Cache::builder(256 << 20).build()?;
//!
//! let key = locator.key("https://cdn.example/vod/bunny/2500k/seg41.m4s");
//! cache.get_or_load(&key, || Ok::<_, std::io::Error>(Bytes::from("moof")))?;
//!
//! let segment = key.segment().unwrap();
//! assert_eq!((segment.kbps(), segment.index()), (2500, 41));
//! assert_eq!(cache.purge_video(segment.video()), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A position is a guess. A wrong one costs hit ratio, and never makes one URL stand for another.

// A URL passes through `reader`, `learner` and `position`, in that order.
mod key;
mod learner;
mod locator;
mod position;
mod query;
pub(crate) mod rate;
mod reader;
mod shape;
pub(crate) mod token;
pub(crate) mod track;
pub(crate) mod words;

pub use key::UrlKey;
pub use locator::Locator;
pub use position::Position;
pub use track::Track;

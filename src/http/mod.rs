//! HTTP caching.

#[allow(dead_code, unused_imports)]
mod video;

pub use video::{Rendition, Track, Video};

//! Learns from the playlists and MPDs that pass through which URL is which [`Segment`].
//!
//! The readers in `hls` and `dash` turn a manifest into a `Listing` of `Run`s: patterns of URLs
//! with the positions that they stand for. The [`Catalogue`] keeps listings within a memory bound
//! and finds the run of a URL by hash. Where no manifest speaks, the [`Placer`] guesses.
//!
//! A URL here is the text of a cache key: `/path?query`, or `host/path?query`.
//!
//! [`Segment`]: crate::Segment

mod catalogue;
mod cmcd;
mod dash;
mod error;
mod form;
mod hints;
mod hls;
mod index;
mod listed;
mod listing;
#[cfg(feature = "fleet")]
mod marks;
mod names;
mod overview;
mod pattern;
mod place;
mod placer;
mod restart;
mod run;
mod shelf;
mod stitching;
#[cfg(test)]
mod tests;
mod text;
mod timeline;

pub(crate) use catalogue::Catalogue;
pub(crate) use error::MAX_MANIFEST_BYTES;
pub(crate) use form::Form;
pub(crate) use listed::{Listed, Stage};
pub(crate) use names::is_manifest;
pub use overview::{Rendition, Video};
pub(crate) use place::{Place, Role, is_media, media_tracks, without_copy};
pub use place::{PlacedBy, Track};
pub(crate) use placer::{Mapping, Placer};
#[cfg(feature = "fleet")]
pub(crate) use {catalogue::VideoPurge, marks::without_tokens, place::main_track};

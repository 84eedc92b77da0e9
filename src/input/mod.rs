//! Reads text as people save it: in any common encoding, packed or not, as JSON, TOML or a table.
//!
//! It is public only so that the `millpond` command and the example servers can use it. It is not
//! part of the API, and may change in any release.

#[cfg(feature = "cli")]
pub mod document;
#[cfg(feature = "cli")]
pub mod file;
pub mod seconds;
#[cfg(feature = "cli")]
pub mod sheet;
pub mod source;
pub(crate) mod text;
#[cfg(feature = "replay")]
pub(crate) mod unpack;

//! The flags that `millpond` and `segment_server` have in common. Both compile this folder.

#[cfg(feature = "fleet")]
pub(crate) mod fleet;
pub(crate) mod seconds;

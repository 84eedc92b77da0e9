//! What the code and the errors need to know of a fraction's frame.

/// The version that is written, and the only one that is read.
pub(super) const FORMAT: u8 = 1;
pub(super) const HEADER_BYTES: usize = 64;

//! The cases of `fractional-vod.json`.

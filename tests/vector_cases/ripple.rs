//! The cases of `ripple.json`.

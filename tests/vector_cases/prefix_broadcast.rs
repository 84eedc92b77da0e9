//! The cases of `prefix-broadcast.json`.

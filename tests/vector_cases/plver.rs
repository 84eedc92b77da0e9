//! The cases of `plver.json`.

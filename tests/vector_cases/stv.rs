//! The cases of `stv.json`.

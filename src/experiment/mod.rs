//! Players, audiences and measures from the papers' experiments.
//!
//! It is public only so that the `millpond` command, the test vectors and the benchmarks can share
//! it. It is not part of the API, and may change in any release.

pub mod festive;
pub mod hellinger;
pub mod population;
pub mod zipf;

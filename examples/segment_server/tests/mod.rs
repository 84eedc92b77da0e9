//! The server, run in this process on loopback.
//!
//! The tests in `tools` need other programs, and `.ci/steps/http.sh` runs them.

mod chains;
mod connections;
#[cfg(all(unix, feature = "fleet"))]
mod fleet;
mod folder;
mod operating;
mod origin;
#[cfg(feature = "replay")]
mod positions;
mod rig;
mod sharing;
mod tools;

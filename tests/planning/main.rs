//! What all planners share, and STV.

mod command;
mod input;
mod spares;
mod stv;

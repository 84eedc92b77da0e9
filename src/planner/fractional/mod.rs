//! Fractional storage: what share of each video every cache holds, coded.
//!
//! After Kang Wook Lee, *An Optimized Distributed Video-on-Demand Streaming System: Theory and
//! Design*. Whole videos make placement a hard integer problem; shares that add up make it a linear
//! one, and serve more from the same storage.
//!
//! [`Fractional`] is the planner. Beneath it, a [`Solver`] solves a [`Problem`] of single viewers
//! and routes, an [`Overlay`] improves the routes, and [`Odds`] sizes shares that are chosen at
//! random.

mod allocation;
mod collection;
mod iteration;
mod method;
mod model;
mod network;
mod overlay;
mod planner;
mod problem;
mod rounding;
mod settings;
mod solver;
mod state;
mod steps;

pub use allocation::Allocation;
pub use collection::{Odds, emergency_threshold};
pub use iteration::Iteration;
pub use method::Method;
pub use overlay::{Choking, Movers, Overlay};
pub use planner::Report;
pub use problem::Problem;
pub use settings::Fractional;
pub use solver::Solver;
pub use state::State;

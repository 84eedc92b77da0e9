//! How results reach the user: tables, plots, progress and confidence intervals.

mod chart;
mod estimate;
mod printable;
mod progress;
mod table;

pub(crate) use chart::{Chart, svg_path};
pub(crate) use estimate::Estimate;
pub(crate) use printable::printable;
pub(crate) use progress::progress;
pub(crate) use table::{Cell, Format, Table};

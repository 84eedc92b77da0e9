//! How results reach the user: tables, plots, progress and confidence intervals.

mod chart;
mod estimate;
mod progress;
mod table;

pub(crate) use chart::{Chart, svg_path};
pub(crate) use estimate::Estimate;
pub(crate) use progress::progress;
pub(crate) use table::{Cell, Format, Table};

/// `text` with its control characters spelled out, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}

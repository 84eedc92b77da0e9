//! Progress on standard error.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar of `steps` steps, or a counter if that is 0. It shows only on a terminal, and clears
/// itself when dropped.
pub(crate) fn progress(label: &str, steps: u64) -> ProgressBar {
    let template = match steps {
        0 => "{msg} {spinner} {human_pos} in {elapsed}",
        _ => "{msg} {wide_bar} {percent}%, {eta} left",
    };
    let style = ProgressStyle::with_template(template).expect("both templates are valid");
    ProgressBar::new(steps)
        .with_style(style)
        .with_message(super::printable(label))
        .with_finish(ProgressFinish::AndClear)
}

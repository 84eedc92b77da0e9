//! Positions from URLs alone. The names follow each packager's defaults; the videos are invented.

mod learning;
mod names;

/// `template` with its rendition `{r}` and its index, `{n}` or the padded `{0n}`.
fn fill(template: &str, rendition: &str, index: u64) -> String {
    (template.replace("{r}", rendition))
        .replace("{n}", &index.to_string())
        .replace("{0n}", &format!("{index:05}"))
}

//! Reading the files that people give us, and writing ours without losing anything.

mod document;
mod read;
mod sheet;
mod write;

use std::path::Path;

pub(crate) use document::{
    MAX_TOML_BYTES, in_plain_words, parse_document, parse_json, read_document,
};
pub(crate) use read::{open, read_text, read_unicode};
pub(crate) use sheet::Sheet;
pub(crate) use write::{refuse_overwrite, write, write_json};

use crate::Error;

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// `error`, with the file that it is about in front.
pub(crate) fn about(path: &Path, error: impl std::fmt::Display) -> Error {
    if is_standard(path) {
        format!("standard input: {error}").into()
    } else {
        format!("{}: {error}", path.display()).into()
    }
}

//! The command's files: read by the library, and written whole or not at all, never over an input.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

pub(crate) use millpond::input::document::{
    MAX_TOML_BYTES, in_plain_words, parse_document, parse_json, read_document,
};
pub(crate) use millpond::input::file::{read_text, read_unicode};
pub(crate) use millpond::input::sheet::Sheet;
pub(crate) use millpond::input::source::{about, is_standard, open};

use crate::Result;

/// Refuses an output that is the file `input`. Call it before the work, not after.
pub(crate) fn refuse_overwrite(output: &Path, input: &Path) -> Result<()> {
    match (fs::canonicalize(output), fs::canonicalize(input)) {
        (Ok(a), Ok(b)) if a == b => Err(about(output, "is an input; name another output")),
        _ => Ok(()),
    }
}

/// Writes all of a file or none of it, or writes to standard output for `-`.
pub(crate) fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    if is_standard(path) {
        return fill_and_flush(io::stdout().lock(), fill);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let written = if fs::metadata(&target).is_ok_and(|meta| !meta.is_file()) {
        // A device or a pipe must not be replaced.
        create_and_fill(&target, fill)
    } else {
        let mut draft = target.clone().into_os_string();
        draft.push(format!(".{}.part", std::process::id()));
        create_and_fill(draft.as_ref(), fill)
            .and_then(|()| Ok(fs::rename(&draft, &target)?))
            .inspect_err(|_| drop(fs::remove_file(&draft)))
    };
    written.map_err(|error| about(path, error))
}

fn create_and_fill(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    fill_and_flush(File::create(path)?, fill)
}

fn fill_and_flush(sink: impl Write, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut sink = BufWriter::new(sink);
    fill(&mut sink)?;
    Ok(sink.flush()?)
}

/// Writes `value` as indented JSON, as [`write`] does.
pub(crate) fn write_json(path: &Path, value: &impl serde::Serialize) -> Result<()> {
    write(path, |out| {
        serde_json::to_writer_pretty(&mut *out, value).map_err(io::Error::from)?;
        Ok(writeln!(out)?)
    })
}

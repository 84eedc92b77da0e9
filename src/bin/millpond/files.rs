//! Reading the files that people give us, and writing ours without losing anything.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use millpond::ByteSize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// The largest file that is read whole.
const MAX_INPUT_BYTES: u64 = 256 << 20;
/// TOML takes some fifty times its size to parse, and is meant for files written by hand.
const MAX_TOML_BYTES: usize = 8 << 20;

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

/// Opens a file, or standard input for `-`.
pub(crate) fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    if is_standard(path) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|e| about(path, e))?))
}

/// Opens a file as [`open`] does, and undoes gzip or zstd if its first bytes show one.
fn open_unpacked(path: &Path) -> Result<Box<dyn Read>> {
    let (mut source, mut head) = (open(path)?, Vec::new());
    (source.by_ref().take(4).read_to_end(&mut head)).map_err(|e| about(path, e))?;
    let whole = io::Cursor::new(head.clone()).chain(source);
    Ok(match head[..] {
        [0x1f, 0x8b, 8, _] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
        [0x28, 0xb5, 0x2f, 0xfd] => Box::new(zstd::Decoder::new(whole)?),
        _ => Box::new(whole),
    })
}

/// The text of a file in any common encoding, packed or not, with `\n` for line ends.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let mut source = open_unpacked(path)?.take(MAX_INPUT_BYTES + 1);
    source.read_to_end(&mut bytes).map_err(|e| about(path, e))?;
    if bytes.len() as u64 > MAX_INPUT_BYTES {
        let limit = ByteSize(MAX_INPUT_BYTES);
        return Err(about(path, format!("is larger than the limit of {limit}")));
    }
    let text = crate::text::decode(&bytes).replace("\r\n", "\n");
    Ok(text.replace('\r', "\n"))
}

/// Reads a JSON or TOML file. An error names the file, the line and the field.
pub(crate) fn read_document<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let text = read_text(path)?;
    let named_json = (path.extension()).is_some_and(|end| end.eq_ignore_ascii_case("json"));
    let parse = if named_json {
        parse_json
    } else {
        parse_document
    };
    parse(&text).map_err(|error| about(path, error))
}

/// Parses JSON if `text` opens with a brace, and otherwise TOML.
pub(crate) fn parse_document<T: DeserializeOwned>(text: &str) -> Result<T> {
    match text.trim_start().chars().next() {
        None => Err("is empty".into()),
        Some('{') => parse_json(text),
        Some(_) => parse_toml(text),
    }
}

fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    let explain = |field: String, error: &serde_json::Error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |m| m.0);
        located(error.line(), &field, cause)
    };
    let mut parser = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut parser)
        .map_err(|error| explain(error.path().to_string(), error.inner()))?;
    parser.end().map_err(|e| explain(String::new(), &e))?;
    Ok(value)
}

fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T> {
    if text.len() > MAX_TOML_BYTES {
        let limit = ByteSize(MAX_TOML_BYTES as u64);
        return Err(format!("is larger than the limit of {limit} for TOML; use JSON").into());
    }
    let explain = |field: String, error: &toml::de::Error| {
        let start = error.span().map_or(0, |span| span.start);
        let line = 1 + text.bytes().take(start).filter(|&b| b == b'\n').count();
        located(line, &field, error.message())
    };
    let parser = toml::Deserializer::parse(text)
        .map_err(|e| format!("{} (read as TOML)", explain(String::new(), &e)))?;
    serde_path_to_error::deserialize(parser).map_err(|e| explain(e.path().to_string(), e.inner()))
}

fn located(line: usize, field: &str, cause: &str) -> Error {
    match field {
        "" | "." | "?" => format!("line {line}: {cause}").into(),
        _ => format!("line {line}: {field}: {cause}").into(),
    }
}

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

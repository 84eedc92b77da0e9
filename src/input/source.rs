//! Opens what a path names, reads it within a limit, and words what goes wrong.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::ByteSize;

const MAX_CERTIFICATE_BYTES: u64 = 16 << 20;

/// A failure, worded for the person who gave the input.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whether `path` is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// `error`, with the file that it is about in front.
pub fn about(path: &Path, error: impl std::fmt::Display) -> Error {
    if is_standard(path) {
        format!("standard input: {error}").into()
    } else {
        format!("{}: {error}", path.display()).into()
    }
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    if is_standard(path) {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path)?))
}

/// The bytes of a PEM file.
pub fn read_certificates(path: &Path) -> Result<Vec<u8>> {
    let limit = ByteSize(MAX_CERTIFICATE_BYTES);
    let cause = match File::open(path).and_then(|file| at_most(file, limit.0)) {
        Ok(Some(pem)) => return Ok(pem),
        Ok(None) => format!("it is larger than the limit of {limit}"),
        Err(error) => error.to_string(),
    };
    Err(format!("cannot read {}: {cause}", path.display()).into())
}

/// All of `source`, unless that is more than `limit` bytes.
pub(super) fn at_most(source: impl Read, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let (mut source, mut bytes) = (source.take(limit), Vec::new());
    source.read_to_end(&mut bytes)?;
    let more = io::copy(&mut source.into_inner().take(1), &mut io::sink())?;
    Ok((more == 0).then_some(bytes))
}

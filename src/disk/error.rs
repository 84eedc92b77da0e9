//! Why the disk says no.

use std::error::Error;
use std::path::PathBuf;
use std::{fmt, io};

/// Why a disk's folder cannot be used. Nothing in it has changed.
#[derive(Debug)]
#[non_exhaustive]
pub enum OpenError {
    /// The capacity leaves no room beside the index.
    TooSmall {
        /// The capacity asked for, in bytes.
        capacity: u64,
        /// The least that works.
        least: u64,
    },
    /// Another cache has the folder open.
    InUse {
        /// The folder.
        folder: PathBuf,
        /// The process that has it, if it has said so.
        process: Option<u32>,
    },
    /// A later release has written the folder.
    Newer {
        /// The folder.
        folder: PathBuf,
        /// The version of its format.
        version: u32,
    },
    /// The folder cannot be made or opened.
    Io {
        /// The folder.
        folder: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

impl fmt::Display for OpenError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooSmall { capacity, least } => write!(
                f,
                "a disk capacity of {capacity} bytes is below the least, {least}"
            ),
            Self::InUse { folder, process } => {
                write!(f, "the disk folder {} is in use by ", folder.display())?;
                match process {
                    Some(id) => write!(f, "process {id}"),
                    None => f.write_str("another process"),
                }
            }
            Self::Newer { folder, version } => write!(
                f,
                "the disk folder {} has format {version}, which needs a later release",
                folder.display()
            ),
            Self::Io { folder, cause } => {
                write!(
                    f,
                    "cannot use the disk folder {}: {cause}",
                    folder.display()
                )
            }
        }
    }
}

impl Error for OpenError {}

/// A change has been made in both tiers, but the disk has failed to record it in time, so a crash
/// could undo it. The cache goes on trying.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unrecorded {
    pub(super) cause: String,
}

impl fmt::Display for Unrecorded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the disk has not recorded the change: {}", self.cause)
    }
}

impl Error for Unrecorded {}

/// The error for bytes that are not what was written.
pub(super) fn damage(what: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// Whether a file is gone or not what was written, as opposed to out of reach for now.
pub(super) fn is_damage(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidData, IsADirectory, NotFound, UnexpectedEof};
    matches!(
        error.kind(),
        InvalidData | NotFound | UnexpectedEof | IsADirectory
    )
}

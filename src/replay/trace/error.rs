//! Why a trace cannot be read.

use std::{fmt, io};

/// Why a trace, or one row of it, cannot be read.
#[derive(Debug)]
#[non_exhaustive]
pub enum TraceError {
    /// Reading or decompressing failed.
    Io(io::Error),
    /// The file is in no known format, or past a limit. Nothing more can be read.
    Unreadable(String),
    /// One row is bad. Reading may go on with the next.
    Row {
        /// Its line, or in a binary trace its record, from 1.
        line: u64,
        /// What is wrong with it.
        cause: String,
    },
    /// The pattern for URLs is not a regular expression with the groups that it needs.
    Pattern(String),
    /// The trace has more requests than [`Belady`](crate::replay::Belady) can remember.
    TooLongForBelady {
        /// How many it did remember.
        requests: usize,
    },
}

impl fmt::Display for TraceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Unreadable(cause) => f.write_str(cause),
            Self::Row { line, cause } => write!(f, "line {line}: {cause}"),
            Self::Pattern(cause) => write!(f, "the URL pattern {cause}"),
            Self::TooLongForBelady { requests } => write!(
                f,
                "Belady has no room for more than {requests} requests; replay a part of the trace"
            ),
        }
    }
}

impl std::error::Error for TraceError {}

impl From<io::Error> for TraceError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// The start of `text` in quotes, for a message.
pub(super) fn quoted(text: &[u8]) -> String {
    let text = String::from_utf8_lossy(text);
    let start: String = text.chars().take(60).collect();
    let more = if start.len() < text.len() { "…" } else { "" };
    format!("{start:?}{more}")
}

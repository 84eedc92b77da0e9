//! Reading traces as a stream of requests.

mod columns;
mod detect;
mod error;
mod log;
mod number;
mod oracle;
mod position;
mod source;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use super::Access;
use crate::unpack;
use detect::Layout;
pub use error::TraceError;
use oracle::Records;
use position::Locator;
use source::Lines;

/// How much of a trace is looked at to tell its format.
const HEAD_BYTES: u64 = 16 << 10;
/// So many rows in a row without a request are a compressed bomb, not a trace.
const MAX_IDLE_ROWS: u32 = 10_000_000;

/// The formats that a [`Trace`] reads, each plain or in gzip or zstd.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Columns named `time` (s), `video`, `bitrate` (kbit/s), `segment` and `bytes`, or `time`,
    /// `id` and `bytes`.
    Csv,
    /// libCacheSim's binary oracleGeneral.
    Oracle,
    /// One id per line. Each object is 1 byte, and requests are 1 ms apart.
    Ids,
    /// An access log of nginx or Apache, in the common or the combined format.
    Log,
}

/// How to read a [`Trace`], where the defaults will not do.
#[derive(Clone, Debug, Default)]
pub struct TraceBuilder {
    format: Option<Format>,
    pattern: Option<String>,
    ignore_query: bool,
}

impl TraceBuilder {
    /// Reads this format. By default the content tells.
    #[must_use]
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Finds positions in a log's URLs with a regular expression that has the group `segment`, and
    /// perhaps `video` and `bitrate`. By default they are guessed.
    #[must_use]
    pub fn pattern(mut self, regex: impl Into<String>) -> Self {
        self.pattern = Some(regex.into());
        self
    }

    /// Takes a log's URLs that differ only in their query for one object. By default only `CMCD`
    /// is left out.
    #[must_use]
    pub fn ignore_query(mut self) -> Self {
        self.ignore_query = true;
        self
    }

    /// Starts to read `source`.
    ///
    /// # Errors
    ///
    /// If its start cannot be read or is in no known format, or the pattern is not valid.
    pub fn read<'a>(&self, source: impl Read + Send + 'a) -> Result<Trace<'a>, TraceError> {
        let locator = Locator::new(self.pattern.as_deref())?;
        let (head, source) = unpack::peek(unpack::decompress(source)?, HEAD_BYTES)?;
        let source = Box::new(source);
        let text = crate::text::decode(&head);
        let binary =
            (self.format).map_or_else(|| detect::is_binary(&text), |f| f == Format::Oracle);
        let rows = if binary {
            Rows::Binary(Records::new(source))
        } else {
            let (layout, preamble) = detect::layout(&text, self.format)?;
            let mut lines = Lines::new(&head, source);
            (0..preamble).try_for_each(|_| lines.next().map(drop))?;
            Rows::Text(lines, layout)
        };
        Ok(Trace {
            rows: Some(rows),
            locator,
            ignore_query: self.ignore_query,
            requests: 0,
            ignored: 0,
            idle: 0,
        })
    }
}

/// The requests of a trace, read as they are needed. The [module](super) has an example.
///
/// It goes on after a [bad row](TraceError::Row), and ends after any other error.
pub struct Trace<'a> {
    rows: Option<Rows<'a>>,
    locator: Locator,
    ignore_query: bool,
    requests: u64,
    ignored: u64,
    idle: u32,
}

enum Rows<'a> {
    Binary(Records<'a>),
    Text(Lines<'a>, Layout),
}

enum Row {
    Request(Access),
    /// A well-formed row that no cache would serve.
    Ignored,
    Blank,
    End,
}

impl<'a> Trace<'a> {
    /// Reads `source` in whichever [`Format`] it has.
    ///
    /// # Errors
    ///
    /// If its start cannot be read or is in no known format.
    pub fn new(source: impl Read + Send + 'a) -> Result<Self, TraceError> {
        Self::builder().read(source)
    }

    /// Reads the file at `path`, as [`new`](Self::new) does.
    ///
    /// # Errors
    ///
    /// Also if the file cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, TraceError> {
        Self::new(File::open(path)?)
    }

    /// Chooses the format, or how a log's URLs are read.
    pub fn builder() -> TraceBuilder {
        TraceBuilder::default()
    }

    /// How many rows so far were no request that a cache could serve: those of a log that are not
    /// a GET answered 200 or 206 with a body, and oracleGeneral records of size 0.
    pub fn ignored(&self) -> u64 {
        self.ignored
    }

    fn row(&mut self) -> Result<Row, TraceError> {
        let (lines, layout) = match &mut self.rows {
            None => return Ok(Row::End),
            Some(_) if self.idle > MAX_IDLE_ROWS => {
                let cause = "has more than the limit of 10 million rows on end without a request";
                return Err(TraceError::Unreadable(cause.into()));
            }
            Some(Rows::Binary(records)) => return records.next(),
            Some(Rows::Text(lines, Layout::Columns(columns))) => return columns.next(lines),
            Some(Rows::Text(lines, layout)) => (lines, layout),
        };
        let row = match (lines.next()?.map(<[u8]>::trim_ascii), layout) {
            (None, _) => Ok(Row::End),
            (Some(text), _) if source::is_blank(text) => Ok(Row::Blank),
            (Some(text), Layout::Log) => log::parse(text, &self.locator, self.ignore_query),
            (Some(text), Layout::Ids { numeric: true }) if number::digits(text).is_none() => {
                Err(format!(
                    "{} is not a number, as the ids before it are",
                    error::quoted(text)
                ))
            }
            (Some(text), _) => {
                let time = Duration::from_millis(self.requests);
                Ok(Row::Request(Access::new(time, number::id(text), 1)))
            }
        };
        let line = lines.number;
        row.map_err(|cause| TraceError::Row { line, cause })
    }
}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Trace"))
            .field("requests", &self.requests)
            .field("ignored", &self.ignored)
            .finish_non_exhaustive()
    }
}

impl Iterator for Trace<'_> {
    type Item = Result<Access, TraceError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.idle += 1;
            match self.row() {
                Ok(Row::Request(access)) => {
                    (self.requests, self.idle) = (self.requests + 1, 0);
                    return Some(Ok(access));
                }
                Ok(Row::Ignored) => self.ignored += 1,
                Ok(Row::Blank) => {}
                Ok(Row::End) => {
                    (self.rows, self.idle) = (None, 0);
                    return None;
                }
                Err(error) => {
                    if !matches!(error, TraceError::Row { .. }) {
                        self.rows = None;
                    }
                    return Some(Err(error));
                }
            }
        }
    }
}

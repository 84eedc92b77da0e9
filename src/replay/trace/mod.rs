//! Reading traces as a stream of requests.

mod columns;
mod detect;
mod error;
mod json;
mod log;
mod merge;
mod names;
mod number;
mod objects;
mod oracle;
mod position;
mod reader;
mod record;
mod repeats;
mod row;
mod source;
mod summary;
mod survey;
mod time;
mod url;
mod words;

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use super::Access;
pub use detect::Format;
pub use error::TraceError;
use merge::{Merge, Opener};
use objects::{Ignored, Objects};
use position::Positions;
use reader::{Options, Reader};
use row::Request;
pub use summary::Summary;

/// How to read a [`Trace`], where the defaults will not do.
#[derive(Clone, Debug, Default)]
pub struct TraceBuilder {
    options: Options,
    pattern: Option<String>,
    ignored: Ignored,
}

impl TraceBuilder {
    /// Reads this format. By default the content tells.
    #[must_use]
    pub fn format(mut self, format: Format) -> Self {
        self.options.format = Some(format);
        self
    }

    /// Finds positions in URLs with a regular expression that has the group `segment`, and
    /// perhaps `video` and `bitrate`. By default they are guessed.
    #[must_use]
    pub fn pattern(mut self, regex: impl Into<String>) -> Self {
        self.pattern = Some(regex.into());
        self.options.ids_are_urls = true;
        self
    }

    /// Takes a log's URLs that differ only in their query for one object. By default only `CMCD`
    /// is left out.
    #[must_use]
    pub fn ignore_query(mut self) -> Self {
        self.ignored.query = true;
        self
    }

    /// Takes a log's URLs that differ only in their host for one object. By default a host that is
    /// logged is part of the object.
    #[must_use]
    pub fn ignore_host(mut self) -> Self {
        self.ignored.host = true;
        self
    }

    /// Starts to read `source`.
    ///
    /// # Errors
    ///
    /// If its start cannot be read or is in no known format, or the pattern is not valid.
    pub fn read<'a>(&self, source: impl Read + Send + 'a) -> Result<Trace<'a>, TraceError> {
        let mut trace = self.empty()?;
        trace.input = Input::One(Reader::new(source, self.options, &mut trace.summary)?);
        Ok(trace)
    }

    /// Reads several sources as one trace, in order of time. Their formats may differ.
    ///
    /// Each source is a function that opens it at its start, and is called twice: to find its first
    /// time, and when the trace reaches that time. Up to 500 may overlap in time. Sources that have
    /// no times follow each other. [`Trace::source`] tells which one an error is about.
    ///
    /// ```
    /// use millpond::replay::Trace;
    ///
    /// let logs = ["time,id,bytes\n2,7,100\n", "time,id,bytes\n1,7,100\n3,8,100\n"];
    /// // For files: paths.map(|path| move || File::open(path))
    /// let trace = Trace::builder().merge(logs.map(|log| move || Ok(log.as_bytes())))?;
    /// let times: Vec<u64> = trace.flatten().map(|access| access.time.as_secs()).collect();
    /// assert_eq!(times, [1, 2, 3]);
    /// # Ok::<(), millpond::replay::TraceError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the pattern is not valid. A source that cannot be read is an error among the requests.
    pub fn merge<'a, R: Read + Send + 'a>(
        &self,
        sources: impl IntoIterator<Item = impl FnMut() -> io::Result<R> + Send + 'a>,
    ) -> Result<Trace<'a>, TraceError> {
        let openers = (sources.into_iter())
            .map(|mut open| -> Opener<'a> { Box::new(move || Ok(Box::new(open()?))) });
        let mut trace = self.empty()?;
        trace.input = Input::Many(Merge::new(openers, self.options));
        Ok(trace)
    }

    fn empty<'a>(&self) -> Result<Trace<'a>, TraceError> {
        Ok(Trace {
            input: Input::Ended,
            source: 0,
            objects: Objects::new(Positions::new(self.pattern.as_deref())?, self.ignored),
            summary: Summary::default(),
        })
    }
}

/// The requests of a trace, read as they are needed. The [module](super) has an example.
///
/// It goes on after a [bad row](TraceError::Row), and ends after any other error. Each request has
/// the size that its own row gives, which in a log may be that of an aborted transfer.
pub struct Trace<'a> {
    input: Input<'a>,
    source: usize,
    objects: Objects,
    summary: Summary,
}

enum Input<'a> {
    One(Reader<'a>),
    Many(Merge<'a>),
    Ended,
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
        self.summary.ignored
    }

    /// What has been read so far, what was left out, and what had to be guessed.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Which of the [merged](TraceBuilder::merge) sources, from 0, gave the latest request or error.
    pub fn source(&self) -> usize {
        self.source
    }

    #[inline]
    fn read(&mut self) -> Result<Option<Access>, TraceError> {
        let summary = &mut self.summary;
        let request = match &mut self.input {
            Input::One(reader) => reader.next(summary),
            Input::Many(merge) => {
                let request = merge.next(summary);
                self.source = merge.current;
                request
            }
            Input::Ended => Ok(None),
        };
        let access = match request? {
            None => return Ok(None),
            Some(Request::Keyed(access)) => access,
            Some(Request::Untimed(id)) => {
                Access::new(Duration::from_millis(summary.requests), id, 1)
            }
            Some(Request::Logged(log)) => {
                let line = log.line;
                (self.objects.access(&log, summary))
                    .map_err(|cause| TraceError::Row { line, cause })?
            }
        };
        summary.requests += 1;
        summary.with_position += u64::from(access.key.segment.is_some());
        Ok(Some(access))
    }
}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Trace"))
            .field("requests", &self.summary.requests)
            .field("ignored", &self.summary.ignored)
            .finish_non_exhaustive()
    }
}

impl Iterator for Trace<'_> {
    type Item = Result<Access, TraceError>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.read() {
            Ok(Some(access)) => Some(Ok(access)),
            Err(error @ TraceError::Row { .. }) => Some(Err(error)),
            last => {
                self.input = Input::Ended;
                last.transpose()
            }
        }
    }
}

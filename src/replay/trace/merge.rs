//! Several files as one stream of requests, in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::time::Duration;

use super::error::TraceError;
use super::reader::{Options, Reader};
use super::row::Request;
use super::source::Source;
use super::summary::Summary;
use crate::replay::access::digest;

/// How many files may overlap in time. It is well below the usual limit of open files.
const MAX_OPEN_FILES: usize = 500;

/// Opens a file at its start, as often as it is called.
pub(super) type Opener<'a> = Box<dyn FnMut() -> io::Result<Source<'a>> + Send + 'a>;

/// The time and a hash of a file's first request. They settle ties, whatever the order of the files.
type Start = (Duration, u64);

struct File<'a> {
    open: Opener<'a>,
    /// Present from when the merge reaches the file's first request until its last.
    reader: Option<Box<Reader<'a>>>,
    next: Option<Request>,
    start: Start,
}

pub(super) struct Merge<'a> {
    files: Vec<File<'a>>,
    options: Options,
    /// The files with requests left, by the time of the next, then by their start.
    queue: BinaryHeap<Reverse<(Duration, Start, usize)>>,
    /// How many files have had their start looked at.
    scanned: usize,
    open_files: usize,
    /// The file that was read last.
    pub(super) current: usize,
    /// Whether that file's next request is still to be read and queued.
    must_read: bool,
}

impl<'a> Merge<'a> {
    pub(super) fn new(openers: impl Iterator<Item = Opener<'a>>, options: Options) -> Self {
        let file = |open| File {
            open,
            reader: None,
            next: None,
            start: Default::default(),
        };
        Self {
            files: openers.map(file).collect(),
            options,
            queue: BinaryHeap::new(),
            scanned: 0,
            open_files: 0,
            current: 0,
            must_read: false,
        }
    }

    pub(super) fn next(&mut self, summary: &mut Summary) -> Result<Option<Request>, TraceError> {
        while self.scanned < self.files.len() {
            self.current = self.scanned;
            self.scanned += 1;
            self.scan(summary)?;
        }
        loop {
            if self.must_read {
                self.read(summary)?;
            }
            let Some(Reverse((.., index))) = self.queue.pop() else {
                return Ok(None);
            };
            (self.current, self.must_read) = (index, true);
            let file = &mut self.files[index];
            if let Some(request) = file.next.take() {
                return Ok(Some(request));
            }
            self.open_files += 1;
            if self.open_files > MAX_OPEN_FILES {
                return Err(TraceError::Unreadable(format!(
                    "is past the limit of {MAX_OPEN_FILES} files that overlap in time; join some, \
                     sorted by time"
                )));
            }
            file.reader = Some(Box::new(Reader::new(
                (file.open)()?,
                self.options,
                summary,
            )?));
        }
    }

    /// Queues the current file at the time of its first request, and closes it again.
    fn scan(&mut self, summary: &mut Summary) -> Result<(), TraceError> {
        let (file, mut uncounted) = (&mut self.files[self.current], Summary::default());
        let mut reader = Reader::new((file.open)()?, self.options, &mut uncounted)?;
        let first = loop {
            match reader.next(&mut uncounted) {
                // It is reported when the file is read.
                Err(TraceError::Row { .. }) => {}
                outcome => break outcome?,
            }
        };
        summary.has_urls |= matches!(first, Some(Request::Logged(_)));
        file.start = match first {
            Some(Request::Keyed(access)) => (access.time, digest(access.key)),
            Some(Request::Logged(log)) => (log.time, digest((log.target, log.client))),
            // Files without times follow each other in the order given.
            Some(Request::Untimed(_)) | None => Default::default(),
        };
        (self.queue).push(Reverse((file.start.0, file.start, self.current)));
        Ok(())
    }

    /// Queues the current file at the time of its next request, or closes it.
    fn read(&mut self, summary: &mut Summary) -> Result<(), TraceError> {
        let file = &mut self.files[self.current];
        if let Some(reader) = &mut file.reader {
            file.next = reader.next(summary)?;
        }
        self.must_read = false;
        if let Some(request) = &file.next {
            (self.queue).push(Reverse((request.time(), file.start, self.current)));
        } else {
            file.reader = None;
            self.open_files -= 1;
        }
        Ok(())
    }
}

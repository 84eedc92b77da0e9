//! One or more passes over a trace or a workload, in batches.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use millpond::replay::{Access, TraceBuilder, TraceError, Workload};

use crate::files::open;
use crate::report::{printable, progress};
use crate::{Result, files};

/// Few enough to leave most of a core's own cache to the index.
const BATCH_REQUESTS: usize = 1 << 12;
/// How many requests of a generated workload are replayed, unless told.
const GENERATED_REQUESTS: usize = 200_000;
const BAD_ROWS_SHOWN: u64 = 5;
/// A log is written as answers end, so its times run back a little.
const USUAL_DISORDER: Duration = Duration::from_secs(300);

pub(super) enum Source {
    Generated(Workload),
    File(PathBuf, TraceBuilder),
}

pub(super) struct Feed {
    source: Source,
    limit: Option<usize>,
    skip_bad_rows: bool,
    /// What the first pass took from a pipe, if it must be read again.
    copy: Option<File>,
    passes: u32,
}

impl Feed {
    pub(super) fn new(source: Source, limit: Option<usize>, skip_bad_rows: bool) -> Self {
        Self {
            source,
            limit,
            skip_bad_rows,
            copy: None,
            passes: 0,
        }
    }

    /// Makes a second pass possible, by saving a pipe to a temporary file.
    pub(super) fn keep(&mut self) -> Result<()> {
        if let Source::File(path, _) = &self.source
            && (files::is_standard(path) || !path.is_file())
        {
            let copy = tempfile::tempfile().map_err(|e| files::about(&std::env::temp_dir(), e))?;
            self.copy = Some(copy);
        }
        Ok(())
    }

    /// Shows `each` every request, in order.
    pub(super) fn pass(
        &mut self,
        label: &str,
        each: impl FnMut(&[Access]) -> Result<()>,
    ) -> Result<()> {
        self.passes += 1;
        match &self.source {
            Source::Generated(workload) => {
                let count = self.limit.unwrap_or(GENERATED_REQUESTS);
                let requests = progress(label, count as u64).wrap_iter(workload.requests());
                in_batches(requests.take(count).map(Ok), each)
            }
            Source::File(path, builder) => {
                (self.read(path, builder, label, each)).map_err(|error| files::about(path, error))
            }
        }
    }

    fn read(
        &self,
        path: &Path,
        builder: &TraceBuilder,
        label: &str,
        each: impl FnMut(&[Access]) -> Result<()>,
    ) -> Result<()> {
        let (source, size): (Box<dyn Read + Send>, _) = match self.copy.as_ref() {
            Some(copy) if self.passes == 1 => (Box::new(Tee(open(path)?, copy)), 0),
            Some(mut copy) => {
                copy.rewind()?;
                (Box::new(copy), copy.metadata()?.len())
            }
            None if files::is_standard(path) => (open(path)?, 0),
            None => (open(path)?, path.metadata()?.len()),
        };
        let note = |text: String| {
            if self.passes == 1 {
                eprintln!(
                    "millpond: {}",
                    printable(&files::about(path, text).to_string())
                );
            }
        };
        let mut trace = builder.read(progress(label, size).wrap_read(source))?;
        let (mut bad_rows, mut early_rows, mut latest) = (0, 0u64, Duration::ZERO);
        let rows = trace.by_ref().filter(|row| match row {
            Err(error @ TraceError::Row { .. }) if self.skip_bad_rows => {
                bad_rows += 1;
                if bad_rows <= BAD_ROWS_SHOWN {
                    note(error.to_string());
                }
                false
            }
            Ok(access) => {
                latest = latest.max(access.time);
                early_rows += u64::from(latest - access.time > USUAL_DISORDER);
                true
            }
            Err(_) => true,
        });
        let outcome = in_batches(rows.take(self.limit.unwrap_or(usize::MAX)), each);
        if bad_rows > 0 {
            note(format!("bad rows skipped: {bad_rows}"));
        }
        if early_rows > 0 {
            note(format!(
                "rows over 5 minutes earlier than one above them: {early_rows}; rows play in file \
                 order, so sort them by time"
            ));
        }
        if let ignored @ 1.. = trace.ignored() {
            note(format!(
                "rows left out, as having no bytes or being no successful GET: {ignored}"
            ));
        }
        outcome
    }
}

/// Copies what is read, and no more: a pipe may have no end.
struct Tee<'a>(Box<dyn Read + Send>, &'a File);

impl Read for Tee<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.write_all(&buffer[..count]).map_err(|error| {
            io::Error::other(format!("cannot be saved to a temporary file: {error}"))
        })?;
        Ok(count)
    }
}

fn in_batches(
    mut rows: impl Iterator<Item = Result<Access, TraceError>>,
    mut each: impl FnMut(&[Access]) -> Result<()>,
) -> Result<()> {
    let mut batch = Vec::with_capacity(BATCH_REQUESTS);
    let mut any = false;
    loop {
        batch.clear();
        for row in rows.by_ref().take(BATCH_REQUESTS) {
            batch.push(row?);
        }
        if batch.is_empty() {
            return if any {
                Ok(())
            } else {
                Err("has no requests".into())
            };
        }
        any = true;
        each(&batch)?;
    }
}

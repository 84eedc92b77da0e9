//! One or more passes over a trace or a workload, in batches.

use std::collections::HashSet;
use std::path::PathBuf;

use indicatif::ProgressBar;
use millpond::replay::{Access, Trace, TraceBuilder, TraceError, Workload};

use super::input::Input;
use super::notes::{Findings, LEAST_GUESSED_KBPS};
use super::sizes::Sizes;
use crate::report::{printable, progress};
use crate::{Error, Result, files};

/// Few enough to leave most of a core's own cache to the index.
const BATCH_REQUESTS: usize = 1 << 12;
/// How many requests of a generated workload are replayed, unless told.
const GENERATED_REQUESTS: usize = 200_000;
const BAD_ROWS_SHOWN: u64 = 5;

pub(super) enum Feed {
    Generated(Workload, Option<usize>),
    Files(Files),
}

impl Feed {
    /// Shows `each` every request, in order. Another pass may follow.
    pub(super) fn survey(&self, each: impl FnMut(&[Access]) -> Result<()>) -> Result<()> {
        self.pass(Pass::Survey, each)
    }

    /// Shows `each` every request for the last time, and says how they were read.
    pub(super) fn replay(&self, each: impl FnMut(&[Access]) -> Result<()>) -> Result<()> {
        self.pass(Pass::Last, each)
    }

    /// The least `Segment::kbps` that is a bitrate, and not the number of a rendition.
    pub(super) fn least_kbps(&self) -> u32 {
        match self {
            Self::Generated(..) => 0,
            Self::Files(files) => files.least_kbps(),
        }
    }

    fn pass(&self, pass: Pass, each: impl FnMut(&[Access]) -> Result<()>) -> Result<()> {
        match self {
            Self::Generated(workload, limit) => {
                let count = limit.unwrap_or(GENERATED_REQUESTS);
                let requests = progress(pass.label(), count as u64).wrap_iter(workload.requests());
                in_batches(requests.take(count).map(Ok), each)
            }
            Self::Files(files) => files.pass(pass, each),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Sizes,
    Survey,
    Last,
}

impl Pass {
    fn label(self) -> &'static str {
        match self {
            Self::Sizes => "finding sizes",
            Self::Survey => "surveying",
            Self::Last => "replaying",
        }
    }
}

/// How the files of a trace are to be read.
pub(super) struct Reading {
    pub(super) builder: TraceBuilder,
    pub(super) has_pattern: bool,
    pub(super) limit: Option<usize>,
    pub(super) skip_bad_rows: bool,
}

/// The files of one trace.
pub(super) struct Files {
    inputs: Vec<Input>,
    reading: Reading,
    /// Present if the trace asks for URLs.
    sizes: Option<Sizes>,
}

impl Files {
    /// Opens `paths` and, if they are logs, reads them once for the sizes of their objects.
    pub(super) fn new(paths: &[PathBuf], reading: Reading) -> Result<Self> {
        let (mut inputs, mut seen) = (Vec::new(), HashSet::new());
        for path in paths {
            if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                return Err(files::about(path, "is named twice"));
            }
            inputs.push(Input::new(path.clone()).map_err(|error| files::about(path, error))?);
        }
        let mut files = Self {
            inputs,
            reading,
            sizes: None,
        };
        if files.has_urls()? {
            let mut sizes = Sizes::default();
            files.pass(Pass::Sizes, |batch| {
                batch.iter().for_each(|access| sizes.observe(access));
                Ok(())
            })?;
            files.sizes = Some(sizes);
        }
        Ok(files)
    }

    fn has_urls(&self) -> Result<bool> {
        let mut trace = self.open(&ProgressBar::hidden())?;
        // An error here comes again in the pass that follows.
        let _ = trace.find(|row| row.is_ok() || !self.reading.skip_bad_rows);
        Ok(trace.summary().has_urls)
    }

    fn least_kbps(&self) -> u32 {
        let is_guessed = self.sizes.is_some() && !self.reading.has_pattern;
        if is_guessed { LEAST_GUESSED_KBPS } else { 0 }
    }

    fn open(&self, bar: &ProgressBar) -> Result<Trace<'_>> {
        let builder = &self.reading.builder;
        if let [input] = &self.inputs[..] {
            let trace = input.open().map_err(TraceError::from);
            let trace = trace.and_then(|source| builder.read(bar.wrap_read(source)));
            return trace.map_err(|error| self.about(0, error));
        }
        Ok(builder.merge(self.inputs.iter().map(|input| {
            let (bar, mut opened) = (bar.clone(), false);
            move || {
                // The first opening is only for the first time in the file.
                let counts = std::mem::replace(&mut opened, true);
                let bar = if counts {
                    bar.clone()
                } else {
                    ProgressBar::hidden()
                };
                Ok(bar.wrap_read(input.open()?))
            }
        }))?)
    }

    fn about(&self, source: usize, text: impl std::fmt::Display) -> Error {
        files::about(&self.inputs[source].path, text)
    }

    fn pass(&self, pass: Pass, each: impl FnMut(&[Access]) -> Result<()>) -> Result<()> {
        if let ([input], Pass::Last) = (&self.inputs[..], pass) {
            input.stop_saving();
        }
        let size: Option<u64> = self.inputs.iter().map(Input::size).sum();
        let bar = progress(pass.label(), size.unwrap_or(0));
        let mut trace = self.open(&bar)?;
        let (mut found, mut notes) = (Findings::default(), Vec::new());
        let rows = std::iter::from_fn(|| {
            loop {
                match trace.next()? {
                    Ok(mut access) => {
                        found.order.observe(access.time);
                        if let Some(sizes) = &self.sizes {
                            found.enlarged += u64::from(sizes.correct(&mut access));
                        }
                        return Some(Ok(access));
                    }
                    Err(error @ TraceError::Row { .. }) if self.reading.skip_bad_rows => {
                        found.bad_rows += 1;
                        if found.bad_rows <= BAD_ROWS_SHOWN {
                            notes.push(self.about(trace.source(), error).to_string());
                        }
                    }
                    Err(error) => return Some(Err(self.about(trace.source(), error))),
                }
            }
        });
        in_batches(rows.take(self.reading.limit.unwrap_or(usize::MAX)), each)?;
        bar.finish_and_clear();
        found.summary = trace.summary().clone();
        found.too_many_sizes = self.sizes.as_ref().is_some_and(Sizes::is_full);
        self.conclude(pass, &found, notes)
    }

    /// Prints the notes once: after the last pass, or after one that shows the replay to be futile.
    fn conclude(&self, pass: Pass, found: &Findings, mut notes: Vec<String>) -> Result<()> {
        let failure = match (found.summary.requests, found.summary.with_position) {
            (0, _) if found.summary.ignored > 0 => Some(
                "the trace has no requests; if its columns were misread, name them all in a first \
                 line, like `#Fields: time request status flags bytes`"
                    .into(),
            ),
            (0, _) if self.inputs.len() == 1 => Some(self.about(0, "has no requests")),
            (0, _) => Some("none of the files has a request".into()),
            (_, 0) if self.reading.has_pattern => {
                Some("--pattern matches no URL of the trace".into())
            }
            _ => None,
        };
        if pass == Pass::Last || failure.is_some() {
            notes.extend(found.counts(self.inputs.len()));
            if found.summary.requests > 0 {
                notes.extend(found.positions(self.least_kbps()));
            }
            for note in notes {
                eprintln!("millpond: {}", printable(&note));
            }
        }
        failure.map_or(Ok(()), Err)
    }
}

fn in_batches(
    mut rows: impl Iterator<Item = Result<Access>>,
    mut each: impl FnMut(&[Access]) -> Result<()>,
) -> Result<()> {
    let mut batch = Vec::with_capacity(BATCH_REQUESTS);
    loop {
        batch.clear();
        for row in rows.by_ref().take(BATCH_REQUESTS) {
            batch.push(row?);
        }
        if batch.is_empty() {
            return Ok(());
        }
        each(&batch)?;
    }
}

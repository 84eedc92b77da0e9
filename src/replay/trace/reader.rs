//! The requests of one file, in whichever format.

use std::io::Read;

use super::detect::{self, Format, Layout};
use super::error::{TraceError, quoted};
use super::number;
use super::oracle::Records;
use super::row::{Request, Row};
use super::source::{Lines, is_blank};
use super::summary::Summary;
use crate::input::unpack;

/// How much of a trace is looked at to tell its format.
const HEAD_BYTES: u64 = 16 << 10;
/// So many rows in a row without a request are a compressed bomb, not a trace.
const MAX_IDLE_ROWS: u32 = 10_000_000;

/// What the user has said of a trace's files.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Options {
    pub(super) format: Option<Format>,
    /// Whether a column of ids holds URLs, whatever they look like.
    pub(super) ids_are_urls: bool,
}

pub(super) struct Reader<'a> {
    rows: Rows<'a>,
    idle: u32,
}

enum Rows<'a> {
    Binary(Records<'a>),
    Text(Lines<'a>, Layout),
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        source: impl Read + Send + 'a,
        options: Options,
        summary: &mut Summary,
    ) -> Result<Self, TraceError> {
        let (head, source) = unpack::peek(unpack::decompress(source)?, HEAD_BYTES)?;
        let source = Box::new(source);
        let text = crate::input::text::decode(&head);
        let binary =
            (options.format).map_or_else(|| detect::is_binary(&text), |f| f == Format::Oracle);
        let rows = if binary {
            Rows::Binary(Records::new(source))
        } else {
            let (mut layout, preamble) = detect::layout(&text, options.format, summary)?;
            if let Layout::Columns(columns) = &mut layout
                && options.ids_are_urls
            {
                columns.take_ids_for_urls();
            }
            let mut lines = Lines::new(&head, source);
            (0..preamble).try_for_each(|_| lines.next().map(drop))?;
            Rows::Text(lines, layout)
        };
        Ok(Self { rows, idle: 0 })
    }

    /// The next request, or `None` at the end of the file.
    #[inline]
    pub(super) fn next(&mut self, summary: &mut Summary) -> Result<Option<Request>, TraceError> {
        while self.idle <= MAX_IDLE_ROWS {
            self.idle += 1;
            match self.row(summary)? {
                Row::Request(mut request) => {
                    if let (Request::Logged(log), Rows::Text(lines, _)) = (&mut request, &self.rows)
                    {
                        log.line = lines.number;
                    }
                    self.idle = 0;
                    return Ok(Some(request));
                }
                Row::Skipped => {}
                Row::End => return Ok(None),
            }
        }
        let cause = "has more than the limit of 10 million rows on end without a request";
        Err(TraceError::Unreadable(cause.into()))
    }

    #[inline]
    fn row(&mut self, summary: &mut Summary) -> Result<Row, TraceError> {
        let (lines, layout) = match &mut self.rows {
            Rows::Binary(records) => return records.next(summary),
            Rows::Text(lines, Layout::Columns(columns)) => return columns.next(lines, summary),
            Rows::Text(lines, layout) => (lines, layout),
        };
        let is_log = matches!(layout, Layout::Log(_));
        let row = match (lines.next()?.map(<[u8]>::trim_ascii), layout) {
            (None, _) => Ok(Row::End),
            (Some(text), _) if is_blank(text) => Ok(Row::Skipped),
            (Some(text), Layout::Log(log)) => log.parse(text, summary),
            (Some(text), Layout::Ids { numeric: true }) if number::digits(text).is_none() => Err(
                format!("{} is not a number, as the ids before it are", quoted(text)),
            ),
            (Some(text), _) => Ok(Row::Request(Request::Untimed(number::id(text)))),
        };
        if row.is_err() && is_log && lines.may_be_truncated() {
            summary.truncated_lines += 1;
            return Ok(Row::Skipped);
        }
        let line = lines.number;
        row.map_err(|cause| TraceError::Row { line, cause })
    }
}

//! From a file's bytes to its lines: decoding and line ends.

use std::io::{BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::error::TraceError;

pub(super) const BUFFER_BYTES: usize = 64 << 10;
pub(super) const MAX_LINE_BYTES: usize = 64 << 10;

pub(super) type Source<'a> = Box<dyn Read + Send + 'a>;

/// Lines that end in LF, CRLF or CR, each at most [`MAX_LINE_BYTES`] long.
pub(super) struct Lines<'a> {
    source: BufReader<Source<'a>>,
    line: Vec<u8>,
    after_cr: bool,
    at_end: bool,
    /// The number of the latest line, from 1.
    pub(super) number: u64,
}

impl<'a> Lines<'a> {
    /// The lines of `source`, which starts with `head`. Bytes that are not UTF-8 pass unchanged.
    pub(super) fn new(head: &[u8], source: Source<'a>) -> Self {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(crate::input::text::sniff(head))
            .build(source);
        Self {
            source: BufReader::with_capacity(BUFFER_BYTES, Box::new(decoded)),
            line: Vec::new(),
            after_cr: false,
            at_end: false,
            number: 0,
        }
    }

    /// Whether the file stops without ending the latest line, as it may while it is being written.
    pub(super) fn may_be_truncated(&self) -> bool {
        self.at_end && self.number > 1
    }

    /// The next line without its end, or `None` at the end of the file.
    pub(super) fn next(&mut self) -> Result<Option<&[u8]>, TraceError> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
                self.at_end = true;
                return Ok((!self.line.is_empty()).then_some(&self.line));
            }
            if std::mem::take(&mut self.after_cr) && buffer[0] == b'\n' {
                self.source.consume(1);
                continue;
            }
            let end = buffer.iter().position(|&b| b == b'\n' || b == b'\r');
            let taken = end.unwrap_or(buffer.len());
            if self.line.len() + taken > MAX_LINE_BYTES {
                return Err(too_long(self.number));
            }
            self.line.extend_from_slice(&buffer[..taken]);
            self.after_cr = buffer.get(taken) == Some(&b'\r');
            self.source.consume(taken + usize::from(end.is_some()));
            if end.is_some() {
                // Files that were joined keep their byte order marks.
                let unmarked = self.line.strip_prefix("\u{feff}".as_bytes());
                return Ok(Some(unmarked.unwrap_or(&self.line)));
            }
        }
    }
}

fn too_long(line: u64) -> TraceError {
    TraceError::Unreadable(format!("line {line}: is longer than the limit of 64 KiB"))
}

/// Whether a line holds nothing but space, or a comment. A spreadsheet's `#N/A` is no comment.
pub(super) fn is_blank(line: &[u8]) -> bool {
    matches!(
        line.trim_ascii_start(),
        [] | [b'#'] | [b'#', b' ' | b'\t', ..]
    )
}

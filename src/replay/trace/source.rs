//! From a file's bytes to its lines: decompression, decoding and line ends.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::TraceError;

/// How much of a trace is looked at to tell its format.
const HEAD_BYTES: u64 = 16 << 10;
pub(super) const BUFFER_BYTES: usize = 64 << 10;
pub(super) const MAX_LINE_BYTES: usize = 64 << 10;

pub(super) type Source<'a> = Box<dyn Read + Send + 'a>;

/// The first bytes of `source`, and all of it still to be read.
pub(super) fn peek(mut source: Source<'_>) -> io::Result<(Vec<u8>, Source<'_>)> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

/// Undoes gzip or zstd, told by the first bytes and not by a name.
pub(super) fn decompress(source: Source<'_>) -> Result<Source<'_>, TraceError> {
    let (head, source) = peek(source)?;
    let unpack =
        |kind| TraceError::Unreadable(format!("is {kind}; unpack it, or use gzip or zstd"));
    match head[..] {
        [0x1f, 0x8b, 8, ..] => {
            let decoder = flate2::read::MultiGzDecoder::new(source);
            Ok(Box::new(Compressed("gzip", decoder)))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Ok(Box::new(Compressed("zstd", zstd::Decoder::new(source)?)))
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Err(unpack("an xz file")),
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => Err(unpack("a bzip2 file")),
        [b'P', b'K', 3, 4, ..] => Err(unpack("a zip file or a workbook")),
        _ => Ok(source),
    }
}

/// Says in a decoder's errors which decoder it is.
struct Compressed<R>(&'static str, R);

impl<R: Read> Read for Compressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("cannot unpack its {}: {error}", self.0),
            )
        })
    }
}

/// Lines that end in LF, CRLF or CR, each at most [`MAX_LINE_BYTES`] long.
pub(super) struct Lines<'a> {
    source: BufReader<Source<'a>>,
    line: Vec<u8>,
    after_cr: bool,
    /// The number of the latest line, from 1.
    pub(super) number: u64,
}

impl<'a> Lines<'a> {
    /// The lines of `source`, which starts with `head`. Bytes that are not UTF-8 pass unchanged.
    pub(super) fn new(head: &[u8], source: Source<'a>) -> Self {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(crate::text::sniff(head))
            .build(source);
        Self {
            source: BufReader::with_capacity(BUFFER_BYTES, Box::new(decoded)),
            line: Vec::new(),
            after_cr: false,
            number: 0,
        }
    }

    /// The next line without its end, or `None` at the end of the file.
    pub(super) fn next(&mut self) -> Result<Option<&[u8]>, TraceError> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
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

pub(super) fn too_long(line: u64) -> TraceError {
    TraceError::Unreadable(format!("line {line}: is longer than the limit of 64 KiB"))
}

/// Whether a line holds nothing but space, or a comment. A spreadsheet's `#N/A` is no comment.
pub(super) fn is_blank(line: &[u8]) -> bool {
    matches!(
        line.trim_ascii_start(),
        [] | [b'#'] | [b'#', b' ' | b'\t', ..]
    )
}

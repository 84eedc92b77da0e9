//! Compressed files, told by their first bytes and not by a name.

use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;

/// The first `count` bytes of `source`, and all of it still to be read.
pub(crate) fn peek<R: Read>(
    mut source: R,
    count: u64,
) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::new();
    source.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(source)))
}

/// Undoes gzip or zstd, names the packings that it cannot undo, and passes on anything else.
pub(crate) fn decompress<'a>(
    source: impl Read + Send + 'a,
) -> io::Result<Box<dyn Read + Send + 'a>> {
    let (head, source) = peek(source, 8)?;
    let refusal = match head[..] {
        [0x1f, 0x8b, 8, ..] => {
            return Ok(Box::new(Compressed("gzip", MultiGzDecoder::new(source))));
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            return Ok(Box::new(Compressed("zstd", zstd::Decoder::new(source)?)));
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "is an xz file; unpack it, or use gzip or zstd",
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => "is a bzip2 file; unpack it, or use gzip or zstd",
        [b'P', b'K', 3, 4, ..] => "is a zip file or a workbook; unpack it, or save it as CSV",
        [0xd0, 0xcf, 0x11, 0xe0, 0xa1, 0xb1, ..] => "is a workbook; save it as CSV",
        _ => return Ok(Box::new(source)),
    };
    Err(io::Error::new(io::ErrorKind::InvalidData, refusal))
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

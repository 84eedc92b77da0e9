//! The file of one object: its bytes, then a trailer, then zeros to the end of a block.
//!
//! The trailer has its own length and checksum, then the format's version, the file's number, the
//! object's length, its key and metadata, and a checksum for each chunk of its bytes. So a torn or
//! misplaced file shows, a range checks only its chunks, and new metadata needs no new file.

use std::io;
use std::ops::Range;

use bytes::Bytes;
use twox_hash::XxHash3_64;

use super::drive::{BLOCK, Caching, File};
use super::error::damage;
use super::persist::{Persist, put_bytes, take_bytes};

/// Of the index and the objects alike.
pub(super) const VERSION: u32 = 1;
pub(super) const CHUNK_BYTES: u64 = 256 << 10;
/// The most that a key and its metadata may take together.
pub(super) const MAX_DESCRIPTION_BYTES: usize = 1 << 20;
/// A trailer's fixed fields at their longest, and room for its metadata to grow.
const TRAILER_BYTES: u64 = 64 + 128;
/// An object that is read may stay in a buffer that is larger by this part of it.
const SPARE_PART: usize = 32;
/// A smaller file is not worth a wait for the device when it is written.
const LEAST_DIRECT_BYTES: u64 = 128 << 10;

/// Which file an object is in, and the sizes of both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Extent {
    pub(super) number: u64,
    pub(super) len: u64,
    pub(super) file_len: u64,
}

impl Extent {
    /// For `len` bytes whose key and metadata take `described`.
    pub(super) fn new(number: u64, len: u64, described: usize) -> Self {
        let trailer = TRAILER_BYTES + described as u64 + 8 * len.div_ceil(CHUNK_BYTES);
        Self {
            number,
            len,
            file_len: (len + trailer).next_multiple_of(BLOCK),
        }
    }

    /// Whether [`new`](Self::new) could have made it.
    pub(super) fn is_sound(self) -> bool {
        self.len < 1 << 56
            && self.len < self.file_len
            && self.file_len <= Self::new(0, self.len, MAX_DESCRIPTION_BYTES).file_len
    }

    pub(super) fn caching(self) -> Caching {
        if self.len < LEAST_DIRECT_BYTES {
            Caching::Cached
        } else {
            Caching::Direct
        }
    }
}

/// Appends what `write` gives, behind its length and checksum.
pub(super) fn seal(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend([0; 12]);
    write(out);
    let (front, content) = out[start..].split_at_mut(12);
    front[..4].copy_from_slice(&(content.len() as u32).to_le_bytes());
    front[4..].copy_from_slice(&XxHash3_64::oneshot(content).to_le_bytes());
}

/// Takes what was [sealed](seal) off the front of `input`, if it is whole.
pub(super) fn unseal<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let mut rest = *input;
    let (len, sum) = <(u32, u64)>::decode(&mut rest)?;
    let content = rest.split_off(..len as usize)?;
    (XxHash3_64::oneshot(content) == sum).then(|| {
        *input = rest;
        content
    })
}

/// Key and metadata are in their byte forms.
#[derive(Clone, Default)]
pub(super) struct Trailer {
    pub(super) key: Vec<u8>,
    pub(super) meta: Vec<u8>,
    sums: Vec<u64>,
}

impl Trailer {
    pub(super) fn new(key: Vec<u8>, meta: Vec<u8>) -> Self {
        let sums = Vec::new();
        Self { key, meta, sums }
    }

    /// Takes in the next chunks of the object. Only its last may be short.
    pub(super) fn add(&mut self, chunks: &[u8]) {
        let chunks = chunks.chunks(CHUNK_BYTES as usize);
        self.sums.extend(chunks.map(XxHash3_64::oneshot));
    }

    /// All that follows the object in its file, unless it has outgrown that.
    pub(super) fn encode(&self, extent: Extent) -> Option<Vec<u8>> {
        let mut out = Vec::new();
        seal(&mut out, |out| {
            (VERSION, extent.number, extent.len).encode(out);
            put_bytes(&self.key, out);
            put_bytes(&self.meta, out);
            self.sums.encode(out);
        });
        let room = (extent.file_len - extent.len) as usize;
        (out.len() <= room).then(|| {
            out.resize(room, 0);
            out
        })
    }

    fn decode(mut bytes: &[u8], extent: Extent) -> io::Result<Self> {
        let mut read = || {
            let input = &mut unseal(&mut bytes)?;
            let fixed = <(u32, u64, u64)>::decode(input)?;
            let trailer = Self {
                key: take_bytes(input)?.into(),
                meta: take_bytes(input)?.into(),
                sums: Vec::decode(input)?,
            };
            (fixed == (VERSION, extent.number, extent.len)
                && trailer.sums.len() as u64 == extent.len.div_ceil(CHUNK_BYTES))
            .then_some(trailer)
        };
        read().ok_or_else(|| damage("an object's trailer is damaged"))
    }

    pub(super) fn read(file: &dyn File, extent: Extent) -> io::Result<Self> {
        let (buffer, start) = file.read_at(extent.len, (extent.file_len - extent.len) as usize)?;
        Self::decode(&buffer[start..], extent)
    }

    /// With the whole object, in one call.
    pub(super) fn read_all(file: &dyn File, extent: Extent) -> io::Result<(Self, Bytes)> {
        let (buffer, start) = file.read_at(0, extent.file_len as usize)?;
        let end = start + extent.len as usize;
        let trailer = Self::decode(buffer.get(end..).unwrap_or_default(), extent)?;
        trailer.check(0, &buffer[start..end])?;
        // Memory moves a value to the start of its buffer, unless that has an owner of its own.
        let bytes = match buffer.capacity() - (end - start) <= (end - start) / SPARE_PART {
            true => Bytes::from_owner(buffer),
            false => Bytes::from(buffer),
        };
        Ok((trailer, bytes.slice(start..end)))
    }

    /// The bytes of `span`, which lies in the object, and how many had to be read for them.
    pub(super) fn read_span(
        &self,
        file: &dyn File,
        extent: Extent,
        span: Range<u64>,
    ) -> io::Result<(Bytes, u64)> {
        let first = span.start / CHUNK_BYTES * CHUNK_BYTES;
        let len = span.end.next_multiple_of(CHUNK_BYTES).min(extent.len) - first;
        let (buffer, start) = file.read_at(first, len as usize)?;
        if (buffer.len() - start) as u64 != len {
            return Err(damage("an object's file is cut short"));
        }
        self.check(first, &buffer[start..])?;
        let wanted = start + (span.start - first) as usize..start + (span.end - first) as usize;
        Ok((Bytes::from(buffer).slice(wanted), len))
    }

    fn check(&self, offset: u64, chunks: &[u8]) -> io::Result<()> {
        let sums = &self.sums[(offset / CHUNK_BYTES) as usize..];
        let mut pairs = chunks.chunks(CHUNK_BYTES as usize).zip(sums);
        match pairs.all(|(chunk, &sum)| XxHash3_64::oneshot(chunk) == sum) {
            true => Ok(()),
            false => Err(damage("an object's bytes are damaged")),
        }
    }
}

/// Writes the `last` chunks of an object, and its trailer.
pub(super) fn finish(
    file: &dyn File,
    extent: Extent,
    mut trailer: Trailer,
    last: &[u8],
) -> io::Result<()> {
    trailer.add(last);
    let trailer = trailer.encode(extent).ok_or(io::ErrorKind::InvalidInput)?;
    let (blocks, rest) = last.split_at(last.len() / BLOCK as usize * BLOCK as usize);
    if !blocks.is_empty() {
        file.write_at(extent.len - last.len() as u64, blocks)?;
    }
    file.write_at(extent.len - rest.len() as u64, &[rest, &trailer].concat())
}

//! The index file: a header, then a log of sealed records.
//!
//! The header says how much of the log is known to be on the device. A bad record before that
//! point is damage. It might have been a purge, so nothing in such an index is believed. A bad
//! record after it is where a crash cut the log short.

use std::io;

use super::drive::File;
use super::error::damage;
use super::object::{Extent, MAX_DESCRIPTION_BYTES, VERSION, seal, unseal};
use super::persist::Persist;

const MAGIC: [u8; 8] = *b"millpond";
/// One sector, which a device writes whole or not at all.
pub(super) const HEADER_BYTES: u64 = 512;
/// What an object's two records take beside its key: that of its arrival, and that of its end.
pub(super) const RECORD_BYTES: u64 = (12 + 1 + 32) + (12 + 1 + 8);
const PIECE_BYTES: usize = 4 * MAX_DESCRIPTION_BYTES;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Header {
    /// Where the part of the log ends that must be whole.
    pub(super) synced: u64,
    /// A hash of what the host says that the objects are.
    pub(super) label: u64,
    /// How far the host has carried out purges from elsewhere.
    pub(super) mark: Option<(u64, u64)>,
    /// What was left of the write budget, and when.
    pub(super) saved: Option<(u64, u64)>,
}

pub(super) enum Unreadable {
    Newer(u32),
    Failed(io::Error),
}

impl Header {
    pub(super) fn write(&self, file: &dyn File) -> io::Result<()> {
        let mut out = Vec::new();
        seal(&mut out, |out| {
            (MAGIC, VERSION).encode(out);
            (self.synced, self.label, self.mark, self.saved).encode(out);
        });
        out.resize(HEADER_BYTES as usize, 0);
        file.write_at(0, &out)
    }

    pub(super) fn read(file: &dyn File) -> Result<Self, Unreadable> {
        let (buffer, start) =
            (file.read_at(0, HEADER_BYTES as usize)).map_err(Unreadable::Failed)?;
        let damaged = || Unreadable::Failed(damage("the index's header is damaged"));
        let input = &mut unseal(&mut &buffer[start..]).ok_or_else(damaged)?;
        match Persist::decode(input) {
            Some((MAGIC, VERSION)) => {}
            Some((MAGIC, version)) if version > VERSION => return Err(Unreadable::Newer(version)),
            _ => return Err(damaged()),
        }
        let (synced, label, mark, saved) = Persist::decode(input).ok_or_else(damaged)?;
        let header = Self {
            synced,
            label,
            mark,
            saved,
        };
        (synced >= HEADER_BYTES)
            .then_some(header)
            .ok_or_else(damaged)
    }
}

/// Keys are in their byte form. Times are milliseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Record<'a> {
    /// An object, with its expiry and key. It takes the place of an earlier one with that key.
    Stored(Extent, u64, &'a [u8]),
    /// The end of the object with this number.
    Dropped(u64),
    // These three are written while the log is still being read in, when the numbers of what they
    // remove are not known. They hold for all objects in the log.
    VoidKey(&'a [u8]),
    VoidVideo(u64),
    VoidAll,
}

impl<'a> Record<'a> {
    pub(super) fn encode(self, out: &mut Vec<u8>) {
        seal(out, |out| match self {
            Self::Stored(extent, expiry, key) => {
                (1u8, extent.number, extent.len, extent.file_len, expiry).encode(out);
                out.extend_from_slice(key);
            }
            Self::Dropped(number) => (2u8, number).encode(out),
            Self::VoidKey(key) => {
                3u8.encode(out);
                out.extend_from_slice(key);
            }
            Self::VoidVideo(video) => (4u8, video).encode(out),
            Self::VoidAll => 5u8.encode(out),
        });
    }

    fn decode(mut input: &'a [u8]) -> Option<Self> {
        Some(match u8::decode(&mut input)? {
            1 => {
                let (number, len, file_len, expiry) = Persist::decode(&mut input)?;
                let extent = Extent {
                    number,
                    len,
                    file_len,
                };
                Self::Stored(Some(extent).filter(|it| it.is_sound())?, expiry, input)
            }
            2 => Self::Dropped(u64::decode(&mut input)?),
            3 => Self::VoidKey(input),
            4 => Self::VoidVideo(u64::decode(&mut input)?),
            5 => Self::VoidAll,
            _ => return None,
        })
    }
}

/// Shows `each` the records from `start` on, up to `end` or a bad one, and says where it stopped.
pub(super) fn scan(
    file: &dyn File,
    (mut start, end): (u64, u64),
    mut each: impl FnMut(Record<'_>) -> io::Result<()>,
) -> io::Result<u64> {
    loop {
        let wanted = end.saturating_sub(start).min(PIECE_BYTES as u64) as usize;
        let (buffer, at) = file.read_at(start, wanted)?;
        let (mut input, before) = (&buffer[at..], start);
        let mut left = input.len();
        while let Some(record) = unseal(&mut input).and_then(Record::decode) {
            each(record)?;
            start += (std::mem::replace(&mut left, input.len()) - input.len()) as u64;
        }
        if start == before {
            return Ok(start);
        }
    }
}

//! The bytes of a broadcast datagram. [`Datagram`](super::Datagram) gives the format.

use std::fmt;

use bytes::{Buf, BufMut, Bytes};
use twox_hash::XxHash3_64;

use crate::Segment;

const MAGIC: [u8; 4] = *b"MPB\x01";
const HEADER_BYTES: usize = 40;
const CHECKSUM_BYTES: usize = 4;
/// With the header and the checksum this fits IPv6's smallest packet.
pub(super) const PART_BYTES: usize = 1184;
pub(super) const MAX_SEGMENT_BYTES: usize = 256 << 20;

/// Why a [`Receiver`](super::Receiver) did not take some bytes. It can go on being used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReceiveError {
    /// The datagram is cut short, damaged, or not of this protocol and version.
    Malformed,
    /// The segment is not one of this video's.
    Foreign(Segment),
    /// The bytes do not agree with what has come of this segment before.
    Mismatch(Segment),
}

impl fmt::Display for ReceiveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed => f.write_str("the datagram is damaged, or not from a broadcast"),
            Self::Foreign(segment) => write!(f, "{segment:?} is not part of this video"),
            Self::Mismatch(segment) => {
                write!(f, "the bytes disagree with the earlier ones of {segment:?}")
            }
        }
    }
}

impl std::error::Error for ReceiveError {}

/// Tells one content of a segment from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Digest {
    pub(super) length: usize,
    hash: u64,
}

impl Digest {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self {
            length: bytes.len(),
            hash: XxHash3_64::oneshot(bytes),
        }
    }

    /// An empty segment still takes one datagram.
    pub(super) fn parts(self) -> usize {
        self.length.div_ceil(PART_BYTES).max(1)
    }

    /// Where the parts from `first` up to `end` lie in the segment.
    pub(super) fn range(self, first: usize, end: usize) -> std::ops::Range<usize> {
        first * PART_BYTES..(end * PART_BYTES).min(self.length)
    }
}

/// One part of a segment.
pub(super) struct Packet<'a> {
    pub(super) segment: Segment,
    pub(super) digest: Digest,
    pub(super) part: usize,
    pub(super) payload: &'a [u8],
}

impl<'a> Packet<'a> {
    pub(super) fn encode(&self) -> Bytes {
        let mut out = Vec::with_capacity(HEADER_BYTES + self.payload.len() + CHECKSUM_BYTES);
        out.put_slice(&MAGIC);
        out.put_u64(self.segment.video());
        out.put_u32(self.segment.kbps());
        out.put_u64(self.segment.index());
        out.put_u32(self.digest.length as u32);
        out.put_u64(self.digest.hash);
        out.put_u32(self.part as u32);
        out.put_slice(self.payload);
        out.put_slice(&checksum(&out));
        out.into()
    }

    pub(super) fn decode(datagram: &'a [u8]) -> Option<Self> {
        let (checked, sum) = datagram.split_last_chunk()?;
        let (header, payload) = checked.split_at_checked(HEADER_BYTES)?;
        let mut header = header.strip_prefix(&MAGIC)?;
        let segment = Segment::new(header.get_u64(), header.get_u32(), header.get_u64());
        let digest = Digest {
            length: header.get_u32() as usize,
            hash: header.get_u64(),
        };
        let part = header.get_u32() as usize;
        let is_sound = *sum == checksum(checked)
            && digest.length <= MAX_SEGMENT_BYTES
            && part < digest.parts()
            && payload.len() == digest.range(part, part + 1).len();
        is_sound.then_some(Self {
            segment,
            digest,
            part,
            payload,
        })
    }
}

fn checksum(bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    (XxHash3_64::oneshot(bytes) as u32).to_be_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_good_checksum_does_not_excuse_impossible_numbers() {
        let decodes = |length, part, payload| {
            let packet = Packet {
                segment: Segment::new(1, 2, 3),
                digest: Digest { length, hash: 0 },
                part,
                payload: &vec![0; payload],
            };
            Packet::decode(&packet.encode()).is_some()
        };
        assert!(decodes(0, 0, 0) && decodes(PART_BYTES + 1, 1, 1));
        assert!(!decodes(PART_BYTES + 1, 1, 2) && !decodes(PART_BYTES + 1, 0, 1));
        assert!(!decodes(PART_BYTES, 1, 0) && !decodes(1, u32::MAX as usize, 1));
        assert!(!decodes(MAX_SEGMENT_BYTES + 1, 0, PART_BYTES));
    }
}

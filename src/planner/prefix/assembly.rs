//! One segment, put together from its parts.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;

use super::packet::{Digest, PART_BYTES};

/// It takes memory only for the parts that have come, whatever length they announce.
#[derive(Clone, Debug)]
pub(super) struct Assembly {
    pub(super) digest: Digest,
    parts: BTreeMap<usize, Box<[u8]>>,
}

impl Assembly {
    pub(super) fn new(digest: Digest) -> Self {
        Self {
            digest,
            parts: BTreeMap::new(),
        }
    }

    /// Takes `bytes` as those from byte `start` on. Returns whether they are whole parts.
    pub(super) fn add(&mut self, start: usize, bytes: &[u8]) -> bool {
        let first = start / PART_BYTES;
        let end = first + bytes.len().div_ceil(PART_BYTES).max(1);
        if end > self.digest.parts()
            || self.digest.range(first, end) != (start..start + bytes.len())
        {
            return false;
        }
        for part in first..end {
            let range = self.digest.range(part, part + 1);
            let payload = &bytes[range.start - start..range.end - start];
            self.parts.entry(part).or_insert_with(|| payload.into());
        }
        true
    }

    pub(super) fn is_complete(&self) -> bool {
        self.parts.len() == self.digest.parts()
    }

    /// The bytes that have not come.
    pub(super) fn gaps(&self) -> impl Iterator<Item = Range<usize>> {
        let firsts = std::iter::once(0).chain(self.parts.keys().map(|part| part + 1));
        let ends = self.parts.keys().copied().chain([self.digest.parts()]);
        let gaps = firsts.zip(ends).filter(|(first, end)| first < end);
        gaps.map(|(first, end)| self.digest.range(first, end))
    }

    /// The segment, if the parts make up the one that was announced.
    pub(super) fn finish(self) -> Option<Bytes> {
        let bytes = Vec::from_iter(self.parts.into_values()).concat();
        (Digest::of(&bytes) == self.digest).then(|| bytes.into())
    }
}

//! The code, and the sizes of its fractions.

use std::ops::Range;

use super::CodedError;
use super::format::HEADER_BYTES;

/// A systematic Reed-Solomon code: any `k` of a segment's `n` fractions rebuild it.
///
/// Fractions `0..k` are the segment itself, cut into equal pieces, the end padded with zeros. The
/// rest are byte for byte the parity shards of the reed-solomon-erasure crate. Work depends on `k`
/// and on the fractions asked for, never on `n`.
///
/// ```
/// use millpond::coded::Code;
///
/// let code = Code::new(240, 40)?;
/// assert_eq!(code.count(0.25), 10);
///
/// let share = code.encode("/7/41.m4s", &[1; 4000], 100..110)?;
/// assert_eq!(share.as_bytes().len() as u64, code.share_bytes(4000, 10));
/// # Ok::<(), millpond::coded::CodedError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    n: u16,
    k: u16,
}

impl Code {
    /// The code of `n` fractions of which any `k` suffice, for `1 <= k <= n <= 256`.
    pub fn new(n: usize, k: usize) -> Result<Self, CodedError> {
        if k == 0 || k > n || n > 256 {
            return Err(CodedError::BadCode { n, k });
        }
        Ok(Self {
            n: n as u16,
            k: k as u16,
        })
    }

    /// How many different fractions a segment has.
    pub fn n(self) -> usize {
        self.n.into()
    }

    /// How many fractions rebuild a segment.
    pub fn k(self) -> usize {
        self.k.into()
    }

    /// How many fractions fit in `share` of a segment: `k * share` rounded down, from 0 to `k`.
    pub fn count(self, share: f64) -> usize {
        // The margin keeps a share computed as `i / k` from rounding down to `i - 1`.
        ((share * f64::from(self.k) + 1e-9) as usize).min(self.k())
    }

    /// The size of a [`Share`](super::Share) of `count` fractions of a segment of `segment_bytes` bytes.
    pub fn share_bytes(self, segment_bytes: u64, count: usize) -> u64 {
        self.fraction_len(segment_bytes)
            .saturating_add(HEADER_BYTES as u64)
            .saturating_mul(count as u64)
    }

    pub(super) fn fraction_len(self, segment_bytes: u64) -> u64 {
        segment_bytes.div_ceil(self.k.into())
    }

    /// The bytes of the segment that systematic fraction `index` holds: none if it is all padding.
    pub(super) fn piece(self, segment_bytes: u64, index: usize) -> Range<u64> {
        let len = self.fraction_len(segment_bytes);
        let edge = |index: usize| len.saturating_mul(index as u64).min(segment_bytes);
        edge(index)..edge(index + 1)
    }
}

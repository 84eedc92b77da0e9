//! The wire form of one fraction: a header, then the payload. `docs/coded.md` has the layout.

use std::ops::Range;

use twox_hash::{XxHash3_64, XxHash3_128};

use super::format::{FORMAT, HEADER_BYTES};
use super::{Code, CodedError};

const MAGIC: &[u8; 4] = b"MPFR";
const FORMAT_AT: usize = 4;
const N_AT: usize = 5;
const K_AT: usize = 6;
const INDEX_AT: usize = 7;
const LEN: Range<usize> = 8..16;
const NAME: Range<usize> = 16..32;
const CONTENT: Range<usize> = 32..48;
const PAYLOAD_SUM: Range<usize> = 48..56;
// A checksum of its own tells a damaged length from a truncated payload.
const HEADER_SUM: Range<usize> = 56..64;

/// What all the fractions of one version of one segment have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Identity {
    pub(super) code: Code,
    pub(super) name: u128,
    pub(super) len: u64,
    pub(super) content: u128,
}

impl Identity {
    pub(super) fn of(code: Code, name: u128, bytes: &[u8]) -> Self {
        Self {
            code,
            name,
            len: bytes.len() as u64,
            content: XxHash3_128::oneshot(bytes),
        }
    }

    // An identity exists only beside a payload in memory, so the length fits.
    pub(super) fn fraction_len(&self) -> usize {
        self.code.fraction_len(self.len) as usize
    }

    pub(super) fn frame_len(&self) -> usize {
        HEADER_BYTES + self.fraction_len()
    }

    /// Refuses this identity unless it is of the segment `name` in `code`.
    pub(super) fn check_segment(&self, code: Code, name: u128) -> Result<(), CodedError> {
        if self.name != name {
            return Err(CodedError::Foreign);
        }
        if self.code != code {
            let (n, k) = (self.code.n(), self.code.k());
            return Err(CodedError::OtherCode { n, k });
        }
        Ok(())
    }

    /// Refuses this identity unless it is `expected`.
    pub(super) fn check(&self, expected: &Self) -> Result<(), CodedError> {
        self.check_segment(expected.code, expected.name)?;
        if self != expected {
            return Err(CodedError::OtherVersion);
        }
        Ok(())
    }
}

/// Writes the header of `frame`, whose payload is in place.
pub(super) fn seal(identity: &Identity, index: u8, frame: &mut [u8]) {
    let (header, payload) = frame.split_at_mut(HEADER_BYTES);
    header[..MAGIC.len()].copy_from_slice(MAGIC);
    header[FORMAT_AT] = FORMAT;
    header[N_AT] = (identity.code.n() - 1) as u8;
    header[K_AT] = (identity.code.k() - 1) as u8;
    header[INDEX_AT] = index;
    header[LEN].copy_from_slice(&identity.len.to_le_bytes());
    header[NAME].copy_from_slice(&identity.name.to_le_bytes());
    header[CONTENT].copy_from_slice(&identity.content.to_le_bytes());
    header[PAYLOAD_SUM].copy_from_slice(&checksum(payload));
    let sum = checksum(&header[..HEADER_SUM.start]);
    header[HEADER_SUM].copy_from_slice(&sum);
}

/// Checks the frame that `bytes` starts with, and says what it is a fraction of.
pub(super) fn verify(bytes: &[u8]) -> Result<Identity, CodedError> {
    let identity = read_header(bytes)?;
    let needed = identity.code.share_bytes(identity.len, 1);
    let available = bytes.len() as u64;
    if available < needed {
        return Err(CodedError::Truncated { needed, available });
    }
    if bytes[PAYLOAD_SUM] != checksum(&bytes[HEADER_BYTES..identity.frame_len()]) {
        let index = Some(index(bytes));
        return Err(CodedError::Damaged { index });
    }
    Ok(identity)
}

/// How many frames `bytes` has, going by its first header alone.
pub(super) fn count(bytes: &[u8]) -> Option<usize> {
    let identity = read_header(bytes).ok()?;
    Some((bytes.len() as u64 / identity.code.share_bytes(identity.len, 1)) as usize)
}

pub(super) fn index(frame: &[u8]) -> usize {
    frame[INDEX_AT].into()
}

fn read_header(bytes: &[u8]) -> Result<Identity, CodedError> {
    if bytes.iter().zip(MAGIC).any(|(byte, magic)| byte != magic) {
        return Err(CodedError::NotAFraction);
    }
    if let Some(&version) = bytes.get(FORMAT_AT).filter(|&&version| version != FORMAT) {
        return Err(CodedError::UnknownFormat { version });
    }
    let header = bytes.get(..HEADER_BYTES).ok_or(CodedError::Truncated {
        needed: HEADER_BYTES as u64,
        available: bytes.len() as u64,
    })?;
    if header[HEADER_SUM] != checksum(&header[..HEADER_SUM.start]) {
        return Err(CodedError::Damaged { index: None });
    }
    let code = Code::new(usize::from(header[N_AT]) + 1, usize::from(header[K_AT]) + 1)?;
    if index(header) >= code.n() {
        let (index, n) = (index(header), code.n());
        return Err(CodedError::BadIndex { index, n });
    }
    Ok(Identity {
        code,
        name: u128::from_le_bytes(field(header, NAME)),
        len: u64::from_le_bytes(field(header, LEN)),
        content: u128::from_le_bytes(field(header, CONTENT)),
    })
}

fn field<const N: usize>(header: &[u8], at: Range<usize>) -> [u8; N] {
    std::array::from_fn(|offset| header[at.start + offset])
}

fn checksum(bytes: &[u8]) -> [u8; 8] {
    XxHash3_64::oneshot(bytes).to_le_bytes()
}

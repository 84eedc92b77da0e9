//! Why coding fails.

use std::fmt;

use crate::Refused;

/// Why a code, a fraction or a rebuilt segment was refused. Nothing was changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CodedError {
    /// The code does not have `1 <= k <= n <= 256`.
    BadCode {
        /// The fractions in all.
        n: usize,
        /// The fractions that rebuild a segment.
        k: usize,
    },
    /// The code has no such fraction.
    BadIndex {
        /// The index.
        index: usize,
        /// The fractions that the code has.
        n: usize,
    },
    /// No fraction was asked for, or a share of less than one.
    NoFractions,
    /// The bytes are not a fraction.
    NotAFraction,
    /// The fraction was written by a newer release.
    UnknownFormat {
        /// Its format version.
        version: u8,
    },
    /// The bytes end inside a fraction.
    Truncated {
        /// The bytes that the fraction, or else its header, takes.
        needed: u64,
        /// The bytes that are there.
        available: u64,
    },
    /// A fraction does not match its checksum.
    Damaged {
        /// Its index, or `None` if the damage is in the header.
        index: Option<usize>,
    },
    /// One share has the same fraction twice.
    Repeated {
        /// Its index.
        index: usize,
    },
    /// The fraction is of another segment.
    Foreign,
    /// The fraction is of the right segment in another code.
    OtherCode {
        /// That code's fractions in all.
        n: usize,
        /// That code's fractions that rebuild a segment.
        k: usize,
    },
    /// The fraction is of the right segment, but of other bytes than the fractions before it.
    OtherVersion,
    /// A byte range covers no whole fraction, passes the segment's end, or came before any share.
    BadRange {
        /// Its first byte.
        start: u64,
        /// Its length.
        len: u64,
    },
    /// There are too few fractions to rebuild the segment.
    Incomplete {
        /// How many more it takes.
        needed: usize,
    },
    /// The rebuilt bytes are not those that the fractions were made from: a byte range came from
    /// another version of the segment, or a fraction was wrong under a right checksum.
    WrongContent,
    /// The cache did not store the share.
    Refused(Refused),
}

impl From<Refused> for CodedError {
    fn from(refused: Refused) -> Self {
        Self::Refused(refused)
    }
}

impl fmt::Display for CodedError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadCode { n, k } => {
                write!(
                    f,
                    "there is no ({n}, {k}) code: it needs 1 <= k <= n <= 256"
                )
            }
            Self::BadIndex { index, n } => {
                write!(f, "there is no fraction {index} among {n}, counted from 0")
            }
            Self::NoFractions => f.write_str("a share needs at least one fraction"),
            Self::NotAFraction => f.write_str("the bytes are not a coded fraction"),
            Self::UnknownFormat { version } => write!(
                f,
                "fraction format {version} is unknown: this release of millpond reads format {}",
                super::format::FORMAT
            ),
            Self::Truncated { needed, available } => {
                write!(f, "a fraction is truncated: {available} of {needed} bytes")
            }
            Self::Damaged { index: None } => f.write_str("a fraction's header is damaged"),
            Self::Damaged { index: Some(index) } => write!(f, "fraction {index} is damaged"),
            Self::Repeated { index } => write!(f, "fraction {index} is in one share twice"),
            Self::Foreign => f.write_str("the fraction is of another segment"),
            Self::OtherCode { n, k } => write!(f, "the fraction is of another code, ({n}, {k})"),
            Self::OtherVersion => f.write_str("the fraction is of another version of the segment"),
            Self::BadRange { start, len } => write!(
                f,
                "the {len} bytes from {start} are no range of whole fractions of the segment"
            ),
            Self::Incomplete { needed } => {
                write!(f, "rebuilding the segment takes {needed} more fractions")
            }
            Self::Refused(refused) => refused.fmt(f),
            Self::WrongContent => f.write_str(
                "the rebuilt segment does not match its digest; it may have changed at the origin",
            ),
        }
    }
}

impl std::error::Error for CodedError {}

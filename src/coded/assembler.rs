//! Gathering fractions and rebuilding the segment.

use std::cmp::Reverse;
use std::fmt;
use std::ops::Range;

use bytes::Bytes;

use super::encode::padded;
use super::frame::Identity;
use super::{Code, CodedError, Name, Share, matrix, name};

/// Rebuilds one segment from fractions and byte ranges that come from anywhere, in any order.
///
/// The first share settles which version of the segment is rebuilt. What is refused leaves the
/// assembler as it was.
///
/// ```
/// use millpond::Bytes;
/// use millpond::coded::{Assembler, Code};
///
/// let origin = Bytes::from(vec![7; 1000]);
/// let code = Code::new(14, 10)?;
/// let mut assembler = Assembler::new(code, "/7/41.m4s");
/// assembler.add(&code.encode("/7/41.m4s", &origin, [0, 1, 2, 10, 11, 12, 13])?)?;
///
/// // The neighbours are three fractions short, which one range request makes up.
/// assert_eq!((assembler.needed(), assembler.ranges()), (3, vec![300..600]));
/// assembler.add_range(300, origin.slice(300..600))?;
/// assert_eq!(assembler.finish()?, origin);
/// # Ok::<(), millpond::coded::CodedError>(())
/// ```
#[derive(Clone)]
pub struct Assembler {
    code: Code,
    name: u128,
    identity: Option<Identity>,
    fractions: Vec<Option<Fraction>>,
}

#[derive(Clone)]
struct Fraction {
    /// Without its padding if it did not come in a frame.
    payload: Bytes,
    /// A byte range has no checksum, so it is used last.
    checked: bool,
}

impl Assembler {
    /// Starts on the segment `name`.
    pub fn new(code: Code, name: &(impl Name + ?Sized)) -> Self {
        Self {
            code,
            name: name::digest(name),
            identity: None,
            fractions: vec![None; code.n()],
        }
    }

    /// Takes the fractions of `share` without copying them, and says how many were new.
    pub fn add(&mut self, share: &Share) -> Result<usize, CodedError> {
        match &self.identity {
            Some(identity) => share.identity().check(identity)?,
            None => self.settle(*share.identity())?,
        }
        let added = share.payloads().map(|(i, bytes)| self.put(i, bytes, true));
        Ok(added.filter(|&new| new).count())
    }

    /// Takes plain `bytes` of the segment from offset `start`, and says how many fractions in them
    /// were new. Bytes outside whole fractions are ignored.
    ///
    /// Only [`finish`](Self::finish) can tell if they are wrong.
    pub fn add_range(&mut self, start: u64, bytes: Bytes) -> Result<usize, CodedError> {
        let len = bytes.len() as u64;
        let end = start.saturating_add(len);
        let inside: Vec<(usize, Range<u64>)> = self
            .identity
            .iter()
            .filter(|identity| end <= identity.len)
            .flat_map(|id| (0..id.code.k()).map(|index| (index, id.code.piece(id.len, index))))
            .filter(|(_, piece)| !piece.is_empty() && start <= piece.start && piece.end <= end)
            .collect();
        if inside.is_empty() {
            return Err(CodedError::BadRange { start, len });
        }
        let added = inside.into_iter().map(|(index, piece)| {
            let within = (piece.start - start) as usize..(piece.end - start) as usize;
            self.put(index, bytes.slice(within), false)
        });
        Ok(added.filter(|&new| new).count())
    }

    /// How many more fractions it takes to rebuild the segment.
    pub fn needed(&self) -> usize {
        let had = self.fractions.iter().flatten().count();
        self.code.k().saturating_sub(had)
    }

    /// The indices that it does not have. Any [`needed`](Self::needed) of them will do.
    pub fn missing(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.code.n()).filter(|&index| self.fractions[index].is_none())
    }

    /// The fewest byte ranges of the segment that make up the shortfall, in order.
    ///
    /// There are none before the first share, which brings the length: fetch the whole segment.
    pub fn ranges(&self) -> Vec<Range<u64>> {
        let Some(Identity { code, len, .. }) = self.identity else {
            return Vec::new();
        };
        let plain: Vec<usize> = self.missing().take_while(|&i| i < code.k()).collect();
        let mut runs: Vec<&[usize]> = plain.chunk_by(|a, b| a + 1 == *b).collect();
        runs.sort_by_key(|run| Reverse(run.len()));
        let mut needed = self.needed();
        let mut ranges = Vec::new();
        for run in runs {
            let Some(last) = run.len().min(needed).checked_sub(1) else {
                break;
            };
            ranges.push(code.piece(len, run[0]).start..code.piece(len, run[last]).end);
            needed -= last + 1;
        }
        ranges.sort_by_key(|range| range.start);
        ranges
    }

    /// Rebuilds the segment and checks it against the digest that its fractions carry.
    ///
    /// After [`CodedError::WrongContent`], further shares take the place of byte ranges.
    pub fn finish(&self) -> Result<Bytes, CodedError> {
        let needed = self.needed();
        let (Some(identity), 0) = (self.identity, needed) else {
            return Err(CodedError::Incomplete { needed });
        };
        let len = identity.fraction_len();
        let chosen = self.chosen();
        let whole: Vec<_> = chosen.iter().map(|(_, bytes)| padded(bytes, len)).collect();
        let indices = chosen.iter().map(|&(index, _)| index);
        let sources: Vec<(u8, &[u8])> = indices.zip(whole.iter().map(|w| &**w)).collect();

        let source = |index| sources.iter().find(|source| source.0 == index);
        let mut segment = Vec::with_capacity(len * self.code.k());
        for index in (0..=u8::MAX).take(self.code.k()) {
            match source(index) {
                Some((_, piece)) => segment.extend_from_slice(piece),
                None => segment.resize(segment.len() + len, 0),
            }
        }
        let pieces = (0..=u8::MAX).zip(segment.chunks_exact_mut(len.max(1)));
        matrix::derive(&sources, pieces.filter(|piece| source(piece.0).is_none()));
        segment.truncate(identity.len as usize);
        if Identity::of(self.code, self.name, &segment) != identity {
            return Err(CodedError::WrongContent);
        }
        Ok(segment.into())
    }

    /// The `k` fractions to use: checked ones first, and of those the ones that need no arithmetic.
    fn chosen(&self) -> Vec<(u8, &[u8])> {
        let mut had: Vec<(u8, &Fraction)> = (0..=u8::MAX)
            .zip(&self.fractions)
            .filter_map(|(index, fraction)| Some((index, fraction.as_ref()?)))
            .collect();
        had.sort_by_key(|&(index, fraction)| (!fraction.checked, index));
        let first = had.into_iter().take(self.code.k());
        first.map(|(index, f)| (index, &*f.payload)).collect()
    }

    fn settle(&mut self, identity: Identity) -> Result<(), CodedError> {
        identity.check_segment(self.code, self.name)?;
        self.identity = Some(identity);
        // A very short segment ends in pieces that are all padding, which nobody needs to send.
        for index in 0..self.code.k() {
            if self.code.piece(identity.len, index).is_empty() {
                self.put(index, Bytes::new(), true);
            }
        }
        Ok(())
    }

    fn put(&mut self, index: usize, payload: Bytes, checked: bool) -> bool {
        let slot = &mut self.fractions[index];
        let new = slot.is_none();
        if !slot.as_ref().is_some_and(|had| had.checked) {
            *slot = Some(Fraction { payload, checked });
        }
        new
    }
}

impl fmt::Debug for Assembler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Assembler")
            .field("code", &self.code)
            .field("needed", &self.needed())
            .finish_non_exhaustive()
    }
}

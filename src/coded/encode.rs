//! Making fractions.

use std::borrow::Cow;

use super::format::HEADER_BYTES;
use super::frame::{self, Identity};
use super::{Code, CodedError, Name, Share, matrix, name};

impl Code {
    /// Makes the fractions `indices`, and no others, of the segment `name` that has `bytes`.
    ///
    /// An index that is given twice counts once.
    pub fn encode(
        self,
        name: &(impl Name + ?Sized),
        bytes: &[u8],
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<Share, CodedError> {
        let indices = self.distinct(indices)?;
        let identity = Identity::of(self, name::digest(name), bytes);
        let mut frames = vec![0; identity.frame_len() * indices.len()];
        write_frames(&identity, bytes, &indices, &mut frames);
        Ok(Share::trusted(identity, frames.into()))
    }

    fn distinct(self, indices: impl IntoIterator<Item = usize>) -> Result<Vec<u8>, CodedError> {
        let mut seen = [false; 256];
        let mut distinct = Vec::new();
        for index in indices {
            if index >= self.n() {
                return Err(CodedError::BadIndex { index, n: self.n() });
            }
            if !std::mem::replace(&mut seen[index], true) {
                distinct.push(index as u8);
            }
        }
        if distinct.is_empty() {
            return Err(CodedError::NoFractions);
        }
        Ok(distinct)
    }
}

/// Fills `frames` with one frame for each of `indices`, made from the segment's `bytes`.
pub(super) fn write_frames(identity: &Identity, bytes: &[u8], indices: &[u8], frames: &mut [u8]) {
    let code = identity.code;
    let pieces: Vec<Cow<'_, [u8]>> = (0..code.k())
        .map(|index| code.piece(identity.len, index))
        .map(|piece| &bytes[piece.start as usize..piece.end as usize])
        .map(|piece| padded(piece, identity.fraction_len()))
        .collect();
    let sources: Vec<(u8, &[u8])> = (0..=u8::MAX).zip(pieces.iter().map(|p| &**p)).collect();
    let payloads = frames
        .chunks_exact_mut(identity.frame_len())
        .map(|frame| &mut frame[HEADER_BYTES..]);
    matrix::derive(&sources, indices.iter().copied().zip(payloads));
    for (frame, &index) in frames.chunks_exact_mut(identity.frame_len()).zip(indices) {
        frame::seal(identity, index, frame);
    }
}

pub(super) fn padded(piece: &[u8], len: usize) -> Cow<'_, [u8]> {
    if piece.len() == len {
        return Cow::Borrowed(piece);
    }
    let mut whole = Vec::with_capacity(len);
    whole.extend_from_slice(piece);
    whole.resize(len, 0);
    Cow::Owned(whole)
}

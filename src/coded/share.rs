//! Some fractions of one segment.

use std::fmt;

use bytes::Bytes;

use super::format::HEADER_BYTES;
use super::frame::{self, Identity};
use super::{Code, CodedError};

/// One or more checked fractions of one version of one segment. Clones share the bytes.
///
/// Its bytes are the fractions' frames end to end, in a versioned format. They are what a cache
/// stores and what it sends, so a cache serves a share without coding or copying.
///
/// ```
/// use millpond::coded::{Code, CodedError, Share};
///
/// let share = Code::new(14, 10)?.encode("/7/41.m4s", &[1; 1000], [12, 3, 13])?;
/// let smaller = share.select([3, 13]).unwrap();
/// assert!(smaller.indices().eq([3, 13]));
///
/// let mut wire = smaller.into_bytes().to_vec();
/// wire[100] ^= 1;
/// assert_eq!(Share::from_bytes(wire.into()), Err(CodedError::Damaged { index: Some(3) }));
/// # Ok::<(), CodedError>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Share {
    identity: Identity,
    frames: Bytes,
}

impl Share {
    /// Reads a share without copying it, and checks every fraction in it.
    pub fn from_bytes(frames: Bytes) -> Result<Self, CodedError> {
        let identity = frame::verify(&frames)?;
        let mut seen = [false; 256];
        seen[frame::index(&frames)] = true;
        for start in (0..frames.len()).step_by(identity.frame_len()).skip(1) {
            frame::verify(&frames[start..])?.check(&identity)?;
            let index = frame::index(&frames[start..]);
            if std::mem::replace(&mut seen[index], true) {
                return Err(CodedError::Repeated { index });
            }
        }
        Ok(Self { identity, frames })
    }

    pub(super) fn trusted(identity: Identity, frames: Bytes) -> Self {
        Self { identity, frames }
    }

    /// The wire form.
    pub fn as_bytes(&self) -> &Bytes {
        &self.frames
    }

    /// The wire form, owned.
    pub fn into_bytes(self) -> Bytes {
        self.frames
    }

    /// The code that made it.
    pub fn code(&self) -> Code {
        self.identity.code
    }

    /// Which fractions it has, in the order in which they are stored.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.frames().map(frame::index)
    }

    /// Those of `indices` that it has, or `None` if it has none of them.
    ///
    /// Nothing is recoded. The fractions are copied, so that the others can be freed.
    pub fn select(&self, indices: impl IntoIterator<Item = usize>) -> Option<Self> {
        let mut wanted = [false; 256];
        for index in indices.into_iter().filter(|&index| index < 256) {
            wanted[index] = true;
        }
        let kept: Vec<&[u8]> = self.frames().filter(|f| wanted[frame::index(f)]).collect();
        (!kept.is_empty()).then(|| Self::trusted(self.identity, kept.concat().into()))
    }

    pub(super) fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Each fraction's index and payload.
    pub(super) fn payloads(&self) -> impl Iterator<Item = (usize, Bytes)> + '_ {
        let payload = |frame: &[u8]| self.frames.slice_ref(&frame[HEADER_BYTES..]);
        self.frames().map(move |f| (frame::index(f), payload(f)))
    }

    fn frames(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.frames.chunks_exact(self.identity.frame_len())
    }
}

impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Share")
            .field("identity", &self.identity)
            .field("indices", &self.indices().collect::<Vec<_>>())
            .finish()
    }
}

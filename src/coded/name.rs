//! What a fraction says that it belongs to.

use std::borrow::Cow;

use twox_hash::XxHash3_128;

use crate::Segment;

/// The name that a segment has in every cache. Each fraction carries its digest.
///
/// ```
/// use std::borrow::Cow;
/// use millpond::coded::{Assembler, Code, CodedError, Name};
///
/// struct Url(String);
///
/// impl Name for Url {
///     fn name(&self) -> Cow<'_, [u8]> {
///         self.0.name()
///     }
/// }
///
/// let code = Code::new(6, 4)?;
/// let share = code.encode(&Url("/a.m4s".into()), b"moof", [5])?;
/// assert_eq!(Assembler::new(code, "/b.m4s").add(&share), Err(CodedError::Foreign));
/// # Ok::<(), CodedError>(())
/// ```
pub trait Name {
    /// Bytes that are the same on every machine, and differ between segments.
    fn name(&self) -> Cow<'_, [u8]>;
}

impl Name for Segment {
    fn name(&self) -> Cow<'_, [u8]> {
        let parts: [&[u8]; 3] = [
            &self.video().to_le_bytes(),
            &self.kbps().to_le_bytes(),
            &self.index().to_le_bytes(),
        ];
        Cow::Owned(parts.concat())
    }
}

macro_rules! named_by_their_bytes {
    ($($name:ty),*) => {$(
        impl Name for $name {
            fn name(&self) -> Cow<'_, [u8]> {
                Cow::Borrowed(self.as_ref())
            }
        }
    )*};
}

named_by_their_bytes!(str, &str, String, [u8], Vec<u8>, bytes::Bytes);

pub(super) fn digest(name: &(impl Name + ?Sized)) -> u128 {
    XxHash3_128::oneshot(&name.name())
}

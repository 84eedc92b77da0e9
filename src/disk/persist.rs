//! The byte form of keys and metadata.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use crate::locate::UrlKey;
use crate::{Key, Segment};

/// A key or metadata with a byte form that stays the same from run to run.
///
/// Whatever decodes must equal what was encoded, and a key must keep its
/// [position](crate::Key::segment). After changing a form, change the disk's
/// [label](super::DiskBuilder::label). The forms of the types listed here never change.
///
/// ```
/// use millpond::disk::Persist;
///
/// #[derive(Debug, PartialEq)]
/// struct Origin {
///     etag: String,
///     status: u16,
/// }
///
/// impl Persist for Origin {
///     fn encode(&self, out: &mut Vec<u8>) {
///         self.etag.encode(out);
///         self.status.encode(out);
///     }
///     fn decode(input: &mut &[u8]) -> Option<Self> {
///         let (etag, status) = Persist::decode(input)?;
///         Some(Self { etag, status })
///     }
/// }
///
/// let (origin, mut bytes) = (Origin { etag: "v1".into(), status: 200 }, Vec::new());
/// origin.encode(&mut bytes);
/// assert_eq!(Origin::decode(&mut &bytes[..]), Some(origin));
/// ```
pub trait Persist: Sized {
    /// Appends the byte form to `out`. Other bytes may follow it.
    fn encode(&self, out: &mut Vec<u8>);

    /// Takes one value off the front of `input`, or gives `None` if there is none.
    fn decode(input: &mut &[u8]) -> Option<Self>;
}

pub(crate) fn encoded(value: &impl Persist) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.encode(&mut bytes);
    bytes
}

/// The value that `bytes` are, with nothing left over.
pub(crate) fn decoded<T: Persist>(mut bytes: &[u8]) -> Option<T> {
    T::decode(&mut bytes).filter(|_| bytes.is_empty())
}

/// Lengths take seven bits a byte, the lowest first.
fn put_len(mut len: usize, out: &mut Vec<u8>) {
    while len >= 0x80 {
        out.push(len as u8 | 0x80);
        len >>= 7;
    }
    out.push(len as u8);
}

fn take_len(input: &mut &[u8]) -> Option<usize> {
    let last = input.iter().take(9).position(|byte| byte & 0x80 == 0)?;
    let digits = input.split_off(..=last)?.iter().rev();
    usize::try_from(digits.fold(0u64, |len, byte| len << 7 | u64::from(byte & 0x7f))).ok()
}

pub(crate) fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    put_len(bytes.len(), out);
    out.extend_from_slice(bytes);
}

pub(crate) fn take_bytes<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = take_len(input)?;
    input.split_off(..len)
}

macro_rules! numbers {
    ($($number:ty),*) => {$(
        impl Persist for $number {
            fn encode(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(&self.to_le_bytes());
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                let bytes = input.split_off(..size_of::<Self>())?;
                Some(Self::from_le_bytes(bytes.try_into().ok()?))
            }
        }
    )*};
}

numbers!(u8, u16, u32, u64, u128, i8, i16, i32, i64, i128, f32, f64);

macro_rules! converted {
    ($($type:ty: $form:ty, $to:expr, $from:expr;)*) => {$(
        impl Persist for $type {
            fn encode(&self, out: &mut Vec<u8>) {
                let to: fn(&Self) -> $form = $to;
                to(self).encode(out);
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                let from: fn($form) -> Option<Self> = $from;
                from(<$form>::decode(input)?)
            }
        }
    )*};
}

converted! {
    usize: u64, |it| *it as u64, |it| it.try_into().ok();
    isize: i64, |it| *it as i64, |it| it.try_into().ok();
    bool: u8, |it| u8::from(*it), |it| (it < 2).then_some(it == 1);
    char: u32, |it| u32::from(*it), char::from_u32;
    Duration: (u64, u32), |it| (it.as_secs(), it.subsec_nanos()),
        |(seconds, nanos)| (nanos < 1_000_000_000).then(|| Duration::new(seconds, nanos));
    Segment: (u64, u32, u64), |it| (it.video(), it.kbps(), it.index()),
        |(video, kbps, index)| Some(Segment::new(video, kbps, index));
    UrlKey: (String, Option<Segment>), |it| (it.as_str().into(), it.segment()),
        |(url, segment)| Some(UrlKey::new(url, segment));
}

macro_rules! strings {
    ($($type:ty, $from:expr;)*) => {$(
        impl Persist for $type {
            fn encode(&self, out: &mut Vec<u8>) {
                put_bytes(AsRef::as_ref(&**self), out);
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                let from: fn(&[u8]) -> Option<Self> = $from;
                from(take_bytes(input)?)
            }
        }
    )*};
}

strings! {
    String, |it| Some(str::from_utf8(it).ok()?.into());
    Box<str>, |it| Some(str::from_utf8(it).ok()?.into());
    Arc<str>, |it| Some(str::from_utf8(it).ok()?.into());
    Box<[u8]>, |it| Some(it.into());
    Arc<[u8]>, |it| Some(it.into());
    Bytes, |it| Some(Bytes::copy_from_slice(it));
}

impl<T: Persist> Persist for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        put_len(self.len(), out);
        self.iter().for_each(|item| item.encode(out));
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let len = take_len(input).filter(|&len| len <= input.len())?;
        let mut items: Self = (0..len).map(|_| T::decode(input)).collect::<Option<_>>()?;
        items.shrink_to_fit();
        Some(items)
    }
}

impl<T: Persist, const N: usize> Persist for [T; N] {
    fn encode(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|item| item.encode(out));
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let items: Vec<T> = (0..N).map(|_| T::decode(input)).collect::<Option<_>>()?;
        items.try_into().ok()
    }
}

impl<T: Persist> Persist for Option<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.is_some().encode(out);
        self.iter().for_each(|value| value.encode(out));
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        match bool::decode(input)? {
            true => T::decode(input).map(Some),
            false => Some(None),
        }
    }
}

impl<T: Persist> Persist for Arc<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        T::encode(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        T::decode(input).map(Self::new)
    }
}

impl Persist for () {
    fn encode(&self, _: &mut Vec<u8>) {}

    fn decode(_: &mut &[u8]) -> Option<Self> {
        Some(())
    }
}

macro_rules! tuples {
    ($($($member:ident $at:tt),*;)*) => {$(
        impl<$($member: Persist),*> Persist for ($($member,)*) {
            fn encode(&self, out: &mut Vec<u8>) {
                $(self.$at.encode(out);)*
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                Some(($($member::decode(input)?,)*))
            }
        }
    )*};
}

tuples! {
    A 0;
    A 0, B 1;
    A 0, B 1, C 2;
    A 0, B 1, C 2, D 3;
    A 0, B 1, C 2, D 3, E 4;
    A 0, B 1, C 2, D 3, E 4, F 5;
}

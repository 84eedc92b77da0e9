//! Type, length, value: the encoding of everything in NDN.

use bytes::{BufMut, Bytes};

/// Why bytes are not a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Malformed(pub(crate) &'static str);

pub(crate) type Parsed<T> = Result<T, Malformed>;

/// Takes a variable-length number off `input`; `None` if it is not all there yet.
fn take_number(input: &mut &[u8]) -> Parsed<Option<u64>> {
    let (width, least) = match input.split_off_first() {
        None => return Ok(None),
        Some(253) => (2, 253),
        Some(254) => (4, 1 << 16),
        Some(255) => (8, 1 << 32),
        Some(&number) => return Ok(Some(number.into())),
    };
    match input.split_off(..width).map(integer).transpose()? {
        Some(number) if number < least => Err(Malformed("a number is not in its shortest form")),
        number => Ok(number),
    }
}

/// Takes an element's type and length off `input`; `None` if they are not all there yet.
pub(crate) fn take_head(input: &mut &[u8]) -> Parsed<Option<(u32, u64)>> {
    let Some(kind) = take_number(input)? else {
        return Ok(None);
    };
    let kind = u32::try_from(kind)
        .ok()
        .filter(|&kind| kind > 0)
        .ok_or(Malformed("a type is out of range"))?;
    Ok(take_number(input)?.map(|len| (kind, len)))
}

/// The type and value of each element in `input`. It ends after an error.
pub(crate) fn elements(mut input: &[u8]) -> impl Iterator<Item = Parsed<(u32, &[u8])>> {
    std::iter::from_fn(move || {
        let mut rest = Some(std::mem::take(&mut input)).filter(|rest| !rest.is_empty())?;
        Some(take_head(&mut rest).and_then(|head| {
            let element = head.and_then(|(kind, len)| {
                Some((kind, rest.split_off(..usize::try_from(len).ok()?)?))
            });
            element
                .inspect(|_| input = rest)
                .ok_or(Malformed("an element is longer than what holds it"))
        }))
    })
}

/// The values of the elements whose types `order` lists. Any other, or one out of order, is skipped
/// unless it is critical.
pub(crate) fn fields<const N: usize>(input: &[u8], order: [u32; N]) -> Parsed<[Option<&[u8]>; N]> {
    let (mut found, mut next) = ([None; N], 0);
    for element in elements(input) {
        let (kind, value) = element?;
        match order[next..].iter().position(|&known| known == kind) {
            Some(skipped) => (found[next + skipped], next) = (Some(value), next + skipped + 1),
            None if kind <= 31 || kind % 2 == 1 => {
                return Err(Malformed("a critical element is unknown or out of order"));
            }
            None => {}
        }
    }
    Ok(found)
}

/// Reads a NonNegativeInteger.
pub(crate) fn integer(value: &[u8]) -> Parsed<u64> {
    match value.len() {
        1 | 2 | 4 | 8 => Ok(value
            .iter()
            .fold(0, |number, &byte| number << 8 | u64::from(byte))),
        _ => Err(Malformed("an integer is not 1, 2, 4 or 8 bytes")),
    }
}

/// Writes elements one after another.
#[derive(Default)]
pub(crate) struct Encoder(pub(crate) Vec<u8>);

impl Encoder {
    pub(crate) fn head(mut self, kind: u32, len: usize) -> Self {
        for number in [u64::from(kind), len as u64] {
            let (marker, width) = match number {
                ..253 => (None, 1),
                253..0x1_0000 => (Some(253), 2),
                _ => (Some(254), 4),
            };
            self.0.extend(marker);
            self.0.put_uint(number, width);
        }
        self
    }

    pub(crate) fn put(self, kind: u32, value: &[u8]) -> Self {
        let mut encoder = self.head(kind, value.len());
        encoder.0.extend_from_slice(value);
        encoder
    }

    pub(crate) fn integer(self, kind: u32, number: u64) -> Self {
        let width = (8 - number.leading_zeros() as usize / 8).next_power_of_two();
        self.put(kind, &number.to_be_bytes()[8 - width..])
    }

    /// One element of type `kind` that holds all that was written.
    pub(crate) fn wrap(self, kind: u32) -> Bytes {
        Self::default().put(kind, &self.0).0.into()
    }
}

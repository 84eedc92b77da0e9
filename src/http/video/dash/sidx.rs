//! The segment index of an on-demand MP4 file (ISO/IEC 14496-12, `sidx`).

use std::ops::RangeInclusive;

use bytes::Buf;

use crate::http::video::error::ManifestError;

/// The offset of each segment and the end of the last, from the `index` bytes of a file.
///
/// `body` is the file from `offset` on. There is no answer if it does not cover the index.
pub(in crate::http::video) fn read_index(
    index: &RangeInclusive<u64>,
    offset: u64,
    body: &[u8],
) -> Option<Result<Box<[u64]>, ManifestError>> {
    let within = |at: u64| usize::try_from(at.checked_sub(offset)?).ok();
    let boxes = body.get(within(*index.start())?..=within(*index.end())?)?;
    let range = format!("{}-{}", index.start(), index.end());
    Some(bounds(boxes, *index.start()).ok_or_else(|| ManifestError::value("sidx range", &range)))
}

fn bounds(mut boxes: &[u8], mut at: u64) -> Option<Box<[u64]>> {
    loop {
        let size = u32::from_be_bytes(*boxes.first_chunk()?);
        let (this, rest) = boxes.split_at_checked(size as usize)?;
        at = at.checked_add(size.into())?;
        if this.get(4..8)? == b"sidx" {
            return references(&this[8..], at);
        }
        boxes = rest;
    }
}

/// Reads the `fields` of a `sidx` box that ends at `anchor`.
fn references(mut fields: &[u8], anchor: u64) -> Option<Box<[u64]>> {
    const POINTS_TO_AN_INDEX: u32 = 1 << 31;
    const REFERENCE_BYTES: usize = 12;
    let time_bytes = if *fields.first()? == 0 { 4 } else { 8 };
    // Version and flags, the track, the timescale and the earliest time.
    fields = fields.get(12 + time_bytes..)?;
    let mut at = anchor.checked_add(fields.try_get_uint(time_bytes).ok()?)?;
    let count = fields.try_get_u32().ok()? as u16;
    let table = fields.get(..usize::from(count) * REFERENCE_BYTES)?;
    let mut bounds = vec![at];
    for mut reference in table.chunks_exact(REFERENCE_BYTES) {
        let size = Some(reference.get_u32()).filter(|size| size & POINTS_TO_AN_INDEX == 0)?;
        at = at.checked_add(size.into())?;
        bounds.push(at);
    }
    Some(bounds.into())
}

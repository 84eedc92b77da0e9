//! Words that give a bitrate or a picture size.

use super::words::{Lower, number};

/// A bitrate for each picture height, where a URL gives only that.
const KBPS_BY_HEIGHT: [(u64, u64); 9] = [
    (144, 200),
    (240, 400),
    (360, 800),
    (480, 1400),
    (720, 2800),
    (1080, 5000),
    (1440, 9000),
    (2160, 16_000),
    (4320, 48_000),
];

/// Values of `Segment::kbps` up to this are no bitrates, and serve to number renditions.
pub(crate) const MAX_RENDITION_NUMBER: u32 = 15;

/// The kbit/s that a word such as `2500k`, `2500000bps`, `b2500000`, `720p` or `1280x720` gives.
pub(crate) fn marked_kbps(word: &str) -> Option<u32> {
    stated_kbps(word).or_else(|| kbps_of_size(word))
}

/// The kbit/s of a bare number, which from 100,000 up is in bit/s.
#[cfg_attr(not(feature = "replay"), allow(dead_code))]
pub(crate) fn plain_kbps(number: u64) -> Option<u32> {
    let per_kbps = if number < 100_000 { 1 } else { 1000 };
    u32::try_from(number / per_kbps).ok()
}

/// Reads `2500k`, `2500kbps`, `5mbps`, `2500000bps`, and Wowza's `b2500000` and `ridp0va0br2500000`.
pub(super) fn stated_kbps(word: &str) -> Option<u32> {
    let kbps = match split_number(word) {
        Some((number, unit)) => match Lower::new(unit).as_bytes() {
            b"k" | b"kb" | b"kbps" | b"kbit" => number,
            b"mbps" | b"mbit" => number.checked_mul(1000)?,
            b"bps" => number / 1000,
            _ => return None,
        },
        None if !word.starts_with(['b', 'r']) => return None,
        None => {
            let label = word.trim_end_matches(|it: char| it.is_ascii_digit());
            let is_bits = matches!(label, "b" | "br" | "bw")
                || (label.starts_with("rid") && label.ends_with("br"));
            number(&word[label.len()..]).filter(|_| is_bits)? / 1000
        }
    };
    real(kbps)
}

/// Reads `720p`, `720p60` and `1280x720`.
pub(super) fn kbps_of_size(word: &str) -> Option<u32> {
    let (first, unit) = split_number(word)?;
    match Lower::new(unit).as_bytes() {
        b"p" | b"p24" | b"p25" | b"p30" => kbps_of_height(first),
        b"p50" | b"p60" => Some(kbps_of_height(first)? * 3 / 2),
        [b'x', ..] => kbps_of_height(first.min(number(&unit[1..])?)),
        _ => None,
    }
}

/// The kbit/s of a bare number that is a usual height, or round enough to be a bitrate.
pub(super) fn likely_kbps(number: u64) -> Option<u32> {
    match number {
        240 | 360 | 480 | 540 | 576 | 720 | 1080 | 1440 | 2160 => kbps_of_height(number),
        200..=50_000 if number.is_multiple_of(50) => real(number),
        64_000..100_000_000 if number.is_multiple_of(1000) => real(number / 1000),
        _ => None,
    }
}

/// The kbit/s of a number that is labelled as a bitrate, but has no unit.
pub(super) fn labelled_kbps(number: u64) -> Option<u32> {
    // Sound is often below 100,000 bit/s, and pictures are seldom above 30,000 kbit/s.
    real(number / if number > 30_000 { 1000 } else { 1 })
}

fn real(kbps: u64) -> Option<u32> {
    let kbps = u32::try_from(kbps).ok()?;
    (MAX_RENDITION_NUMBER < kbps && kbps < 1_000_000).then_some(kbps)
}

fn kbps_of_height(height: u64) -> Option<u32> {
    let (rung, kbps) = KBPS_BY_HEIGHT.iter().find(|rung| height <= rung.0)?;
    real(kbps * height / rung).filter(|_| height >= 100)
}

/// The number that `word` starts with, and the rest.
fn split_number(word: &str) -> Option<(u64, &str)> {
    let (digits, unit) = word.split_at(word.bytes().take_while(u8::is_ascii_digit).count());
    Some((number(digits)?, unit))
}

//! Numbers as programs and spreadsheets write them.

use super::error::quoted;
use crate::replay::Access;
use crate::replay::access::digest;

/// What is put between thousands, other than a point or a comma.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '_'];

/// A run of decimal digits that fits 64 bits.
#[inline]
pub(super) fn digits(text: &[u8]) -> Option<u64> {
    let step = |sum: u64, byte: &u8| {
        let digit = char::from(*byte).to_digit(10)?;
        sum.checked_mul(10)?.checked_add(digit.into())
    };
    text.iter().try_fold(0, step).filter(|_| !text.is_empty())
}

/// A name as a number: itself if it is one, or else its hash.
pub(super) fn id(text: &[u8]) -> u64 {
    digits(text).unwrap_or_else(|| digest(text))
}

/// The [`id`] in the column `name`, which a spreadsheet may have ruined.
pub(super) fn id_in(name: &str, text: &[u8]) -> Result<u64, String> {
    if text.is_empty() {
        return Err(format!("{name} is empty"));
    }
    refuse_rounded(name, text).map(|()| id(text))
}

/// Refuses a long number of which a spreadsheet has kept only the start, like `2.50724E+15`.
#[inline]
pub(super) fn refuse_rounded(name: &str, text: &[u8]) -> Result<(), String> {
    match text {
        [
            b'1'..=b'9',
            b'.' | b',',
            ..,
            b'E',
            b'+',
            b'1'..=b'9',
            b'0'..=b'9',
        ] => Err(format!(
            "{name} {} was rounded by a spreadsheet; save the column as text",
            quoted(text)
        )),
        _ => Ok(()),
    }
}

/// A number of 0 or more, with a decimal point or comma and perhaps grouped thousands.
pub(super) fn decimal(text: &[u8]) -> Option<f64> {
    if let Some(whole) = digits(text) {
        return Some(whole as f64);
    }
    let text = str::from_utf8(text).ok()?.trim();
    let number = text.parse().ok().or_else(|| {
        let last = text.rfind(['.', ',']);
        let point = last.filter(|&at| text.find(&text[at..=at]) == Some(at));
        let (whole, fraction) = point.map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
        let groups = || whole.split(|c| c == '.' || c == ',' || GROUP_MARKS.contains(&c));
        let grouped = text.starts_with(|c: char| c.is_ascii_digit())
            && groups().skip(1).all(|group| group.len() == 3);
        let plain = format!("{}.{fraction}", groups().collect::<String>());
        plain.parse().ok().filter(|_| grouped)
    });
    number.filter(|n: &f64| n.is_finite() && *n >= 0.0)
}

/// The value of the column `name`, which counts something and so is usually whole.
fn amount(name: &str, text: &[u8]) -> Result<f64, String> {
    if matches!(text, [b'1'..=b'9', .., b'.' | b',', _, _, _] if text.len() <= 7) {
        let text = quoted(text);
        return Err(format!(
            "{name} {text} could be thousands or a decimal; write it without a separator"
        ));
    }
    decimal(text).ok_or_else(|| not_a_number(name, text))
}

fn not_a_number(name: &str, text: &[u8]) -> String {
    match text {
        [] => format!("{name} is empty"),
        _ => format!("{name} {} is not a number of 0 or more", quoted(text)),
    }
}

pub(super) fn whole(name: &str, text: &[u8]) -> Result<u64, String> {
    if let Some(number) = digits(text) {
        return Ok(number);
    }
    match amount(name, text)? {
        number if number > 2f64.powi(53) => Err(format!("{name} {} is too large", quoted(text))),
        number if number.fract() == 0.0 => Ok(number as u64),
        _ => Err(format!("{name} {} is not a whole number", quoted(text))),
    }
}

pub(super) fn kbps(text: &[u8]) -> Result<u32, String> {
    let rounded = || amount("bitrate", text).map(|kbps| kbps.round() as u64);
    let kbps = digits(text).map_or_else(rounded, Ok)?;
    u32::try_from(kbps).map_err(|_| format!("bitrate {} is too large for kbit/s", quoted(text)))
}

pub(super) fn size(text: &[u8]) -> Result<u64, String> {
    match whole("bytes", text)? {
        bytes @ ..=Access::MAX_BYTES => Ok(bytes),
        bytes => Err(format!("bytes {bytes} is not below the limit of 4 GiB")),
    }
}

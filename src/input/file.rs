//! From a file's name to its text, within limits.

use std::io::Read;
use std::path::Path;

use encoding_rs::UTF_8;

use super::source::{Result, about, at_most, open};
use super::{text, unpack};
use crate::ByteSize;

/// The largest map, ladder or table.
const MAX_TEXT_BYTES: u64 = 32 << 20;
/// Parsing takes a multiple of the text's size, which a tiny file must not be able to claim.
const MAX_UNPACKING_RATIO: u64 = 100;
/// Any file may unpack to this much.
const FREELY_UNPACKED_BYTES: u64 = 8 << 20;

/// The text of a file in any common encoding, packed or not, with `\n` for line ends.
///
/// A code page is guessed, so this is for files whose names are only compared with each other.
pub fn read_text(path: &Path) -> Result<String> {
    Ok(decode(&read_bytes(path, MAX_TEXT_BYTES)?))
}

/// As [`read_text`], but of at most `limit` bytes, and refusing to guess a code page.
pub fn read_unicode(path: &Path, limit: u64) -> Result<String> {
    let bytes = read_bytes(path, limit)?;
    match first_line_not_unicode(&bytes) {
        Some(line) => Err(about(
            path,
            format!("line {line}: is not UTF-8 or UTF-16; save the file as UTF-8"),
        )),
        None => Ok(decode(&bytes)),
    }
}

/// The first line, from 1, whose encoding would be a guess.
fn first_line_not_unicode(bytes: &[u8]) -> Option<usize> {
    if text::sniff(bytes).is_some_and(|encoding| encoding != UTF_8) {
        return None;
    }
    let valid = &bytes[..str::from_utf8(bytes).err()?.valid_up_to()];
    Some(1 + valid.iter().filter(|&&byte| byte == b'\n').count())
}

fn decode(bytes: &[u8]) -> String {
    let text = text::decode(bytes);
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into_owned()
    }
}

fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let source = open(path).map_err(|error| about(path, error))?;
    unpacked(source, limit).map_err(|error| about(path, error))
}

fn unpacked(source: impl Read, limit: u64) -> Result<Vec<u8>> {
    let too_large = || format!("is larger than the limit of {}", ByteSize(limit));
    let packed = at_most(source, limit)?.ok_or_else(too_large)?;
    let plausible = (packed.len() as u64 * MAX_UNPACKING_RATIO).max(FREELY_UNPACKED_BYTES);
    match at_most(unpack::decompress(&packed[..])?, limit.min(plausible))? {
        Some(bytes) => Ok(bytes),
        None if limit <= plausible => Err(too_large().into()),
        None => Err(format!(
            "unpacks to more than the limit of {MAX_UNPACKING_RATIO} times its size; unpack it first"
        )
        .into()),
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;

    #[test]
    fn a_file_is_read_up_to_its_limit_and_a_bomb_is_not() {
        let pack = |bytes| zstd::encode_all(io::repeat(b' ').take(bytes), 1).unwrap();
        let refusal = |bytes: &[u8], limit| unpacked(bytes, limit).unwrap_err().to_string();
        assert_eq!(unpacked(&pack(1024)[..], 1024).unwrap(), [b' '; 1024]);
        assert!(refusal(&pack(1025), 1024).contains("limit of 1 KiB"));
        assert!(refusal(&[b' '; 1025], 1024).contains("limit of 1 KiB"));
        let bomb = pack(FREELY_UNPACKED_BYTES + 1);
        assert!(refusal(&bomb, MAX_TEXT_BYTES).contains("100 times its size"));
    }
}

//! Text as people save it: UTF-8 or UTF-16, with or without a byte order mark, or Windows-1252.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that a file's first bytes announce or, for UTF-16 without a mark, betray.
pub(crate) fn sniff(head: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Some(encoding);
    }
    let (pairs, _) = head[..head.len().min(64)].as_chunks::<2>();
    let ascii = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let mostly_ascii = |low: usize| {
        let letters = pairs.iter().filter(|p| ascii(p[low]) && p[1 - low] == 0);
        !pairs.is_empty() && letters.count() * 4 >= pairs.len() * 3
    };
    if mostly_ascii(0) {
        Some(UTF_16LE)
    } else if mostly_ascii(1) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// Decodes a whole file and drops its byte order mark. Line ends are left as they are.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let unmarked = || match str::from_utf8(bytes) {
        Ok(_) => UTF_8,
        Err(_) => WINDOWS_1252,
    };
    let encoding = sniff(bytes).unwrap_or_else(unmarked);
    encoding.decode_with_bom_removal(bytes).0
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "name = \"Zürich\"\r\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let units = || marked.encode_utf16();
            let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes), text);
            }
        }
        assert_eq!(decode(b"name = \"Z\xfcrich\"\r\n"), text);
    }
}

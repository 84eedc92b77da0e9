//! The fields that describe a body: its length, codings and digests (RFC 9112 §6, RFC 9530).

use http::{HeaderMap, HeaderName, StatusCode, header};

use super::fields;
use super::range::ContentRange;

/// Digests of the bytes in one message, and of the whole file whichever of its bytes are sent.
const CONTENT_DIGESTS: [&str; 2] = ["content-digest", "content-md5"];
const FILE_DIGESTS: [&str; 2] = ["repr-digest", "digest"];
/// The transfer codings that change the bytes. Nothing here undoes them.
const COMPRESSIONS: [&str; 7] = [
    "gzip",
    "x-gzip",
    "deflate",
    "compress",
    "x-compress",
    "br",
    "zstd",
];

/// Why it is not known what the bytes of a body are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unframed {
    Length,
    Coding,
}

/// Leaves at most one `Content-Length`, and returns it. A transfer coding overrules it.
pub(crate) fn settle_length(headers: &mut HeaderMap) -> Result<Option<u64>, Unframed> {
    if headers.contains_key(header::TRANSFER_ENCODING) {
        let is_compression = |coding: &[u8]| {
            let name = coding.split(|&byte| byte == b';').next().unwrap_or(coding);
            (COMPRESSIONS.iter()).any(|it| name.trim_ascii().eq_ignore_ascii_case(it.as_bytes()))
        };
        if fields::members(headers, header::TRANSFER_ENCODING).any(is_compression) {
            return Err(Unframed::Coding);
        }
        headers.remove(header::CONTENT_LENGTH);
    }
    if !headers.contains_key(header::CONTENT_LENGTH) {
        return Ok(None);
    }
    let len = {
        let mut all = fields::members(headers, header::CONTENT_LENGTH).map(fields::number);
        let first = all.next().flatten().filter(|&len| len < u64::MAX);
        first.filter(|_| all.all(|other| other == first))
    };
    let len = len.ok_or(Unframed::Length)?;
    headers.insert(header::CONTENT_LENGTH, len.into());
    Ok(Some(len))
}

/// Leaves a range of bytes only on a response that is one, and returns the status that fits. Some
/// origins send a part as 200, which must not be taken for the whole.
pub(crate) fn settle_range(
    status: StatusCode,
    headers: &mut HeaderMap,
    len: Option<u64>,
) -> StatusCode {
    let part = ContentRange::read(headers).filter(|_| !matches!(status.as_u16(), 206 | 416));
    match part {
        Some(part) if status == 200 && !part.is_whole() && (len.is_none() || len != part.total) => {
            return StatusCode::PARTIAL_CONTENT;
        }
        Some(_) => headers.remove(header::CONTENT_RANGE),
        None => None,
    };
    status
}

/// Whether a field is about the bytes that it came with, so that a 304 cannot replace it.
pub(crate) fn describes_bytes(name: &HeaderName) -> bool {
    let name = name.as_str();
    matches!(
        name,
        "content-length" | "content-encoding" | "content-range"
    ) || CONTENT_DIGESTS.contains(&name)
        || FILE_DIGESTS.contains(&name)
}

/// For a message with other bytes of the same file than its fields came with.
pub(crate) fn forget_content_digests(headers: &mut HeaderMap) {
    for name in CONTENT_DIGESTS {
        headers.remove(name);
    }
}

/// For a message that neither has a body nor stands for one.
pub(crate) fn forget_body(headers: &mut HeaderMap) {
    fields::remove_where(headers, |name| {
        let name = name.as_str();
        matches!(
            name,
            "content-length" | "content-encoding" | "expect" | "trailer"
        ) || CONTENT_DIGESTS.contains(&name)
            || FILE_DIGESTS.contains(&name)
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::rules::headers;

    #[test]
    fn a_length_is_one_number_however_often_it_is_given() {
        for (lines, expected) in [
            (&["5", "5"][..], Ok(Some(5))),
            (&["5, 05"], Ok(Some(5))),
            (&["5", "6"], Err(Unframed::Length)),
            (&["+5"], Err(Unframed::Length)),
            (&[""], Err(Unframed::Length)),
            (&["99999999999999999999999"], Err(Unframed::Length)),
        ] {
            let lines: Vec<_> = lines.iter().map(|&it| ("content-length", it)).collect();
            let mut fields = headers(&lines);
            assert_eq!(settle_length(&mut fields), expected, "{lines:?}");
            assert!(expected.is_err() || fields == headers(&[("content-length", "5")]));
        }
    }
}

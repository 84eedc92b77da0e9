//! `Range` and `Content-Range` (RFC 9110 §14).

use std::fmt;
use std::ops::Range;

use http::{HeaderMap, header};

use super::fields;

/// The one byte range that a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ByteRange {
    /// Both ends included.
    Closed(u64, u64),
    From(u64),
    Last(u64),
}

impl ByteRange {
    /// `None` also for several ranges and for what cannot be read: those get the whole body.
    pub(crate) fn read(headers: &HeaderMap) -> Option<Self> {
        let text = fields::only(headers, header::RANGE)?.to_str().ok()?;
        let (unit, range) = text.split_once('=')?;
        if !unit.eq_ignore_ascii_case("bytes") {
            return None;
        }
        match range.trim().split_once('-')? {
            ("", count) => Some(Self::Last(number(count)?)),
            (first, "") => Some(Self::From(number(first)?)),
            (first, last) => {
                let (first, last) = (number(first)?, number(last)?);
                (first <= last).then_some(Self::Closed(first, last))
            }
        }
    }

    pub(crate) fn first(self) -> Option<u64> {
        match self {
            Self::Closed(first, _) | Self::From(first) => Some(first),
            Self::Last(_) => None,
        }
    }

    /// The most bytes that it can stand for.
    pub(crate) fn max_len(self) -> u64 {
        match self {
            Self::Closed(first, last) => (last - first).saturating_add(1),
            Self::From(_) => u64::MAX,
            Self::Last(count) => count,
        }
    }

    /// The bytes that it stands for among `total`, which are none if it cannot be satisfied.
    pub(crate) fn within(self, total: u64) -> Range<u64> {
        let first = (self.first()).unwrap_or(total.saturating_sub(self.max_len()));
        first..first.saturating_add(self.max_len()).min(total)
    }

    /// Like [`within`](Self::within), where the total may be unknown.
    pub(crate) fn span(self, total: Option<u64>) -> Option<Range<u64>> {
        match self {
            Self::Closed(..) => Some(self.within(total.unwrap_or(u64::MAX))),
            _ => total.map(|total| self.within(total)),
        }
    }
}

impl fmt::Display for ByteRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed(first, last) => write!(f, "bytes={first}-{last}"),
            Self::From(first) => write!(f, "bytes={first}-"),
            Self::Last(count) => write!(f, "bytes=-{count}"),
        }
    }
}

/// The bytes that a 206 carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ContentRange {
    pub(crate) span: Range<u64>,
    pub(crate) total: Option<u64>,
}

impl ContentRange {
    pub(crate) fn read(headers: &HeaderMap) -> Option<Self> {
        let text = fields::only(headers, header::CONTENT_RANGE)?
            .to_str()
            .ok()?;
        let (unit, rest) = text.split_once(' ')?;
        let (range, total) = rest.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let span = number(first)?..number(last)?.checked_add(1)?;
        let total = match total {
            "*" => None,
            digits => Some(number(digits)?),
        };
        let is_sound = !span.is_empty() && total.is_none_or(|total| span.end <= total);
        (unit.eq_ignore_ascii_case("bytes") && is_sound).then_some(Self { span, total })
    }

    pub(crate) fn len(&self) -> u64 {
        self.span.end - self.span.start
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.total == Some(self.len())
    }
}

impl fmt::Display for ContentRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.span.is_empty() {
            f.write_str("bytes */")?;
        } else {
            write!(f, "bytes {}-{}/", self.span.start, self.span.end - 1)?;
        }
        match self.total {
            Some(total) => total.fmt(f),
            None => f.write_str("*"),
        }
    }
}

fn number(digits: &str) -> Option<u64> {
    fields::number(digits.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::rules::headers;

    #[test]
    fn ranges_of_a_hundred_bytes() {
        for (text, expected) in [
            ("bytes=10-19", Some("bytes 10-19/100")),
            ("Bytes=90-", Some("bytes 90-99/100")),
            ("bytes=-5", Some("bytes 95-99/100")),
            ("bytes=-500", Some("bytes 0-99/100")),
            ("bytes=0-99999999999999999999999", Some("bytes 0-99/100")),
            ("bytes=99999999999999999999999-", Some("bytes */100")),
            ("bytes=100-", Some("bytes */100")),
            ("bytes=-0", Some("bytes */100")),
            ("bytes=5-4", None),
            ("bytes=0-1,5-6", None),
            ("bytes=-", None),
            ("frames=0-1", None),
        ] {
            let answer = ByteRange::read(&headers(&[("range", text)])).map(|range| ContentRange {
                span: range.within(100),
                total: Some(100),
            });
            assert_eq!(
                answer.map(|range| range.to_string()).as_deref(),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn a_content_range_must_lie_within_its_total() {
        let read = |text| ContentRange::read(&headers(&[("content-range", text)]));
        assert_eq!(read("bytes 10-19/*").map(|range| range.span), Some(10..20));
        for text in [
            "bytes 10-19/19",
            "bytes 9-8/20",
            "bytes */20",
            "bytes 0-18446744073709551615/*",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}

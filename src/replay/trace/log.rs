//! Access logs in the common and combined formats of nginx and Apache.

use std::time::Duration;

use super::error::quoted;
use super::position::Locator;
use super::{Row, number};
use crate::Segment;
use crate::replay::access::digest;
use crate::replay::{Access, TraceKey};

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

/// The parts of `HOST - USER [DATE] "REQUEST" STATUS BYTES TAIL`.
struct Line<'a> {
    date: &'a str,
    request: &'a str,
    status: &'a str,
    bytes: &'a str,
    /// What follows the last quoted field.
    tail: &'a str,
}

impl<'a> Line<'a> {
    fn split(line: &'a str) -> Option<Self> {
        let (before, rest) = line.split_once("] \"")?;
        let date = before.rsplit_once('[')?.1;
        // Apache writes a quote as \", and a backslash as \\.
        let mut escaped = false;
        let end = rest.bytes().position(|byte| {
            let closes = byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            closes
        })?;
        let mut words = rest[end + 1..].split_ascii_whitespace();
        Some(Self {
            date,
            request: &rest[..end],
            status: words.next()?,
            bytes: words.next()?,
            tail: rest.rsplit_once('"')?.1,
        })
    }

    fn extra(&self, name: &str) -> Option<&'a [u8]> {
        let mut pairs = self
            .tail
            .split_ascii_whitespace()
            .filter_map(|w| w.split_once('='));
        pairs
            .find(|pair| pair.0 == name)
            .map(|pair| pair.1.as_bytes())
    }

    /// The logged second or, if it is about the same moment, the finer `time=` after it.
    fn time(&self) -> Result<Duration, String> {
        let date = unix_seconds(self.date)
            .map(Duration::from_secs)
            .ok_or_else(|| {
                let date = quoted(self.date.as_bytes());
                format!("the date {date} is not like 10/Oct/2025:13:55:36 +0000")
            })?;
        let fine = self
            .extra("time")
            .and_then(|text| number::seconds(text).ok());
        Ok(fine
            .filter(|fine| fine.abs_diff(date).as_secs() < 3600)
            .unwrap_or(date))
    }

    /// The position that the server wrote down itself.
    fn stated_position(&self) -> Result<Option<Segment>, String> {
        let stated = ["video", "bitrate", "segment"].map(|name| self.extra(name));
        let [Some(video), Some(kbps), Some(index)] = stated else {
            return Ok(None);
        };
        let (kbps, index) = (number::kbps(kbps)?, number::whole("segment", index)?);
        Ok(Some(Segment::new(number::id(video), kbps, index)))
    }
}

pub(super) fn is_log_line(line: &str) -> bool {
    Line::split(line).is_some()
}

/// Reads one line. Only a GET that was answered 200 or 206, with a body, is a request.
pub(super) fn parse(line: &[u8], locator: &Locator, ignore_query: bool) -> Result<Row, String> {
    let text = String::from_utf8_lossy(line);
    let line = Line::split(&text)
        .ok_or_else(|| format!("{} is not in the combined log format", quoted(line)))?;
    let time = line.time()?;
    let status = number::whole("status", line.status.as_bytes())?;
    let mut words = line.request.split(' ');
    let (Some("GET"), Some(url), 200 | 206) = (words.next(), words.next(), status) else {
        return Ok(Row::Ignored);
    };
    if matches!(line.bytes, "-" | "0") {
        return Ok(Row::Ignored);
    }
    let bytes = number::size(line.bytes.as_bytes())?;
    let segment = match line.stated_position()? {
        Some(segment) => Some(segment),
        None => locator.locate(url, status == 206)?,
    };
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let parameters = (query.split('&'))
        .filter(|pair| !ignore_query && !pair.is_empty() && !pair.starts_with("CMCD="));
    // The log has no ranges, so their lengths must tell them apart.
    let range = (status == 206).then_some(bytes);
    let id = parameters.fold(digest((path, range)), |id, pair| digest((id, pair)));
    Ok(Row::Request(Access::new(
        time,
        TraceKey { id, segment },
        bytes,
    )))
}

/// Reads `10/Oct/2000:13:55:36 -0700`.
fn unix_seconds(date: &str) -> Option<u64> {
    let (local, zone) = date.split_once(' ').unwrap_or((date, "+0000"));
    let mut parts = local.split(['/', ':']);
    let within = |text: Option<&str>, range: std::ops::RangeInclusive<i64>| {
        text?.parse().ok().filter(|number| range.contains(number))
    };
    let day = within(parts.next(), 1..=31)?;
    let name = parts.next()?;
    let month = MONTHS.iter().position(|m| m.eq_ignore_ascii_case(name))? as i64;
    let year = within(parts.next(), 1970..=9999)?;
    let hour = within(parts.next(), 0..=23)?;
    let minute = within(parts.next(), 0..=59)?;
    let second = within(parts.next(), 0..=60)?;
    let zone = within(Some(zone), -2400..=2400)?;
    // Counting years from March puts the leap day last.
    let (year, month) = if month < 2 {
        (year - 1, month + 10)
    } else {
        (year, month - 2)
    };
    let days =
        365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 719_469;
    let minutes = (days * 24 + hour - zone / 100) * 60 + minute - zone % 100;
    u64::try_from(minutes * 60 + second).ok()
}

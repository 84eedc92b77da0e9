//! From the named fields of a row, in whichever format, to a request.

use std::borrow::Cow;
use std::time::Duration;

use percent_encoding::percent_decode;

use super::names::Field;
use super::row::{Logged, Part, Request, Row};
use super::summary::Summary;
use super::url::is_address;
use super::{number, time};
use crate::Segment;
use crate::replay::access::digest;
use crate::replay::{Access, TraceKey};

/// One row, as a function from a field to its text.
pub(super) struct Record<F>(pub(super) F);

/// Whether a field holds one of the marks that logs use for nothing.
pub(super) fn is_void(text: &[u8]) -> bool {
    matches!(text, b"" | b"-" | b"null")
}

impl<'a, F: Fn(Field) -> Option<&'a [u8]>> Record<F> {
    #[inline]
    fn get(&self, field: Field) -> Option<&'a [u8]> {
        self.0(field)
    }

    #[inline]
    fn any(&self, fields: &[Field]) -> Option<&'a [u8]> {
        fields.iter().find_map(|&field| self.get(field))
    }

    fn filled(&self, field: Field) -> Option<&'a [u8]> {
        self.get(field).filter(|text| !is_void(text))
    }

    /// Reads a line of a log, which may be about something other than a request.
    pub(super) fn log_line(&self, summary: &mut Summary) -> Result<Row, String> {
        if self.any(&Field::URLS).is_some() {
            return self.by_url(Field::Url, summary);
        }
        let is_keyed = self.any(&[Field::Id, Field::Segment]).is_some();
        if is_keyed && self.any(&Field::SIZES).is_some() && self.get(Field::Status).is_none() {
            return self.by_key(summary);
        }
        summary.other_lines += 1;
        Ok(Row::Skipped)
    }

    /// Reads a request for a position or an id.
    #[inline]
    pub(super) fn by_key(&self, summary: &mut Summary) -> Result<Row, String> {
        let time = self.time(summary)?;
        let key: TraceKey = match self.position()? {
            Some(segment) => segment.into(),
            None => number::id_in("id", self.get(Field::Id).ok_or_else(|| lacks("id"))?)?.into(),
        };
        let bytes = number::size(self.any(&Field::SIZES).unwrap_or_default())?;
        Ok(Access::new(time, key, bytes).into())
    }

    /// Reads a request for the URL in `field`. Only a GET answered 200 or 206 with a body is one.
    pub(super) fn by_url(&self, field: Field, summary: &mut Summary) -> Result<Row, String> {
        let time = self.time(summary)?;
        let status = self.status()?;
        let (method, target) = self.method_and_target(field);
        let sent = self.any(&Field::SIZES);
        if method.is_some_and(|method| !method.eq_ignore_ascii_case(b"GET"))
            || !matches!(status, None | Some(200 | 206))
            || matches!(sent, Some(b"-" | b"0"))
        {
            summary.ignored += 1;
            return Ok(Row::Skipped);
        }
        let target = target.ok_or("the URL is empty")?;
        let (part, span) = match (status, self.range()) {
            (Some(200), _) | (None, None) => (Part::Whole, None),
            (_, range) => range.unwrap_or((Part::UnknownRange, None)),
        };
        let is_stated = (Field::POSITION.iter()).all(|&field| self.filled(field).is_some());
        // Some logs call the viewer's address the host.
        let host = self.filled(Field::Host).filter(|host| !is_address(host));
        let logged = Logged {
            line: 0,
            time,
            target: self.with_query(target),
            host: String::from_utf8_lossy(host.unwrap_or_default()).into(),
            part,
            bytes: self.size(sent.ok_or_else(|| lacks("bytes"))?, part, span)?,
            client: digest(self.get(Field::Client)),
            position: if is_stated { self.position()? } else { None },
        };
        summary.without_status += u64::from(status.is_none());
        Ok(Row::Request(Request::Logged(Box::new(logged))))
    }

    #[inline]
    fn time(&self, summary: &mut Summary) -> Result<Duration, String> {
        if let Some(text) = self.get(Field::Time) {
            if time::is_time_of_day(text)
                && let Some(day) = self.get(Field::Date)
            {
                return time::on_day(day, text);
            }
            return time::parse(text, summary);
        }
        // Beside a whole date, a number of milliseconds is how long the answer took.
        let date = self.get(Field::Date);
        if date.and_then(time::date).is_none() {
            for (field, power) in [(Field::Millis, 3), (Field::Micros, 6), (Field::Nanos, 9)] {
                if let Some(text) = self.get(field) {
                    return time::in_unit(text, 10u32.pow(power));
                }
            }
        }
        time::parse(date.ok_or_else(|| lacks("time"))?, summary)
    }

    #[inline]
    fn position(&self) -> Result<Option<Segment>, String> {
        let get = |field| self.get(field);
        let (Some(video), Some(kbps), Some(index)) =
            (get(Field::Video), get(Field::Bitrate), get(Field::Segment))
        else {
            return Ok(None);
        };
        let (video, kbps) = (number::id_in("video", video)?, number::kbps(kbps)?);
        let index = number::whole("segment", index)?;
        Ok(Some(Segment::new(video, kbps, index)))
    }

    /// Reads `200`, `200 OK` and Squid's `TCP_MISS/200`. A dash is a request that got no answer.
    fn status(&self) -> Result<Option<u64>, String> {
        let read = |text: &[u8]| {
            let mut words = text.split(|byte| b" /".contains(byte));
            match words.find_map(number::digits) {
                Some(status) => Ok(status),
                None if text == b"-" => Ok(0),
                None => number::whole("status", text),
            }
        };
        self.get(Field::Status).map(read).transpose()
    }

    /// The request line is believed first, because a server may have rewritten the other fields.
    fn method_and_target(&self, field: Field) -> (Option<&'a [u8]>, Option<&'a [u8]>) {
        let (method, url) = (self.get(Field::Method), self.filled(field));
        let is_line = |text: &&[u8]| text.starts_with(b"GET ") || text.starts_with(b"HEAD ");
        let Some(line) = self.get(Field::Request).or(url.filter(is_line)) else {
            return (method, url);
        };
        let mut words = line.split(|&byte| byte == b' ');
        let first = words.next().unwrap_or_default();
        match words.next() {
            _ if first.contains(&b'/') => (method, url.or(Some(line))),
            Some(target) => (
                Some(first),
                url.filter(|url| url.starts_with(b"http")).or(Some(target)),
            ),
            None if url.is_some() && !first.iter().all(u8::is_ascii_uppercase) => (method, url),
            None => (method.or(Some(first)), url),
        }
    }

    fn with_query(&self, target: &[u8]) -> String {
        let mut url = Cow::Borrowed(target);
        if let Some(query) = self
            .filled(Field::Query)
            .filter(|_| !target.contains(&b'?'))
        {
            url = [target, b"?", query.strip_prefix(b"?").unwrap_or(query)]
                .concat()
                .into();
        }
        if self.get(Field::CloudFront).is_some() {
            url = percent_decode(&url).collect::<Vec<_>>().into();
        }
        // Bytes that are not UTF-8 must still tell URLs apart.
        String::from_utf8(url.into_owned())
            .unwrap_or_else(|error| error.as_bytes().escape_ascii().to_string())
    }

    /// Reads `bytes 0-99/500`, `bytes=0-99`, `0-99`, `bytes=100-`, or a start and an end apart.
    ///
    /// The first kind is the server's word, and so gives the length too.
    fn range(&self) -> Option<(Part, Option<u64>)> {
        let count = |field| number::whole("range", self.filled(field)?).ok();
        let (first, last, size) = match (count(Field::RangeStart), self.filled(Field::Range)) {
            (Some(first), _) => (Some(first), count(Field::RangeEnd), None),
            (None, range) => {
                let range = str::from_utf8(range?).ok()?;
                let range =
                    range.trim_start_matches(|c: char| c.is_alphabetic() || "= ".contains(c));
                let (span, size) = range.split_once('/').unwrap_or((range, ""));
                let (first, last) = span.split_once('-')?;
                let end = |text: &str| match text {
                    "" => Some(None),
                    _ => number::digits(text.as_bytes()).map(Some),
                };
                (end(first)?, end(last)?, number::digits(size.as_bytes()))
            }
        };
        let span = size.and_then(|_| last?.checked_sub(first?)?.checked_add(1));
        let size = size.or_else(|| count(Field::ObjectSize));
        let reaches_end =
            last.is_none_or(|last| size.is_some_and(|size| last >= size.saturating_sub(1)));
        match first {
            Some(0) if reaches_end => Some((Part::Whole, span)),
            _ => first.or(last).map(|_| (Part::Range(first, last), span)),
        }
    }

    /// The size that the server announced or, failing that, the bytes that it sent.
    fn size(&self, sent: &[u8], part: Part, span: Option<u64>) -> Result<u64, String> {
        let announced = |field| {
            number::size(self.filled(field)?)
                .ok()
                .filter(|&bytes| bytes > 0)
        };
        let whole = || announced(Field::ObjectSize).filter(|_| part == Part::Whole);
        let span = span.filter(|&bytes| bytes <= Access::MAX_BYTES);
        (announced(Field::Length).or(span).or_else(whole)).map_or_else(|| number::size(sent), Ok)
    }
}

fn lacks(name: &str) -> String {
    format!("has no field that is known to mean `{name}`; give one that name")
}

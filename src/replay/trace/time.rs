//! Times as logs and exports write them.

use std::time::Duration;

use jiff::fmt::{strtime, temporal::Pieces};
use jiff::tz::Offset;

use super::error::quoted;
use super::number;
use super::summary::Summary;

/// From here on, a number is not taken for seconds.
const MAX_SECONDS: f64 = 1e11;
/// The Unix times of the years 2000 to 2099, by which a finer unit is recognised.
const CENTURY: std::ops::Range<f64> = 946_684_800.0..4_102_444_800.0;

/// Dates other than ISO 8601: the common log format, Go's, and HTTP's. Each may have a zone.
const DATE_FORMATS: [&str; 3] = [
    "%d/%b/%Y:%H:%M:%S%.f",
    "%Y/%m/%d %H:%M:%S%.f",
    "%a, %d %b %Y %H:%M:%S",
];

/// Reads seconds, a Unix time in any unit down to nanoseconds, or a date with a time of day.
#[inline]
pub(super) fn parse(text: &[u8], summary: &mut Summary) -> Result<Duration, String> {
    let is_date = matches!(text, [_, _, b'/', ..] | [_, _, _, _, b'-', _, _, b'-', ..]);
    match if is_date { None } else { number::decimal(text) } {
        Some(seconds) if seconds < MAX_SECONDS => Ok(Duration::from_secs_f64(seconds)),
        Some(ticks) => {
            let mut units = [1_000, 1_000_000, 1_000_000_000].into_iter();
            let per_second = (units.find(|&unit| CENTURY.contains(&(ticks / f64::from(unit)))))
                .ok_or_else(|| {
                    format!(
                        "time {} is too large for seconds, and no Unix time; name its column \
                         time_ms, time_us or time_ns",
                        quoted(text)
                    )
                })?;
            summary.times_in_fractions += 1;
            in_unit(text, per_second)
        }
        None => {
            let (time, has_zone) = date(text).ok_or_else(|| not_a_time(text))?;
            summary.times_without_zone += u64::from(!has_zone);
            Ok(time)
        }
    }
}

/// Reads a number of which `per_second` make a second.
pub(super) fn in_unit(text: &[u8], per_second: u32) -> Result<Duration, String> {
    if text.len() <= "1.23457E+12".len() {
        number::refuse_rounded("time", text)?;
    }
    let ticks = number::decimal(text).ok_or_else(|| not_a_time(text))?;
    let seconds = ticks / f64::from(per_second);
    if seconds >= MAX_SECONDS {
        return Err(format!("time {} is too large", quoted(text)));
    }
    let exact = |ticks| Duration::from_secs(ticks) / per_second;
    Ok(number::digits(text).map_or_else(|| Duration::from_secs_f64(seconds), exact))
}

/// Whether `text` is a time of day, which needs a date.
#[inline]
pub(super) fn is_time_of_day(text: &[u8]) -> bool {
    matches!(text, [_, b':', ..] | [_, _, b':', ..])
}

/// Reads a date and a time of day that were written apart.
pub(super) fn on_day(day: &[u8], time: &[u8]) -> Result<Duration, String> {
    let padding: &[u8] = if time[1] == b':' { b" 0" } else { b" " };
    let text = [day, padding, time].concat();
    Ok(date(&text).ok_or_else(|| not_a_time(&text))?.0)
}

/// The time since 1970, and whether `text` gives a zone. Without one it is UTC.
pub(super) fn date(text: &[u8]) -> Option<(Duration, bool)> {
    let text = str::from_utf8(text).ok()?.trim_matches(['[', ']']);
    let in_utc = text.strip_suffix(" UTC").or(text.strip_suffix(" GMT"));
    let text = in_utc.unwrap_or(text);
    let (local, offset) = if text.as_bytes().get(4) == Some(&b'-') {
        iso_8601(text)?
    } else {
        DATE_FORMATS.iter().find_map(|format| {
            let (parts, read) = strtime::BrokenDownTime::parse_prefix(format, text).ok()?;
            let offset = match text.get(read..)?.trim() {
                "" => None,
                zone => (strtime::parse("%z", zone).or_else(|_| strtime::parse("%:z", zone)))
                    .ok()?
                    .offset(),
            };
            Some((parts.to_datetime().ok()?, offset))
        })?
    };
    let moment = offset.unwrap_or(Offset::UTC).to_timestamp(local).ok()?;
    let has_zone = offset.is_some() || in_utc.is_some();
    Some((moment.as_duration().try_into().ok()?, has_zone))
}

fn iso_8601(text: &str) -> Option<(jiff::civil::DateTime, Option<Offset>)> {
    // Ruby, Go and SQL put a space before the zone.
    let joined = (text.rsplit_once(' '))
        .filter(|(_, zone)| zone.starts_with(['+', '-', 'Z']))
        .map(|(local, zone)| [local, zone].concat());
    let pieces = Pieces::parse(joined.as_deref().unwrap_or(text)).ok()?;
    let local = pieces.date().to_datetime(pieces.time()?);
    Some((local, pieces.to_numeric_offset()))
}

fn not_a_time(text: &[u8]) -> String {
    match text {
        [] => "time is empty".into(),
        _ => format!(
            "time {} is not a number of 0 or more, or a date like 2025-10-10T13:55:36Z or \
             10/Oct/2025:13:55:36 +0000",
            quoted(text)
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(text: &str) -> Result<u128, String> {
        parse(text.as_bytes(), &mut Summary::default()).map(|time| time.as_millis())
    }

    #[test]
    fn one_moment_is_read_from_every_spelling() {
        for text in [
            "1760104536.25",
            "1760104536250",
            "1760104536250000",
            "1760104536250000000",
            "1.76010453625e+12",
            "2025-10-10T13:55:36.25Z",
            "2025-10-10t13:55:36,250z",
            "2025-10-10 13:55:36.250",
            "2025-10-10 13:55:36.250 UTC",
            "2025-10-10 15:55:36.25+02",
            "2025-10-10 06:55:36.25 -0700",
            "2025-10-10T19:25:36.250000000+05:30",
            "2025-10-10T13:55:36.25+0000",
            "2025/10/10 13:55:36.250",
            "10/OCT/2025:12:25:36.25 -0130",
            "[10/Oct/2025:15:55:36.25 +02:00]",
        ] {
            assert_eq!(millis(text), Ok(1_760_104_536_250), "{text}");
        }
        assert_eq!(
            millis("Fri, 10 Oct 2025 13:55:36 GMT"),
            Ok(1_760_104_536_000)
        );
    }

    #[test]
    fn what_is_ambiguous_or_ruined_is_refused() {
        for (text, cause) in [
            ("01/02/2025 13:55:36", "a date like"),
            ("2025-02-30T13:55:36Z", "a date like"),
            ("2025-10-10", "a date like"),
            ("1969-12-31T23:59:59Z", "a date like"),
            ("10/Oct/2025:13:55:36 PDT", "a date like"),
            ("20251010135536", "too large for seconds"),
            ("1.7601E+12", "rounded by a spreadsheet"),
        ] {
            assert!(millis(text).unwrap_err().contains(cause), "{text}");
        }
    }
}

//! Tells a trace's format from its first bytes.

use super::columns::Columns;
use super::error::{TraceError, quoted};
use super::log::{self, Log};
use super::number;
use super::source::is_blank;
use super::summary::Summary;

/// How many lines of titles and notes may come before a header.
const MAX_PREAMBLE_LINES: usize = 20;

/// The formats that a [`Trace`](super::Trace) reads, each plain or in gzip or zstd.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Columns named `time` and `bytes`, and with them `url`, or `id`, or `video`, `bitrate`
    /// (kbit/s) and `segment`. The names that logs use will do too.
    Csv,
    /// libCacheSim's binary oracleGeneral.
    Oracle,
    /// One id per line. Each object is 1 byte, and requests are 1 ms apart.
    Ids,
    /// An access log: JSON lines, the W3C extended format, Squid's, or the common or the combined
    /// format of nginx and Apache.
    Log,
}

/// How the lines of a text trace are read.
pub(super) enum Layout {
    Columns(Box<Columns>),
    Log(Box<Log>),
    /// If the ids are numbers, anything else is a bad row.
    Ids {
        numeric: bool,
    },
}

/// Text has no NULs, and nearly every oracleGeneral record has several.
pub(super) fn is_binary(text: &str) -> bool {
    text.matches('\0').count() * 24 > text.chars().count()
}

/// The layout of a trace that starts with `head`, and how many lines come before its rows.
pub(super) fn layout(
    head: &str,
    format: Option<Format>,
    summary: &mut Summary,
) -> Result<(Layout, usize), TraceError> {
    let head = head.replace("\r\n", "\n");
    let all = || head.split(['\n', '\r']).map(str::trim).enumerate();
    let rows = all().filter(|(_, line)| !is_blank(line.as_bytes()));
    let lines: Vec<(usize, &str)> = rows.take(2 * MAX_PREAMBLE_LINES).collect();
    let early = || lines.iter().take(MAX_PREAMBLE_LINES + 1);
    let allows = |wanted| format.is_none_or(|format| format == wanted);

    let (i, first) = lines.first().copied().unwrap_or_default();
    let unreadable = |cause| Err(TraceError::Unreadable(format!("line {}: {cause}", i + 1)));
    if format != Some(Format::Ids) && (first == "{" || first == "[" || first.starts_with("[{")) {
        return unreadable(
            "is JSON, but not one object a line; convert it with `jq -c '.[]'` if it is a list, \
             or else with `jq -c .`"
                .into(),
        );
    }

    let first_log_line = early().position(|line| log::is_log_line(line.1.as_bytes()));
    let mut fault = None;
    if allows(Format::Csv) {
        // NumPy writes its header as a comment.
        let commented = all()
            .take(1)
            .filter(|line| line.1.starts_with('#') && line.1.contains(','));
        let above_log = early().take(first_log_line.unwrap_or(usize::MAX));
        for (i, line) in above_log.copied().chain(commented) {
            match Columns::from_header(line.as_bytes()) {
                Some(Ok(columns)) => return Ok((Layout::Columns(Box::new(columns)), i + 1)),
                Some(Err(cause)) => _ = fault.get_or_insert(format!("line {}: {cause}", i + 1)),
                None => {}
            }
        }
    }
    if allows(Format::Log) && (format.is_some() || first_log_line.is_some()) {
        let above = lines.iter().take(first_log_line.unwrap_or(1));
        let titles: Vec<_> = above
            .take_while(|line| !line.1.contains(['[', '"']))
            .collect();
        summary.other_lines += titles
            .iter()
            .filter(|line| !line.1.starts_with('#'))
            .count() as u64;
        let preamble = titles.last().map_or(0, |line| line.0 + 1);
        return Ok((Layout::Log(Box::default()), preamble));
    }
    if let Some(cause) = fault {
        return Err(TraceError::Unreadable(cause));
    }
    if allows(Format::Csv)
        && let Some((delimiter, width)) = unnamed_columns(first)
    {
        summary.tables_without_header += u64::from(width > 3);
        return Ok((
            Layout::Columns(Box::new(Columns::unnamed(delimiter, width))),
            0,
        ));
    }
    if allows(Format::Ids)
        && let Some(found) = ids(&lines, format.is_some())
    {
        return Ok(found);
    }
    unreadable(format!(
        "{} is not a CSV header (time,url,bytes), a line of a known access log, or one id; name \
         the columns in a first line, like `#Fields: time client url status bytes`",
        quoted(first.as_bytes())
    ))
}

fn is_number(text: &str) -> bool {
    number::digits(text.as_bytes()).is_some()
}

/// The delimiter and the width of a row of three or more numbers that could be `time id bytes`.
fn unnamed_columns(line: &str) -> Option<(u8, usize)> {
    let delimiter = if line.contains('\t') { b'\t' } else { b' ' };
    let values: Vec<_> = line.split(char::from(delimiter)).collect();
    let [time, id, bytes, more @ ..] = &values[..] else {
        return None;
    };
    let is_decimal = |text: &&str| text.parse::<f64>().is_ok();
    // Five that start with a fraction are likelier a video trace that has lost its header.
    let fits = (is_number(time) || (is_decimal(time) && more.len() != 2))
        && is_number(id.strip_prefix('-').unwrap_or(id))
        && is_number(bytes)
        && more.iter().all(is_decimal);
    fits.then_some((delimiter, values.len()))
}

fn ids(lines: &[(usize, &str)], forced: bool) -> Option<(Layout, usize)> {
    let numbers = lines.iter().filter(|line| is_number(line.1)).count();
    if !forced && numbers * 2 > lines.len() {
        // One line that is no number, at the top, is a title or a header.
        let title = lines.first().filter(|line| !is_number(line.1));
        return Some((
            Layout::Ids { numeric: true },
            title.map_or(0, |line| line.0 + 1),
        ));
    }
    let separates = |c: char| c.is_whitespace() || c.is_control() || ",;|\"{<".contains(c);
    let single = lines.iter().all(|line| !line.1.contains(separates));
    (forced || single).then_some((Layout::Ids { numeric: false }, 0))
}

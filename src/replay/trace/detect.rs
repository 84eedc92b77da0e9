//! Tells a trace's format from its first bytes.

use super::columns::Columns;
use super::error::quoted;
use super::source::is_blank;
use super::{Format, TraceError, log, number};

/// How many lines of titles and notes may come before a header.
const MAX_PREAMBLE_LINES: usize = 20;

/// How the lines of a text trace are read.
pub(super) enum Layout {
    Columns(Box<Columns>),
    Log,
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
pub(super) fn layout(head: &str, format: Option<Format>) -> Result<(Layout, usize), TraceError> {
    let head = head.replace("\r\n", "\n");
    let all = || head.split(['\n', '\r']).map(str::trim).enumerate();
    let rows = all().filter(|(_, line)| !is_blank(line.as_bytes()));
    let lines: Vec<(usize, &str)> = rows.take(2 * MAX_PREAMBLE_LINES).collect();
    let early = || lines.iter().take(MAX_PREAMBLE_LINES + 1);
    let allows = |wanted| format.is_none_or(|format| format == wanted);

    if allows(Format::Log) && (format.is_some() || early().any(|line| log::is_log_line(line.1))) {
        let title = lines.first().filter(|line| !line.1.contains(['[', '"']));
        return Ok((Layout::Log, title.map_or(0, |line| line.0 + 1)));
    }
    if allows(Format::Csv) {
        // NumPy writes its header as a comment.
        let commented = all()
            .take(1)
            .filter(|line| line.1.starts_with('#') && line.1.contains(','));
        if let Some(found) = header(early().copied().chain(commented))? {
            return Ok(found);
        }
        let is_triple = |line: &str| line.split(' ').map(is_number).eq([true; 3]);
        if lines.first().is_some_and(|line| is_triple(line.1)) {
            return Ok((Layout::Columns(Box::new(Columns::triples())), 0));
        }
    }
    if allows(Format::Ids)
        && let Some(found) = ids(&lines, format.is_some())
    {
        return Ok(found);
    }
    let (i, first) = lines.first().copied().unwrap_or_default();
    Err(TraceError::Unreadable(format!(
        "line {}: {} is not a CSV header (time,video,bitrate,segment,bytes), a line of an access \
         log, or one id",
        i + 1,
        quoted(first.as_bytes())
    )))
}

fn is_number(text: &str) -> bool {
    number::digits(text.as_bytes()).is_some()
}

/// The first complete header or, if there are only faulty ones, what is wrong with the first.
fn header<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
) -> Result<Option<(Layout, usize)>, TraceError> {
    let mut fault = None;
    for (i, line) in lines {
        match Columns::from_header(line.as_bytes()) {
            Some(Ok(columns)) => return Ok(Some((Layout::Columns(Box::new(columns)), i + 1))),
            Some(Err(cause)) => _ = fault.get_or_insert(format!("line {}: {cause}", i + 1)),
            None => {}
        }
    }
    fault.map_or(Ok(None), |cause| Err(TraceError::Unreadable(cause)))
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

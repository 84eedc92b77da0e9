//! Access logs, in which each line is JSON, the common format, Squid's, or what `#Fields:` names.

use super::error::quoted;
use super::json::Object;
use super::names::{self, Places};
use super::record::Record;
use super::row::Row;
use super::summary::Summary;
use super::words;

#[derive(Default)]
pub(super) struct Log {
    object: Object,
    /// The columns that the latest `#Fields:` names, and how many there are.
    declared: Option<(Places, usize)>,
}

/// Whether `line` could only be from a log.
pub(super) fn is_log_line(line: &[u8]) -> bool {
    declared_names(line).is_some() || json(line).is_some() || words::read(line).is_some()
}

/// What follows `#Fields:`, with which the W3C extended format names its columns.
fn declared_names(line: &[u8]) -> Option<&[u8]> {
    let (directive, names) = line.split_at_checked("#Fields:".len())?;
    directive.eq_ignore_ascii_case(b"#Fields:").then_some(names)
}

/// The JSON object in `line`, after any prefix that syslog or a container's runtime gave it.
fn json(line: &[u8]) -> Option<&[u8]> {
    let start = line.iter().position(|byte| b"{\"\t".contains(byte))?;
    let is_object = line[start] == b'{' && line[start + 1..].trim_ascii_start().starts_with(b"\"");
    (is_object && matches!(line[..start], [] | [.., b' ' | b':'])).then_some(&line[start..])
}

impl Log {
    pub(super) fn parse(&mut self, line: &[u8], summary: &mut Summary) -> Result<Row, String> {
        if let Some(header) = declared_names(line) {
            let header: Vec<_> = words::split(header).map(names::meaning).collect();
            self.declared = None;
            self.declared = Some((Places::new(&header)?, header.len()));
            return Ok(Row::Skipped);
        }
        if matches!(line, [b'#', b'A'..=b'Z' | b'a'..=b'z', ..]) && line.contains(&b':') {
            return Ok(Row::Skipped);
        }
        if let Some(object) = json(line) {
            self.object.read(object)?;
            return Record(|field| self.object.get(field)).log_line(summary);
        }
        if let Some((places, width)) = &self.declared {
            let values: Vec<_> = if line.contains(&b'\t') {
                line.split(|&byte| byte == b'\t').collect()
            } else {
                words::split(line).collect()
            };
            if values.len() != *width {
                return Err(format!(
                    "has {} fields, but #Fields has {width}",
                    values.len()
                ));
            }
            let value = |field| Some(words::unquoted(values[places.of(field)?].trim_ascii()));
            return Record(value).log_line(summary);
        }
        let values = words::read(line).ok_or_else(|| {
            format!(
                "{} is not in the combined log format, Squid's or JSON",
                quoted(line)
            )
        })?;
        Record(|field| values[field as usize]).log_line(summary)
    }
}

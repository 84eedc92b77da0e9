//! Tables of numbers, as spreadsheets and people save them.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::source::{Error, Result};

/// The header is among so many first lines, below any title.
const MAX_TITLE_LINES: usize = 20;
const MAX_LINE_BYTES: usize = 64 << 10;
const MAX_LINES: usize = 2_000_000;

/// The text of a table from its header on.
#[derive(Debug)]
pub struct Sheet<'a> {
    /// In lower case, with `_` for each run of anything but letters and digits.
    pub columns: Vec<String>,
    text: &'a str,
    delimiter: u8,
    lines_above: usize,
}

/// One row that is not blank.
#[derive(Debug)]
pub struct Row<'a> {
    sheet: &'a Sheet<'a>,
    record: StringRecord,
    line: usize,
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All);
    builder.from_reader(text.as_bytes())
}

fn column_name(cell: &str) -> String {
    let words = cell
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

impl<'a> Sheet<'a> {
    /// Finds the first line that, split at one of the usual delimiters, `is_header`.
    pub fn find(text: &'a str, is_header: impl Fn(&[String]) -> bool) -> Result<Option<Self>> {
        for (number, line) in (1..).zip(text.lines()) {
            if line.len() > MAX_LINE_BYTES {
                return Err(format!("line {number}: is longer than the limit of 64 KiB").into());
            } else if number > MAX_LINES {
                return Err("has more than the limit of 2 million lines".into());
            }
        }
        let mut rest = text;
        for (lines_above, line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).enumerate() {
            for delimiter in *b",;\t|" {
                let Some(Ok(cells)) = reader(line, delimiter).into_records().next() else {
                    continue;
                };
                let columns: Vec<String> = cells.iter().map(column_name).collect();
                if is_header(&columns) {
                    return Ok(Some(Self {
                        columns,
                        text: rest,
                        delimiter,
                        lines_above,
                    }));
                }
            }
            rest = &rest[line.len()..];
        }
        Ok(None)
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>> {
        let mut places = (0..self.columns.len()).filter(|&place| self.columns[place] == name);
        match (places.next(), places.next()) {
            (_, Some(_)) => Err(format!("the column {name} is there twice").into()),
            (place, None) => Ok(place),
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<Row<'_>>> {
        let records = reader(self.text, self.delimiter).into_records().skip(1);
        let is_blank = |record: &StringRecord| record.iter().all(str::is_empty);
        let filled = records.filter(move |record| !record.as_ref().is_ok_and(is_blank));
        filled.map(|record| {
            let record = record?;
            let line = self.lines_above + record.position().map_or(0, |at| at.line() as usize);
            let row = Row {
                sheet: self,
                record,
                line,
            };
            if row
                .record
                .iter()
                .skip(self.columns.len())
                .any(|cell| !cell.is_empty())
            {
                return Err(row.error("has more cells than the header"));
            }
            let first = row
                .record
                .iter()
                .find(|cell| !cell.is_empty())
                .map(column_name);
            if matches!(
                first.as_deref(),
                Some("total" | "totals" | "grand_total" | "sum")
            ) {
                return Err(row.error("seems to be a row of totals; delete it"));
            }
            Ok(row)
        })
    }
}

impl Row<'_> {
    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        format!("line {}: {problem}", self.line).into()
    }

    pub fn text(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or_default()
    }

    fn refuse(&self, column: usize, problem: &str) -> Error {
        let (name, cell) = (&self.sheet.columns[column], self.text(column));
        self.error(format_args!("{name} is \"{cell:.40}\", which {problem}"))
    }

    /// A number of zero or more, with a decimal point or comma.
    pub fn number(&self, column: usize) -> Result<f64> {
        let cell = self.text(column);
        let marks: &[char] = if self.sheet.delimiter == b';' {
            &[',', '.']
        } else {
            &[',']
        };
        if let Some((whole, rest)) = cell.split_once(marks)
            && (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
        {
            let problem = "may have a thousands separator; leave it out, or add a fourth decimal";
            return Err(self.refuse(column, problem));
        }
        let number = cell.replace(',', ".").parse().ok();
        let number = number.filter(|number: &f64| number.is_finite() && *number >= 0.0);
        number.ok_or_else(|| self.refuse(column, "is not a number of zero or more"))
    }

    /// A whole number of zero or more, whose thousands may be set apart.
    pub fn count(&self, column: usize) -> Result<u64> {
        let groups: Vec<&str> = self
            .text(column)
            .split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}'])
            .collect();
        if (groups.len() == 1 || groups[0].len() <= 3)
            && groups[1..].iter().all(|group| group.len() == 3)
            && let Ok(count) = groups.concat().parse()
        {
            return Ok(count);
        }
        match self.number(column)? {
            number if number.fract() == 0.0 => Ok(number as u64),
            _ => Err(self.refuse(column, "is not a whole number")),
        }
    }
}

//! CSV with a header, in any order of columns and with any common delimiter.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::error::TraceError;
use super::names::{self, Field, Meaning, Places};
use super::record::Record;
use super::row::Row;
use super::source::{Lines, MAX_LINE_BYTES, is_blank};
use super::summary::Summary;
use super::url::is_url;

const DELIMITERS: [u8; 5] = *b",;\t| ";
const MAX_COLUMNS: usize = 1024;

/// Splits lines into fields.
struct Fields {
    parser: Reader,
    text: Vec<u8>,
    ends: Vec<usize>,
    filled: usize,
    count: usize,
}

impl Fields {
    fn new(delimiter: u8) -> Self {
        Self {
            parser: ReaderBuilder::new().delimiter(delimiter).build(),
            text: vec![0; MAX_LINE_BYTES + 1],
            ends: vec![0; MAX_COLUMNS],
            filled: 0,
            count: 0,
        }
    }

    /// Adds a line to the row: true if that ends it, false inside quotes, `None` past a limit.
    fn feed(&mut self, line: &[u8]) -> Option<bool> {
        for input in [line, b"\n"].into_iter().filter(|input| !input.is_empty()) {
            let (text, ends) = (&mut self.text[self.filled..], &mut self.ends[self.count..]);
            let (result, _, written, ended) = self.parser.read_record(input, text, ends);
            self.filled += written;
            self.count += ended;
            match result {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::Record => return Some(true),
                _ => return None,
            }
        }
        Some(false)
    }

    fn get(&self, column: usize) -> &[u8] {
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.text[start..self.ends[column]].trim_ascii()
    }

    fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.count).map(|column| self.get(column))
    }

    fn meanings(&self) -> Vec<Option<Meaning>> {
        self.iter().map(names::meaning).collect()
    }
}

pub(super) struct Columns {
    fields: Fields,
    places: Places,
    /// The fewest fields that a row may have, and the most.
    least_width: usize,
    width: usize,
    /// Whether the column of ids holds URLs. The first row tells.
    ids_are_urls: Option<bool>,
}

impl Columns {
    /// Reads `line` as a header. `None` if it names fewer than two of our columns.
    pub(super) fn from_header(line: &[u8]) -> Option<Result<Self, String>> {
        let split = |delimiter| {
            line.contains(&delimiter).then_some(())?;
            let mut fields = Fields::new(delimiter);
            fields.feed(line)?.then_some(())?;
            let header = fields.meanings();
            // A title can have two of our words in it; a header has little else.
            let enough = if delimiter == b' ' {
                header.len().max(3)
            } else {
                2
            };
            let columns = || Ok(Self::new(fields, Places::new(&header)?, header.len()));
            (header.iter().flatten().count() >= enough).then(columns)
        };
        DELIMITERS.into_iter().find_map(split)
    }

    /// The `time id bytes` of webcachesim and AdaptSize: no header, and perhaps more columns.
    pub(super) fn unnamed(delimiter: u8, width: usize) -> Self {
        Self::new(Fields::new(delimiter), Places::unnamed(), width)
    }

    fn new(fields: Fields, places: Places, width: usize) -> Self {
        Self {
            fields,
            least_width: places.least_width(),
            places,
            width,
            ids_are_urls: None,
        }
    }

    pub(super) fn take_ids_for_urls(&mut self) {
        self.ids_are_urls = Some(true);
    }

    pub(super) fn next(
        &mut self,
        lines: &mut Lines,
        summary: &mut Summary,
    ) -> Result<Row, TraceError> {
        (self.fields.filled, self.fields.count) = (0, 0);
        let mut complete = match lines.next()? {
            None => return Ok(Row::End),
            Some(text) if is_blank(text) => return Ok(Row::Skipped),
            Some(text) => self.fields.feed(text),
        };
        let line = lines.number;
        let fatal = |cause| TraceError::Unreadable(format!("line {line}: {cause}"));
        while complete == Some(false) {
            let text = lines
                .next()?
                .ok_or_else(|| fatal("a quote is never closed"))?;
            complete = self.fields.feed(text);
        }
        if complete.is_none() {
            return Err(fatal(
                "the row is past the limit of 64 KiB or 1,024 columns; is a quote left open?",
            ));
        }
        self.row(summary).or_else(|cause| {
            // Files that were joined repeat their header.
            if self.fields.iter().all(<[u8]>::is_empty) || self.places.fit(&self.fields.meanings())
            {
                return Ok(Row::Skipped);
            }
            if self.fields.count < self.width && lines.may_be_truncated() {
                summary.truncated_lines += 1;
                return Ok(Row::Skipped);
            }
            Err(TraceError::Row { line, cause })
        })
    }

    #[inline]
    fn row(&mut self, summary: &mut Summary) -> Result<Row, String> {
        let (fields, places, width) = (&self.fields, &self.places, self.width);
        let is_filled = |column| !fields.get(column).is_empty();
        if fields.count < self.least_width || (width..fields.count).any(is_filled) {
            return Err(format!(
                "has {} fields, but the header has {width}",
                fields.count
            ));
        }
        let value = |field| Some(fields.get(places.of(field).filter(|&at| at < fields.count)?));
        if places.of(Field::Video).is_some() {
            return Record(value).by_key(summary);
        }
        match value(Field::Id) {
            None => Record(value).by_url(Field::Url, summary),
            Some(id) if *self.ids_are_urls.get_or_insert_with(|| is_url(id)) => {
                Record(value).by_url(Field::Id, summary)
            }
            Some(_) => Record(value).by_key(summary),
        }
    }
}

//! CSV with a header, in any order of columns and with any common delimiter.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::source::{Lines, MAX_LINE_BYTES, is_blank};
use super::{Row, TraceError, number};
use crate::Segment;
use crate::replay::{Access, TraceKey};

const DELIMITERS: [u8; 5] = *b",;\t| ";
const MAX_COLUMNS: usize = 1024;

/// Each column's names, in lower case and without punctuation. The first is the usual one.
const NAMES: [&[&str]; 6] = [
    &["time", "times", "timestamp", "seconds"],
    &["video", "videoid", "channel"],
    &["bitrate", "bitratekbits", "bitratekbps", "kbps"],
    &["segment", "segmentindex"],
    &["bytes", "size", "sizebytes", "objsize"],
    &["id", "key", "object", "objid", "lbn"],
];
const TIME: usize = 0;
const VIDEO: usize = 1;
const BITRATE: usize = 2;
const SEGMENT: usize = 3;
const BYTES: usize = 4;
const ID: usize = 5;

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

    /// Which of [`NAMES`] each field is, if any, and which of its names it uses.
    fn meanings(&self) -> impl Iterator<Item = Option<(usize, usize)>> {
        self.iter().map(|field| {
            let letters = field.iter().filter(|byte| byte.is_ascii_alphanumeric());
            let name: String = letters
                .map(|b| char::from(b.to_ascii_lowercase()))
                .collect();
            let known = |names: &[&str]| names.iter().position(|known| *known == name);
            (0..NAMES.len()).find_map(|meaning| Some((meaning, known(NAMES[meaning])?)))
        })
    }
}

pub(super) struct Columns {
    fields: Fields,
    /// Where each of [`NAMES`] is in a row.
    places: [Option<usize>; 6],
    width: usize,
}

impl Columns {
    /// Reads `line` as a header. `None` if it names fewer than two of our columns.
    pub(super) fn from_header(line: &[u8]) -> Option<Result<Self, String>> {
        let split = |delimiter| {
            let mut fields = Fields::new(delimiter);
            fields.feed(line)?.then_some(())?;
            let known = fields.meanings().flatten().count();
            // A title can have two of our words in it; a header has little else.
            let enough = if delimiter == b' ' {
                fields.count.max(3)
            } else {
                2
            };
            (known >= enough).then_some(fields)
        };
        DELIMITERS.into_iter().find_map(split).map(Self::new)
    }

    /// The headerless `time id bytes` of webcachesim and AdaptSize.
    pub(super) fn triples() -> Self {
        Self {
            fields: Fields::new(b' '),
            places: [Some(0), None, None, None, Some(2), Some(1)],
            width: 3,
        }
    }

    fn new(fields: Fields) -> Result<Self, String> {
        let mut places = [None; 6];
        for (meaning, names) in NAMES.iter().enumerate() {
            let mut found: Vec<_> = (fields.meanings().enumerate())
                .filter_map(|(place, known)| Some((known.filter(|k| k.0 == meaning)?.1, place)))
                .collect();
            found.sort_unstable();
            if matches!(found[..], [a, b, ..] if a.0 == b.0) {
                return Err(format!(
                    "the header has the column `{}` twice",
                    names[found[0].0]
                ));
            }
            places[meaning] = found.first().map(|&(_, place)| place);
        }
        let by_id = places[ID].is_some() && places[VIDEO].is_none() && places[SEGMENT].is_none();
        let needed: &[usize] = if by_id {
            &[TIME, BYTES]
        } else {
            &[TIME, VIDEO, BITRATE, SEGMENT, BYTES]
        };
        if let Some(&missing) = needed.iter().find(|&&column| places[column].is_none()) {
            return Err(format!(
                "the header has no column `{}`; a trace needs time, video, bitrate, segment and \
                 bytes, or time, id and bytes",
                NAMES[missing][0]
            ));
        }
        let width = fields.count;
        Ok(Self {
            fields,
            places,
            width,
        })
    }

    pub(super) fn next(&mut self, lines: &mut Lines) -> Result<Row, TraceError> {
        (self.fields.filled, self.fields.count) = (0, 0);
        let mut complete = match lines.next()? {
            None => return Ok(Row::End),
            Some(text) if is_blank(text) => return Ok(Row::Blank),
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
        match self.access() {
            Ok(access) => Ok(Row::Request(access)),
            Err(_) if self.fields.iter().all(<[u8]>::is_empty) || self.is_header() => {
                Ok(Row::Blank)
            }
            Err(cause) => Err(TraceError::Row { line, cause }),
        }
    }

    /// Whether the row repeats the header, as in files that were joined.
    fn is_header(&self) -> bool {
        let meanings: Vec<_> = self.fields.meanings().map(|m| m.map(|m| m.0)).collect();
        (self.places.iter().enumerate())
            .all(|(meaning, place)| place.is_none_or(|at| meanings.get(at) == Some(&Some(meaning))))
    }

    fn access(&self) -> Result<Access, String> {
        let (fields, width) = (&self.fields, self.width);
        let miscount = || format!("has {} fields, but the header has {width}", fields.count);
        if fields.iter().skip(width).any(|field| !field.is_empty()) {
            return Err(miscount());
        }
        let field = |meaning: usize| match self.places[meaning] {
            Some(place) if place < fields.count => Ok(fields.get(place)),
            _ => Err(miscount()),
        };
        let name = |meaning: usize| number::id_in(NAMES[meaning][0], field(meaning)?);
        let time = number::seconds(field(TIME)?)?;
        let key: TraceKey = if self.places[VIDEO].is_some() {
            let (video, kbps) = (name(VIDEO)?, number::kbps(field(BITRATE)?)?);
            Segment::new(video, kbps, number::whole("segment", field(SEGMENT)?)?).into()
        } else {
            name(ID)?.into()
        };
        Ok(Access::new(time, key, number::size(field(BYTES)?)?))
    }
}

//! A playlist of segments.

use std::ops::RangeInclusive;

use super::line::{Line, Lines, attribute};
use super::references::References;
use crate::http::video::error::ManifestError;
use crate::http::video::listing::{Progress, Window};
use crate::http::video::place::Lane;
use crate::http::video::run::{Layout, Position};
use crate::http::video::text::number;

pub(super) fn read<'a>(
    lines: impl Lines<'a>,
    references: &mut References<'_>,
) -> Result<(), ManifestError> {
    let value_of = |tag| lines.clone().find_map(|line| line.value_of(tag));
    let count = |name, text: Option<&str>| text.map_or(Ok(0), |text| number(name, text));
    let sequence = count("MEDIA-SEQUENCE", value_of("EXT-X-MEDIA-SEQUENCE"))?;
    let skip = value_of("EXT-X-SKIP").and_then(|list| attribute(list, "SKIPPED-SEGMENTS"));
    let skipped = count("SKIPPED-SEGMENTS", skip)?;
    let kind = value_of("EXT-X-PLAYLIST-TYPE");
    let ended = value_of("EXT-X-ENDLIST").is_some();
    // A playlist that never drops segments counts from 0. A sliding window counts by media
    // sequence number, which every server sees alike, and keeps to that when the stream ends.
    let from_the_start = kind.is_some() || (ended && sequence <= 1);
    let first = if from_the_start { 0 } else { sequence };

    let listing = &mut references.gatherer.listing;
    listing.live = is_live(lines.clone());
    listing.window = Some(Window { first, skipped });
    let mut reader = Reader {
        lane: listing.binding.lane,
        references,
        index: first.saturating_add(skipped),
        part: 0,
        range: None,
        segments_end: 0,
        parts_end: 0,
        last_init: None,
    };
    lines.clone().try_for_each(|line| reader.line(line))?;
    let end = sequence.saturating_add(reader.index - first);
    references.gatherer.listing.progress = Some(Progress {
        first: sequence,
        end,
        target_seconds: count("TARGETDURATION", value_of("EXT-X-TARGETDURATION")).unwrap_or(0),
        began: None,
    });
    Ok(())
}

pub(in crate::http::video) fn is_live<'a>(mut lines: impl Lines<'a>) -> bool {
    !lines.any(|line| {
        let kind = line.value_of("EXT-X-PLAYLIST-TYPE");
        line.value_of("EXT-X-ENDLIST").is_some()
            || kind.is_some_and(|kind| kind.eq_ignore_ascii_case("VOD"))
    })
}

struct Reader<'a, 'r, 'g> {
    references: &'r mut References<'g>,
    lane: Lane,
    /// The segment, and the part of it, that come next.
    index: u64,
    part: u32,
    /// The byte range of the segment that comes next.
    range: Option<RangeInclusive<u64>>,
    /// Where a byte range without an offset starts.
    segments_end: u64,
    parts_end: u64,
    last_init: Option<&'a str>,
}

impl<'a> Reader<'a, '_, '_> {
    fn line(&mut self, line: Line<'a>) -> Result<(), ManifestError> {
        if let Line::Uri(uri) = line {
            self.segment(uri)?;
        } else if let Some(text) = line.value_of("EXT-X-BYTERANGE") {
            self.range = Some(byte_range(text, &mut self.segments_end)?);
        } else if let Some(list) = line.value_of("EXT-X-PART") {
            let range = attribute(list, "BYTERANGE").map(|t| byte_range(t, &mut self.parts_end));
            self.part(list, range.transpose()?)?;
        } else if let Some(list) = line.value_of("EXT-X-MAP") {
            let range = attribute(list, "BYTERANGE").map(|text| byte_range(text, &mut 0));
            self.init(list, range.transpose()?)?;
        } else if let Some(list) = line.value_of("EXT-X-PRELOAD-HINT") {
            match &*attribute(list, "TYPE").unwrap_or("").to_ascii_uppercase() {
                "PART" => self.part(list, hinted_range(list)?)?,
                "MAP" => self.init(list, hinted_range(list)?)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn segment(&mut self, uri: &str) -> Result<(), ManifestError> {
        let url = self.references.resolve(uri)?;
        let position = Position::whole(self.index);
        (self.references.gatherer).media(self.lane, &url, self.range.take(), position)?;
        self.index = self.index.saturating_add(1);
        self.part = 0;
        Ok(())
    }

    fn part(
        &mut self,
        list: &str,
        range: Option<RangeInclusive<u64>>,
    ) -> Result<(), ManifestError> {
        let url = self.references.resolve(uri_in(list)?)?;
        let position = Position {
            index: self.index,
            part: Some(self.part),
        };
        self.part += 1;
        (self.references.gatherer).media(self.lane, &url, range, position)
    }

    fn init(
        &mut self,
        list: &'a str,
        range: Option<RangeInclusive<u64>>,
    ) -> Result<(), ManifestError> {
        if self.last_init.replace(list) != Some(list) {
            let url = self.references.resolve(uri_in(list)?)?;
            (self.references.gatherer).file(self.lane, &url, Layout::Init(range))?;
        }
        Ok(())
    }
}

fn uri_in(list: &str) -> Result<&str, ManifestError> {
    attribute(list, "URI").ok_or_else(|| ManifestError::value("attribute list with a URI", list))
}

/// Reads `length[@offset]`. `next` is where it starts without an offset, and moves past it.
fn byte_range(text: &str, next: &mut u64) -> Result<RangeInclusive<u64>, ManifestError> {
    let (length, start) = match text.split_once('@').unwrap_or((text, "")) {
        (length, "") => (length, *next),
        (length, offset) => (length, number("BYTERANGE offset", offset)?),
    };
    *next = (start.checked_add(number("BYTERANGE length", length)?))
        .filter(|&end| end > start)
        .ok_or_else(|| ManifestError::value("BYTERANGE", text))?;
    Ok(start..=*next - 1)
}

/// The bytes that a preload hint names. Without a length they run to the end of the file.
fn hinted_range(list: &str) -> Result<Option<RangeInclusive<u64>>, ManifestError> {
    let start = attribute(list, "BYTERANGE-START").map(|text| number("BYTERANGE-START", text));
    Ok(
        match (start.transpose()?, attribute(list, "BYTERANGE-LENGTH")) {
            (start, Some(length)) => Some(byte_range(length, &mut start.unwrap_or(0))?),
            (start, None) => start.map(|start| start..=u64::MAX),
        },
    )
}

//! The three ways in which a representation names its segments: template, list and indexed file.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use super::template;
use super::xml::Element;
use crate::http::video::error::ManifestError;
use crate::http::video::listing::Gatherer;
use crate::http::video::names::Base;
use crate::http::video::pattern::{Pattern, Variable};
use crate::http::video::place::Lane;
use crate::http::video::run::{Layout, Position, Run};
use crate::http::video::timeline::{ENDLESS, Timeline};

#[derive(Clone, Copy, Debug)]
pub(super) struct Period {
    /// In seconds from the start of the presentation.
    pub(super) start: f64,
    pub(super) seconds: Option<f64>,
    pub(super) live: bool,
}

/// The timelines of one period by their element, which many representations may share.
pub(super) type Timelines = HashMap<*const Element, Arc<Timeline>>;

pub(super) struct Representation<'a> {
    /// Its own element, its adaptation set's and its period's.
    pub(super) levels: [&'a Element; 3],
    pub(super) base: Base,
    pub(super) lane: Lane,
    pub(super) period: Period,
    /// How many segments its track has in earlier periods.
    pub(super) before: u64,
}

/// The elements of one name at each level. The lower inherits from the higher.
#[derive(Clone, Copy)]
struct Inherited<'a>([Option<&'a Element>; 3]);

impl<'a> Inherited<'a> {
    fn with(self, attribute: &str) -> Option<&'a Element> {
        (self.0.into_iter().flatten()).find(|element| element.attribute(attribute).is_some())
    }

    fn attribute(self, name: &str) -> Option<&'a str> {
        self.with(name)?.attribute(name)
    }

    fn number(self, name: &'static str) -> Result<Option<u64>, ManifestError> {
        self.with(name).map_or(Ok(None), |found| found.number(name))
    }

    fn children(self, name: &str) -> &'a [Element] {
        let mut levels = self.0.into_iter().flatten().map(|e| e.children(name));
        levels.find(|found| !found.is_empty()).unwrap_or(&[])
    }
}

/// A period in a representation's ticks.
#[derive(Clone, Copy)]
struct Ticks {
    /// From the start of the presentation to the period.
    before: f64,
    /// The media time at which the period starts.
    offset: u64,
    length: Option<f64>,
}

impl Ticks {
    /// How many segments of `duration` reach from the media time `from` to the period's end.
    fn segments_left(self, from: u64, duration: u64) -> u64 {
        // Durations are written to the millisecond or so; their rounding adds no segment.
        const ROUNDING: f64 = 1e-4;
        self.length.map_or(ENDLESS, |length| {
            let left = length - (i128::from(from) - i128::from(self.offset)) as f64;
            (left / duration as f64 - ROUNDING).ceil() as u64
        })
    }

    /// How many segments of `duration` fit between the presentation's start and media time `time`.
    fn segments_until(self, time: u64, duration: u64) -> u64 {
        let elapsed = self.before + (i128::from(time) - i128::from(self.offset)) as f64;
        (elapsed / duration.max(1) as f64).round() as u64
    }
}

impl Representation<'_> {
    /// Adds the representation's runs, and says how many segments they have.
    pub(super) fn gather(
        &self,
        timelines: &mut Timelines,
        gatherer: &mut Gatherer,
    ) -> Result<u64, ManifestError> {
        let kinds = ["SegmentTemplate", "SegmentList", "SegmentBase"];
        let nearest = (self.levels.iter())
            .find_map(|level| kinds.into_iter().find(|kind| level.child(kind).is_some()));
        let kind = nearest.unwrap_or("SegmentBase");
        let source = Inherited(self.levels.map(|level| level.child(kind)));
        self.init(source, gatherer)?;
        match kind {
            "SegmentTemplate" => self.template(source, timelines, gatherer),
            "SegmentList" => self.list(source, timelines, gatherer),
            _ => self.file(source, gatherer),
        }
    }

    fn init(&self, source: Inherited<'_>, gatherer: &mut Gatherer) -> Result<(), ManifestError> {
        if let Some(pattern) = self.pattern(source, "initialization", gatherer)? {
            self.add(pattern, Layout::Init(None), gatherer)?;
        } else if let Some(init) = source.children("Initialization").first() {
            let (own_file, range) = (init.attribute("sourceURL"), init.byte_range("range")?);
            // An indexed file answers for all its bytes up to the end of the index.
            if own_file.is_some() || (range.is_some() && source.with("indexRange").is_none()) {
                let url = gatherer.resolve(&self.base, own_file.unwrap_or(""))?;
                gatherer.file(self.lane, &url, Layout::Init(range))?;
            }
        }
        Ok(())
    }

    fn pattern(
        &self,
        source: Inherited<'_>,
        attribute: &str,
        gatherer: &mut Gatherer,
    ) -> Result<Option<Pattern>, ManifestError> {
        source.attribute(attribute).map_or(Ok(None), |text| {
            template::pattern(text, self.levels[0], &self.base, gatherer)
        })
    }

    fn add(
        &self,
        pattern: Pattern,
        layout: Layout,
        to: &mut Gatherer,
    ) -> Result<(), ManifestError> {
        let lane = self.lane;
        let run = Run {
            lane,
            pattern,
            layout,
        };
        to.run(run).map(drop)
    }

    fn template(
        &self,
        source: Inherited<'_>,
        timelines: &mut Timelines,
        gatherer: &mut Gatherer,
    ) -> Result<u64, ManifestError> {
        let Some(pattern) = self.pattern(source, "media", gatherer)? else {
            return Ok(0);
        };
        let start = source.number("startNumber")?.unwrap_or(1);
        let timeline = self.timeline(source, timelines)?;
        let last = source.number("endNumber")?.unwrap_or(u64::MAX);
        let count = (timeline.count()).min(last.saturating_sub(start).saturating_add(1));
        let sliding = !source.children("SegmentTimeline").is_empty();
        let numbered = pattern.has(Variable::Number);
        let first = self.first(source, &timeline, (sliding && numbered).then_some(start))?;
        let layout = if pattern.has(Variable::Time) {
            Layout::Timed {
                first,
                start,
                timeline,
            }
        } else if numbered {
            Layout::Numbered {
                first,
                start,
                count,
            }
        } else {
            Layout::Single(Position::whole(first))
        };
        self.add(pattern, layout, gatherer)?;
        Ok(count)
    }

    fn list(
        &self,
        source: Inherited<'_>,
        timelines: &mut Timelines,
        gatherer: &mut Gatherer,
    ) -> Result<u64, ManifestError> {
        let start = source.number("startNumber")?.unwrap_or(1);
        let first = self.first(source, &*self.timeline(source, timelines)?, Some(start))?;
        let segments = source.children("SegmentURL");
        for (ordinal, segment) in (0..).zip(segments) {
            let url = gatherer.resolve(&self.base, segment.attribute("media").unwrap_or(""))?;
            let position = Position::whole(first.saturating_add(ordinal));
            gatherer.media(self.lane, &url, segment.byte_range("mediaRange")?, position)?;
        }
        Ok(segments.len() as u64)
    }

    fn file(&self, source: Inherited<'_>, gatherer: &mut Gatherer) -> Result<u64, ManifestError> {
        if (self.levels.iter()).all(|level| level.child("BaseURL").is_none()) {
            return Ok(0);
        }
        let first = self.before;
        let Some(indexed) = source.with("indexRange") else {
            gatherer.file(
                self.lane,
                &self.base,
                Layout::Single(Position::whole(first)),
            )?;
            return Ok(1);
        };
        if let Some(index) = indexed.byte_range("indexRange")? {
            let layout = Layout::Indexed {
                first,
                index,
                bounds: None,
            };
            gatherer.file(self.lane, &self.base, layout)?;
        }
        // Only the file knows its count. Leave the next period room for a segment a second.
        Ok(self.period.seconds.unwrap_or(0.0).ceil() as u64)
    }

    /// The index of the first segment. Periods drop out of a live manifest, so there it goes by
    /// the clock, or by `sliding_number`: a start number that moves with the window.
    fn first(
        &self,
        source: Inherited<'_>,
        timeline: &Timeline,
        sliding_number: Option<u64>,
    ) -> Result<u64, ManifestError> {
        if !self.period.live {
            return Ok(self.before);
        }
        let (ticks, duration) = (self.ticks(source)?, timeline.usual_duration());
        Ok(match sliding_number {
            // Whole seconds, which stay the same as the window slides over uneven segments.
            Some(number) => number.saturating_add(self.period.start as u64),
            None => ticks.segments_until(timeline.start(), duration),
        })
    }

    fn ticks(&self, source: Inherited<'_>) -> Result<Ticks, ManifestError> {
        let per_second = source.number("timescale")?.unwrap_or(1) as f64;
        Ok(Ticks {
            before: self.period.start * per_second,
            offset: source.number("presentationTimeOffset")?.unwrap_or(0),
            length: self.period.seconds.map(|seconds| seconds * per_second),
        })
    }

    /// The `SegmentTimeline`, or the even one that `duration` stands for.
    fn timeline(
        &self,
        source: Inherited<'_>,
        timelines: &mut Timelines,
    ) -> Result<Arc<Timeline>, ManifestError> {
        let ticks = self.ticks(source)?;
        let Some(element) = source.children("SegmentTimeline").first() else {
            let mut even = Timeline::default();
            match source.number("duration")?.filter(|&duration| duration > 0) {
                Some(each) => {
                    even.push(ticks.offset, each, ticks.segments_left(ticks.offset, each))
                }
                None => even.push(ticks.offset, 1, 1),
            }
            return Ok(even.into());
        };
        let timeline = match timelines.entry(std::ptr::from_ref(element)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(read_timeline(element.children("S"), ticks)?.into()),
        };
        Ok(timeline.clone())
    }
}

fn read_timeline(entries: &[Element], ticks: Ticks) -> Result<Timeline, ManifestError> {
    let mut timeline = Timeline::default();
    for (at, entry) in entries.iter().enumerate() {
        let time = entry.number("t")?.unwrap_or(timeline.end());
        let duration = (entry.number("d")?.filter(|&duration| duration > 0))
            .ok_or_else(|| ManifestError::value("S@d", entry.attribute("d").unwrap_or("")))?;
        // A negative repeat count lasts until the next entry, or else to the end of the period.
        let count = if entry.attribute("r").is_some_and(|r| r.starts_with('-')) {
            match entries
                .get(at + 1)
                .map_or(Ok(None), |next| next.number("t"))?
            {
                Some(next) => next.saturating_sub(time).div_ceil(duration),
                None => ticks.segments_left(time, duration),
            }
        } else {
            entry.number("r")?.unwrap_or(0).saturating_add(1)
        };
        timeline.push(time, duration, count);
    }
    Ok(timeline)
}

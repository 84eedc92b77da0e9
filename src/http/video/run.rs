//! A pattern of URLs and the positions that they stand for.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::pattern::{Pattern, Values};
use super::place::{Lane, Location, Place};
use super::timeline::{ENDLESS, Timeline};

/// The segment length assumed for a file whose index has not passed through yet.
const ASSUMED_SECONDS: u64 = 4;

/// A segment, or a low-latency part of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Position {
    pub(super) index: u64,
    pub(super) part: Option<u32>,
}

impl Position {
    pub(super) fn whole(index: u64) -> Self {
        Self { index, part: None }
    }
}

/// The bytes of a file that hold one position.
#[derive(Clone, Debug)]
pub(super) struct Extent {
    pub(super) bytes: RangeInclusive<u64>,
    pub(super) position: Position,
}

/// How the URLs of a run map to positions. `first` is the index of its first segment, and `start`
/// the number in that segment's URL.
#[derive(Clone, Debug)]
pub(super) enum Layout {
    /// A manifest, which is learned under this key.
    Manifest {
        listing: u64,
    },
    Init(Option<RangeInclusive<u64>>),
    Single(Position),
    Numbered {
        first: u64,
        start: u64,
        count: u64,
    },
    Timed {
        first: u64,
        start: u64,
        timeline: Arc<Timeline>,
    },
    /// Byte ranges of one file, by rising offset.
    Ranges(Vec<Extent>),
    /// One file that lists its own segments in the bytes `index`. `bounds` are their offsets and
    /// the end of the last, once the index has been read.
    Indexed {
        first: u64,
        index: RangeInclusive<u64>,
        bounds: Option<Box<[u64]>>,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) lane: Lane,
    pub(super) pattern: Pattern,
    pub(super) layout: Layout,
}

/// How well a request fits a run; the lesser is the better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// It is a manifest, whatever else is listed under the same path.
    Manifest,
    /// It starts within a byte range that is listed.
    Range,
    /// Its URL is listed.
    Url,
    /// It is this many segments outside a live window.
    Outside(u64),
    /// Its file is listed, but not these bytes.
    File,
}

impl Run {
    /// The place of the URL with `values`, from the byte `offset` on.
    pub(super) fn place(&self, video: u64, values: Values, offset: u64) -> Option<(Place, Fit)> {
        let within = |position: Position, start: u64| {
            let part = position.part.unwrap_or(0).max(u32::from(offset > start));
            self.lane.media(video, position.index, part)
        };
        let counted = |first: u64, ordinal: i128, count: u64| {
            let index = u64::try_from(i128::from(first) + ordinal).ok()?;
            let fit = match (-ordinal).max(ordinal + 1 - i128::from(count)) {
                ..=0 => Fit::Url,
                distance => Fit::Outside(distance.try_into().ok()?),
            };
            Some((within(Position::whole(index), 0), fit))
        };
        let ranged = |bytes: &RangeInclusive<u64>| match bytes.contains(&offset) {
            true => Fit::Range,
            false => Fit::File,
        };
        match &self.layout {
            Layout::Manifest { .. } => Some((self.lane.manifest(video), Fit::Manifest)),
            Layout::Init(bytes) => {
                let fit = bytes.as_ref().map_or(Fit::Url, ranged);
                Some((self.lane.init(video), fit))
            }
            Layout::Single(position) => Some((within(*position, 0), Fit::Url)),
            &Layout::Numbered {
                first,
                start,
                count,
            } => counted(first, i128::from(values.number) - i128::from(start), count),
            Layout::Timed {
                first, timeline, ..
            } => counted(*first, timeline.ordinal_at(values.time), timeline.count()),
            Layout::Ranges(extents) => {
                let after = extents.partition_point(|extent| *extent.bytes.start() <= offset);
                let Extent { bytes, position } = extents.get(after.saturating_sub(1))?;
                Some((within(*position, *bytes.start()), ranged(bytes)))
            }
            Layout::Indexed { index, bounds, .. } if offset <= *index.end() => {
                let mut place = self.lane.init(video);
                place.unread = bounds.is_none();
                Some((place, Fit::Range))
            }
            Layout::Indexed { first, bounds, .. } => {
                let (ordinal, start) = match bounds.as_deref() {
                    Some([starts @ .., _]) if !starts.is_empty() => {
                        let at = starts.partition_point(|&s| s <= offset).saturating_sub(1);
                        (at as u64, starts[at])
                    }
                    _ => {
                        let per_second = u64::from(self.lane.kbps.max(1)) * 125;
                        (offset / (per_second * ASSUMED_SECONDS), offset)
                    }
                };
                let position = Position::whole(first.checked_add(ordinal)?);
                Some((within(position, start), Fit::Range))
            }
        }
    }

    /// The index of its first media segment.
    pub(super) fn first_index(&self) -> Option<u64> {
        match &self.layout {
            Layout::Manifest { .. } | Layout::Init(_) => None,
            Layout::Single(position) => Some(position.index),
            Layout::Ranges(extents) => Some(extents.first()?.position.index),
            Layout::Numbered { first, .. }
            | Layout::Timed { first, .. }
            | Layout::Indexed { first, .. } => Some(*first),
        }
    }

    /// Where the whole segment at `index` is, if the run has it.
    pub(super) fn location(&self, index: u64) -> Option<Location> {
        let mut values = Values::default();
        let range = match &self.layout {
            Layout::Manifest { .. } | Layout::Init(_) => return None,
            Layout::Single(position) => (*position == Position::whole(index)).then_some(None)?,
            Layout::Numbered {
                first,
                start,
                count,
            } => {
                let ordinal = index.checked_sub(*first).filter(|n| n < count)?;
                values.number = start.checked_add(ordinal)?;
                None
            }
            Layout::Timed {
                first,
                start,
                timeline,
            } => {
                let ordinal = index.checked_sub(*first)?;
                values.time = timeline.time_of(ordinal)?;
                values.number = start.checked_add(ordinal)?;
                None
            }
            Layout::Ranges(extents) => {
                let wanted = |extent: &&Extent| extent.position == Position::whole(index);
                Some(extents.iter().find(wanted)?.bytes.clone())
            }
            Layout::Indexed { first, bounds, .. } => {
                let ordinal = usize::try_from(index.checked_sub(*first)?).ok()?;
                let [start, end] = *bounds.as_deref()?.get(ordinal..)?.first_chunk()?;
                Some(start..=end.checked_sub(1)?)
            }
        };
        let url = self.pattern.fill(values);
        Some(Location { url, range })
    }

    /// The indices of the first and last segment, if the run is of media and has an end.
    pub(super) fn indices(&self) -> Option<RangeInclusive<u64>> {
        let (first, count) = match &self.layout {
            Layout::Manifest { .. } | Layout::Init(_) => return None,
            Layout::Single(position) => (position.index, 1),
            Layout::Numbered { first, count, .. } => (*first, *count),
            Layout::Timed {
                first, timeline, ..
            } => (*first, timeline.count()),
            Layout::Ranges(extents) => {
                let indices = extents.iter().map(|extent| extent.position.index);
                return Some(indices.clone().min()?..=indices.max()?);
            }
            Layout::Indexed { first, bounds, .. } => {
                (*first, bounds.as_ref()?.len().saturating_sub(1) as u64)
            }
        };
        (1..ENDLESS)
            .contains(&count)
            .then(|| first..=first.saturating_add(count - 1))
    }

    pub(super) fn is_manifest(&self) -> bool {
        matches!(self.layout, Layout::Manifest { .. })
    }

    /// The memory that the run owns, with its share of a timeline.
    pub(super) fn heap_bytes(&self) -> usize {
        self.pattern.heap_bytes()
            + match &self.layout {
                Layout::Timed { timeline, .. } => {
                    timeline.heap_bytes().div_ceil(Arc::strong_count(timeline))
                }
                Layout::Ranges(extents) => extents.capacity() * size_of::<Extent>(),
                Layout::Indexed { bounds, .. } => bounds.as_deref().map_or(0, size_of_val),
                _ => 0,
            }
    }
}

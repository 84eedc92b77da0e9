//! Which segments of a video each broadcast channel carries, and when.

use std::ops::Range;
use std::time::Duration;

use super::{Broadcast, Series};
use crate::Segment;
use crate::planner::InputError;

/// The paper's viewers play each byte as it comes. Ours need a segment whole before it plays, and
/// time to repair it, so two segments more than the prefix come from the cache.
pub(super) const HEAD_START: u32 = 2;
const SEGMENT_DURATIONS: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_secs(3600);

/// What the [`Sender`](super::Sender) of one video and its [`Receiver`](super::Receiver)s agree on.
///
/// It cuts the video by the modified skyscraper series, with which a viewer never needs more than
/// two channels at once. Both sides count time from the same moment, such as the Unix epoch. Their
/// clocks' difference and the network's delay should stay under a sixteenth of a segment: what a
/// viewer misses beyond that is fetched by unicast.
///
/// ```
/// use std::time::Duration;
///
/// use millpond::Segment;
/// use millpond::planner::prefix::Timetable;
///
/// // 100 minutes in segments of 4 s, with a prefix of 20 minutes.
/// let timetable = Timetable::new(Segment::new(7, 2000, 0), 1500, Duration::from_secs(4), 300)?;
/// assert_eq!((timetable.channels(), timetable.unicast_segments()), (3, 302));
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timetable {
    first: Segment,
    segments: u32,
    segment_duration: Duration,
    /// Of the video without its head start.
    broadcast: Broadcast,
}

/// One channel, counted in segments.
#[derive(Clone, Debug)]
pub(super) struct Carousel {
    /// What it repeats, with the video's first segment as 0.
    pub(super) offsets: Range<u32>,
    /// It starts again after so many segments' time.
    pub(super) period: u128,
}

impl Timetable {
    /// The timetable of `segments` segments from `first` on, each of which plays for
    /// `segment_duration`. The first `prefix` of them, and two more, are not broadcast.
    ///
    /// # Errors
    ///
    /// If `segments` or `prefix` is 0, the last index would pass `u64::MAX`, or a segment does not
    /// last from a millisecond to an hour.
    pub fn new(
        first: Segment,
        segments: u32,
        segment_duration: Duration,
        prefix: u32,
    ) -> Result<Self, InputError> {
        InputError::positive("segments", segments.into())?;
        InputError::positive("prefix", prefix.into())?;
        let fits = first.index().checked_add(u64::from(segments - 1)).is_some();
        InputError::unless(fits, "segments", "run past the highest index")?;
        InputError::unless(
            SEGMENT_DURATIONS.contains(&segment_duration),
            "segment_duration",
            format_args!("must be from 1 ms to 1 hour, not {segment_duration:?}"),
        )?;
        let length = segment_duration * segments.saturating_sub(HEAD_START).max(1);
        let series = Series::modified_skyscraper();
        Ok(Self {
            first,
            segments,
            segment_duration,
            broadcast: Broadcast::new(&series, length, segment_duration * prefix)?,
        })
    }

    /// How many channels the broadcast takes, however many viewers there are.
    pub fn channels(&self) -> usize {
        self.broadcast.channels().len()
    }

    /// How many segments at the start of the video each viewer gets from a cache.
    pub fn unicast_segments(&self) -> u32 {
        (self.count(self.broadcast.prefix()) as u32 + HEAD_START).min(self.segments)
    }

    pub(super) fn segments(&self) -> u32 {
        self.segments
    }

    pub(super) fn segment_nanos(&self) -> u128 {
        self.segment_duration.as_nanos()
    }

    /// The segment that comes `offset` after the first.
    pub(super) fn segment(&self, offset: u32) -> Segment {
        let index = self.first.index() + u64::from(offset);
        Segment::new(self.first.video(), self.first.kbps(), index)
    }

    /// How far `segment` comes after the first, if it is one of this video's.
    pub(super) fn offset(&self, segment: Segment) -> Option<u32> {
        let offset = u32::try_from(segment.index().checked_sub(self.first.index())?).ok()?;
        (offset < self.segments && self.segment(offset) == segment).then_some(offset)
    }

    pub(super) fn carousels(&self) -> impl Iterator<Item = Carousel> {
        self.broadcast.channels().iter().map(|channel| {
            let start = self.count(channel.position) as u32 + HEAD_START;
            Carousel {
                offsets: start..start + self.count(channel.length) as u32,
                period: self.count(channel.period),
            }
        })
    }

    /// When a viewer who comes at `arrival` tunes in to each channel.
    pub(super) fn tune_in(&self, arrival: Duration) -> impl Iterator<Item = Duration> {
        self.broadcast.suffix(arrival).map(|part| part.start)
    }

    fn count(&self, time: Duration) -> u128 {
        time.as_nanos() / self.segment_nanos()
    }
}

/// `nanos` as a time, unless it is past the last that can be told.
pub(super) fn time(nanos: u128) -> Option<Duration> {
    (nanos <= Duration::MAX.as_nanos()).then(|| Duration::from_nanos_u128(nanos))
}

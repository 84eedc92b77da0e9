//! What the prefix planner says beside its plans.

use serde::Serialize;

use super::shelf::Item;
use super::{Delivery, Series};

/// The prefixes and broadcast channels behind the plans.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// One for each size of cache. Caches of one size hold the same and share a broadcast.
    pub layouts: Vec<Layout>,
}

/// How caches of one size divide their buffer.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Layout {
    /// Their names.
    pub caches: Vec<String>,
    /// The server channels of all prefixes together.
    pub channels: usize,
    /// The payload that each of these caches holds.
    pub bytes: u64,
    /// The renditions that had no room for even their shortest prefix.
    pub left_out: usize,
    /// The others, most started first.
    pub prefixes: Vec<HeldPrefix>,
}

/// The prefix of one video at one bitrate, and the broadcast of its suffix.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldPrefix {
    /// The video.
    pub video: u64,
    /// The bitrate in kbit/s.
    pub kbps: u32,
    /// How many segments are held.
    pub segments: u64,
    /// How long they play.
    pub seconds: f64,
    /// For each server channel, the indices of the first and last segment that it repeats. Its
    /// period is its term of the series times `seconds`.
    pub channels: Vec<[u64; 2]>,
    /// The cheaper way to send the prefix, at the mean rate of starts per cache.
    pub delivery: Delivery,
    /// The mean number of channels that this takes at each cache.
    pub local_channels: f64,
}

impl HeldPrefix {
    pub(super) fn new(item: &Item, segments: u64, series: &Series, caches: usize) -> Self {
        let seconds = segments as f64 * item.segment_seconds;
        let arrivals = item.starts / caches as f64 * seconds;
        let local_channels = Delivery::SelectiveCatching.channels(series, arrivals);
        let patches = Delivery::Patching.channels(series, arrivals) <= local_channels;
        let offset = |span: u64| span.saturating_mul(segments).min(item.segments);
        let runs = series.spans().windows(2);
        let channels = runs
            .take_while(|spans| offset(spans[0]) < item.segments)
            .map(|spans| [offset(spans[0]), offset(spans[1]) - 1].map(|it| item.first + it));
        Self {
            video: item.video,
            kbps: item.kbps,
            segments,
            seconds,
            channels: channels.collect(),
            delivery: if patches {
                Delivery::Patching
            } else {
                Delivery::Catching
            },
            local_channels,
        }
    }
}

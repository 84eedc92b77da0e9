//! What is known of each video: stated in the catalogue, or else inferred from demand.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::InputError;
use crate::plan::Demand;

/// Assumed where neither the catalogue nor any segment's size tells.
const DEFAULT_SEGMENT_SECONDS: f64 = 4.0;

/// The facts that a catalogue states about one video or live channel. Only `id` is needed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Video {
    /// The number that its segments carry.
    pub id: u64,
    /// Its bitrates in kbit/s. Those in the demand are added.
    #[serde(default)]
    pub kbps: Vec<u32>,
    /// The index of its first segment. By default the lowest asked for, or 0.
    pub first: Option<u64>,
    /// The index of its last segment, which for a live channel is the newest at the origin.
    pub last: Option<u64>,
    /// The playing time of one segment. By default it follows from sizes and bitrates.
    pub segment_seconds: Option<f64>,
}

impl Video {
    /// The video `id`, of which nothing else is stated.
    pub fn new(id: u64) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }
}

/// A [`Video`] with every gap filled in, from [`Input::titles`](super::Input::titles).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Title {
    /// The number that its segments carry.
    pub id: u64,
    /// Its bitrates, rising. There may be none if nobody asked for it.
    pub renditions: Vec<Rendition>,
    /// The index of its first segment.
    pub first: u64,
    /// The index of its last segment or, if that is not stated, the highest asked for.
    pub last: u64,
    /// The playing time of one segment.
    pub segment_seconds: f64,
}

/// One bitrate of a [`Title`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rendition {
    /// The bitrate in kbit/s.
    pub kbps: u32,
    /// The mean size of the segments seen or, with none, bitrate times playing time. At least 1.
    pub segment_bytes: u64,
}

pub(super) fn check(catalogue: &[Video]) -> Result<(), InputError> {
    let mut ids = HashSet::new();
    for (i, video) in catalogue.iter().enumerate() {
        let (at, id) = (format_args!("catalogue[{i}]"), video.id);
        let repeated = format_args!("{id} is repeated");
        InputError::unless(ids.insert(id), format_args!("{at}.id"), repeated)?;
        let mut ladder = HashSet::new();
        for &kbps in &video.kbps {
            let field = format_args!("{at}.kbps");
            InputError::positive(field, kbps.into())?;
            let repeated = format_args!("{kbps} is repeated");
            InputError::unless(ladder.insert(kbps), field, repeated)?;
        }
        if let Some(seconds) = video.segment_seconds {
            InputError::positive(format_args!("{at}.segment_seconds"), seconds)?;
        }
        let forward = video.last.is_none() || video.first <= video.last;
        InputError::unless(forward, format_args!("{at}.last"), "is before `first`")?;
    }
    Ok(())
}

/// What the catalogue and the demand show of one video.
#[derive(Default)]
struct Evidence<'a> {
    stated: Option<&'a Video>,
    indices: Option<(u64, u64)>,
    /// By bitrate: the sum of the known sizes, and their number.
    sizes: BTreeMap<u32, (f64, f64)>,
}

pub(super) fn titles<'a>(
    catalogue: &[Video],
    demand: impl Iterator<Item = &'a Demand>,
) -> Vec<Title> {
    let mut videos = BTreeMap::<u64, Evidence>::new();
    for video in catalogue {
        let evidence = videos.entry(video.id).or_default();
        evidence.stated = Some(video);
        evidence.sizes = video.kbps.iter().map(|&kbps| (kbps, (0.0, 0.0))).collect();
    }
    for row in demand.flat_map(|demand| &demand.segments) {
        let index = row.segment.index();
        let evidence = videos.entry(row.segment.video()).or_default();
        let (low, high) = evidence.indices.unwrap_or((index, index));
        evidence.indices = Some((low.min(index), high.max(index)));
        let (sum, count) = evidence.sizes.entry(row.segment.kbps()).or_default();
        *sum += row.bytes as f64;
        *count += f64::from(row.bytes > 0);
    }
    videos.iter().map(|(&id, seen)| seen.title(id)).collect()
}

impl Evidence<'_> {
    fn title(&self, id: u64) -> Title {
        let unstated = Video::new(id);
        let stated = self.stated.unwrap_or(&unstated);
        let segment_seconds = (stated.segment_seconds)
            .or_else(|| self.seconds_from_sizes())
            .unwrap_or(DEFAULT_SEGMENT_SECONDS);
        let renditions = self.sizes.iter().map(|(&kbps, &(sum, count))| {
            let nominal = f64::from(kbps) * 125.0 * segment_seconds;
            let bytes = if count > 0.0 { sum / count } else { nominal };
            Rendition {
                kbps,
                segment_bytes: (bytes.round() as u64).max(1),
            }
        });
        let (low, high) = self.indices.unwrap_or_default();
        let first = (stated.first).unwrap_or(low.min(stated.last.unwrap_or(low)));
        Title {
            id,
            renditions: renditions.collect(),
            first,
            last: stated.last.unwrap_or(high.max(first)),
            segment_seconds,
        }
    }

    fn seconds_from_sizes(&self) -> Option<f64> {
        let (mut bytes, mut bytes_per_second) = (0.0, 0.0);
        for (&kbps, &(sum, count)) in self.sizes.range(1..) {
            bytes += sum;
            bytes_per_second += f64::from(kbps) * 125.0 * count;
        }
        (bytes > 0.0).then(|| bytes / bytes_per_second)
    }
}

//! Videos as a cache stores them: in whole segments of uneven size, each with an overhead.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};

use num_bigint::BigUint;

use super::Series;
use super::greedy::Needs;
use crate::planner::{Input, Title};

/// One bitrate of one video.
pub(super) struct Item {
    pub(super) video: u64,
    pub(super) kbps: u32,
    pub(super) first: u64,
    pub(super) segments: u64,
    pub(super) segment_seconds: f64,
    /// Requests a second for its first segment, at all caches together.
    pub(super) starts: f64,
    /// What a segment of unknown size is allowed: no less than the largest seen.
    pub(super) largest: u64,
    /// Each segment of known size: its distance from the first, and the known sizes up to it.
    known: Vec<(u64, u64)>,
}

impl Item {
    /// The payload of the first `count` segments.
    pub(super) fn bytes(&self, count: u64) -> u128 {
        let seen = self.known.partition_point(|&(offset, _)| offset < count);
        let sum = self.known[..seen].last().map_or(0, |&(_, sum)| sum);
        u128::from(sum) + u128::from(count - seen as u64) * u128::from(self.largest)
    }

    /// The segments to hold so that the rest takes `channels` channels.
    pub(super) fn prefix(&self, series: &Series, channels: usize) -> u64 {
        self.segments.div_ceil(series.spans()[channels])
    }
}

/// By video and bitrate, then by index: a segment's size, and its requests a second.
type Seen = HashMap<(u64, u32), BTreeMap<u64, (u64, f64)>>;

fn nominal(title: &Title, kbps: u32) -> f64 {
    f64::from(kbps.max(1)) * 125.0 * title.segment_seconds
}

/// The multiple of its nominal size that all but one segment in a thousand stay within. A cache
/// does not hold a segment that outgrows the bytes planned for it.
fn peak_ratio(titles: &[Title], seen: &Seen) -> f64 {
    let mut ratios = Vec::new();
    for title in titles {
        for rendition in title.renditions.iter().filter(|it| it.kbps > 0) {
            let rows = seen.get(&(title.id, rendition.kbps)).into_iter().flatten();
            let sizes = rows.map(|(_, row)| row.0).filter(|&bytes| bytes > 0);
            ratios.extend(sizes.map(|bytes| bytes as f64 / nominal(title, rendition.kbps)));
        }
    }
    ratios.sort_by(f64::total_cmp);
    *ratios.get(ratios.len() * 999 / 1000).unwrap_or(&1.0)
}

/// What can be held, most started first. A video is left out if the catalogue does not list it and
/// nobody asked for segment 0 or 1: it may be a live channel.
pub(super) fn items(input: &Input) -> Vec<Item> {
    let mut seen = Seen::new();
    for demand in input.demand.values() {
        for row in &demand.segments {
            let rows = seen.entry((row.segment.video(), row.segment.kbps()));
            let (bytes, rate) = rows.or_default().entry(row.segment.index()).or_default();
            *bytes = row.bytes.max(*bytes);
            *rate += row.requests as f64 / demand.seconds;
        }
    }
    let listed: HashSet<u64> = input.catalogue.iter().map(|video| video.id).collect();
    let mut titles = input.titles();
    titles.retain(|title| title.first <= 1 || listed.contains(&title.id));
    let (mut items, peak) = (Vec::new(), peak_ratio(&titles, &seen));
    for title in titles {
        for rendition in &title.renditions {
            let rows = seen.remove(&(title.id, rendition.kbps)).unwrap_or_default();
            let likely = (nominal(&title, rendition.kbps) * peak).round() as u64;
            let sizes = rows.range(title.first..).filter(|(_, row)| row.0 > 0);
            let known = sizes.scan(0, |sum, (index, row)| {
                *sum += row.0;
                Some((index - title.first, *sum))
            });
            items.push(Item {
                video: title.id,
                kbps: rendition.kbps,
                first: title.first,
                segments: (title.last - title.first).saturating_add(1),
                segment_seconds: title.segment_seconds,
                starts: rows.get(&title.first).map_or(0.0, |row| row.1),
                largest: (rows.values()).fold(likely.max(1), |most, row| most.max(row.0)),
                known: known.collect(),
            });
        }
    }
    // The bits of floats that are not negative order as they do.
    items.sort_by_key(|item| Reverse(item.starts.to_bits()));
    items
}

/// The items that share one buffer.
pub(super) struct Shelf<'a> {
    pub(super) items: Vec<&'a Item>,
    series: &'a Series,
    overhead: u64,
}

impl<'a> Shelf<'a> {
    /// Takes each of `items` in turn whose shortest prefix still fits `buffer`.
    pub(super) fn fill(items: &'a [Item], series: &'a Series, overhead: u64, buffer: u64) -> Self {
        let mut shelf = Self {
            items: Vec::new(),
            series,
            overhead,
        };
        let mut room = u128::from(buffer);
        for item in items {
            if let Some(left) = room.checked_sub(shelf.charge(item, series.terms().len())) {
                room = left;
                shelf.items.push(item);
            }
        }
        shelf
    }

    fn charge(&self, item: &Item, channels: usize) -> u128 {
        let count = item.prefix(self.series, channels);
        let overhead = u128::from(count) * u128::from(self.overhead);
        item.bytes(count).saturating_add(overhead)
    }
}

impl Needs for Shelf<'_> {
    fn videos(&self) -> usize {
        self.items.len()
    }

    fn most_channels(&self, video: usize) -> usize {
        let (spans, segments) = (self.series.spans(), self.items[video].segments);
        (spans.partition_point(|&span| span < segments)).min(spans.len() - 1)
    }

    fn need(&self, video: usize, channels: usize) -> BigUint {
        self.charge(self.items[video], channels).into()
    }
}

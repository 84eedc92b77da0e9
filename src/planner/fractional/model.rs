//! The allocation problem that a planner's input stands for.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{Fractional, Problem};
use crate::planner::{Input, InputError};

/// The header of a coded fraction.
const FRAME_HEADER_BYTES: u64 = 64;
/// About 300 bytes of memory each.
const MAX_ROUTES: usize = 10_000_000;

/// Spare fractions do not make a segment need more caches than this, as each costs an entry.
const MAX_SPREAD: usize = 8;

/// One video at one bitrate that somebody asked for: a "video" of the problem.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    pub(super) video: u64,
    pub(super) kbps: u32,
    pub(super) first: u64,
    pub(super) last: u64,
    /// The mean size of a segment.
    segment_bytes: u64,
    /// One fraction of every segment.
    pub(super) layer_bytes: u64,
    /// The overhead of one cache entry for every segment.
    pub(super) entry_bytes: u64,
}

pub(super) struct Model {
    pub(super) problem: Problem,
    /// In order of video and bitrate.
    pub(super) streams: Vec<Stream>,
    /// The fractions that a viewer gathers: `k`, and more where some will coincide.
    pub(super) layers: usize,
    /// The most fractions of a segment that one cache may hold, where some are to be spare.
    pub(super) most_each: Option<usize>,
}

/// Viewers who reach the same caches over the same links.
#[derive(Default)]
struct ViewerGroup {
    reach: Vec<(usize, Option<usize>)>,
    /// In kbit/s, by stream.
    rates: BTreeMap<usize, f64>,
}

impl Model {
    pub(super) fn new(input: &Input, settings: &Fractional) -> Result<Self, InputError> {
        let mut problem = Problem::default();
        for node in input.topology.caches() {
            problem.add_cache(node.capacity.0 as f64, node.upload_kbps);
        }
        let mut groups = groups(input, settings, &mut problem)?;
        let degree = groups.iter().map(|group| group.reach.len()).max();
        let layers = settings.layers(degree.unwrap_or(1))?;
        let fewest = groups.iter().map(|group| group.reach.len()).min();
        let (layers, most_each) = with_spares(layers, settings.spare, fewest.unwrap_or(1));
        let streams = streams(input, settings);
        for stream in &streams {
            problem
                .add_video(stream.layer_bytes as f64 * layers as f64 + stream.entry_bytes as f64);
        }
        let mut model = Self {
            problem,
            streams,
            layers,
            most_each,
        };
        model.measure(input, &mut groups);
        model.seat(&groups)?;
        Ok(model)
    }

    pub(super) fn find(&self, video: u64, kbps: u32) -> Option<usize> {
        let key = |stream: &Stream| (stream.video, stream.kbps);
        self.streams.binary_search_by_key(&(video, kbps), key).ok()
    }

    /// How much of a viewer's rate `count` fractions are good for. `k` of them never coincide.
    pub(super) fn share(&self, count: usize, k: usize) -> f64 {
        if count >= k && self.most_each.is_none() {
            1.0
        } else {
            count as f64 / self.layers as f64
        }
    }

    fn measure(&self, input: &Input, groups: &mut [ViewerGroup]) {
        for (cache, (node, rows)) in input.caches().enumerate() {
            let rates = &mut groups[cache % groups.len()].rates;
            for row in rows.iter().filter(|row| row.requests > 0) {
                let Some(number) = self.find(row.segment.video(), row.segment.kbps()) else {
                    continue;
                };
                let stream = &self.streams[number];
                if (stream.first..=stream.last).contains(&row.segment.index()) {
                    let bytes = if row.bytes > 0 {
                        row.bytes
                    } else {
                        stream.segment_bytes
                    };
                    let kilobits = row.requests as f64 * bytes as f64 / 125.0;
                    *rates.entry(number).or_default() +=
                        kilobits / input.demand[&node.name].seconds;
                }
            }
        }
    }

    fn seat(&mut self, groups: &[ViewerGroup]) -> Result<(), InputError> {
        let routes: usize = groups.iter().map(|a| a.reach.len() * a.rates.len()).sum();
        InputError::unless(
            routes <= MAX_ROUTES,
            "demand",
            format_args!(
                "makes {routes} routes, above the limit of {MAX_ROUTES}; \
                 link each cache to a few neighbours in topology.links"
            ),
        )?;
        for group in groups {
            for (&stream, &kbps) in &group.rates {
                let viewer = self.problem.add_viewer(stream, kbps);
                for &(cache, link) in &group.reach {
                    // A link of its own keeps any one cache from being relied on for more.
                    let share = self.most_each.map(|most| most as f64 / self.layers as f64);
                    let limit = share.map(|share| self.problem.add_link(share * kbps));
                    self.problem
                        .add_route(cache, viewer, link.into_iter().chain(limit));
                }
            }
        }
        Ok(())
    }
}

/// The fractions to offer a viewer who needs `layers` and reaches `degree` caches, and the most from
/// one cache, so that `spare` caches can be lost.
fn with_spares(layers: usize, spare: usize, degree: usize) -> (usize, Option<usize>) {
    let spare = spare.min(degree - 1);
    let most_each = layers.div_ceil((degree - spare).min(MAX_SPREAD));
    (layers + spare * most_each, (spare > 0).then_some(most_each))
}

/// One group for each cache, reaching it and the caches linked to it, or else its stated
/// neighbours. With neither, one group that reaches them all.
fn groups(
    input: &Input,
    settings: &Fractional,
    problem: &mut Problem,
) -> Result<Vec<ViewerGroup>, InputError> {
    let names = input.topology.caches().map(|node| node.name.as_str());
    let numbers: HashMap<&str, usize> = names.zip(0..).collect();
    let mut reaches: Vec<_> = (0..numbers.len())
        .map(|cache| vec![(cache, None)])
        .collect();
    for link in &input.topology.links {
        if let (Some(&a), Some(&b)) = (numbers.get(&*link.from), numbers.get(&*link.to)) {
            reaches[a].push((b, Some(problem.add_link(link.kbps))));
            reaches[b].push((a, Some(problem.add_link(link.kbps))));
        }
    }
    if problem.links.is_empty() {
        let all = reaches.concat();
        reaches = vec![
            all;
            if settings.neighbours.is_empty() {
                1
            } else {
                numbers.len()
            }
        ];
        for (name, others) in &settings.neighbours {
            let number = |other: &String| {
                let field = format_args!("settings.fractional.neighbours.{name}");
                let unknown = || {
                    InputError::new(field, format_args!("{other:?} is no cache of the topology"))
                };
                numbers.get(other.as_str()).copied().ok_or_else(unknown)
            };
            let reach: BTreeSet<usize> =
                (others.iter().chain([name]).map(number)).collect::<Result<_, _>>()?;
            reaches[number(name)?] = reach.into_iter().map(|cache| (cache, None)).collect();
        }
    }
    let group = |reach| ViewerGroup {
        reach,
        ..ViewerGroup::default()
    };
    Ok(reaches.into_iter().map(group).collect())
}

fn streams(input: &Input, settings: &Fractional) -> Vec<Stream> {
    let mut streams = Vec::new();
    for title in input.titles() {
        let segments = (title.last - title.first).saturating_add(1);
        streams.extend(title.renditions.iter().map(|rendition| {
            let frame = rendition.segment_bytes.div_ceil(settings.k as u64);
            Stream {
                video: title.id,
                kbps: rendition.kbps,
                first: title.first,
                last: title.last,
                segment_bytes: rendition.segment_bytes,
                // One byte more for the padding, which the mean size does not show.
                layer_bytes: segments.saturating_mul(frame.saturating_add(FRAME_HEADER_BYTES + 1)),
                entry_bytes: segments.saturating_mul(settings.entry_overhead),
            }
        }));
    }
    streams
}

impl Stream {
    /// What holding `count` fractions of every segment takes of a cache's capacity.
    pub(super) fn cost(&self, count: usize) -> u128 {
        let entries = if count > 0 { self.entry_bytes } else { 0 };
        u128::from(self.layer_bytes) * count as u128 + u128::from(entries)
    }
}

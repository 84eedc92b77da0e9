//! StreamCache (section 3.5).

#[doc(hidden)]
pub mod tables;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use self::tables::{Run, Tables};
use super::holds::{self, Chosen};
use super::network::{Network, Tree};
use super::traffic::{Traffic, Waits};
use super::workload::{self, Item};
use super::{Merging, Streaming};
use crate::Segment;
use crate::planner::{Input, InputError, Outcome, Planner};

const AT: &str = "settings.streamcache";
const MAX_CHOSEN: usize = 10_000_000;

/// Fills the caches from the edge up with the openings of the videos that save most delay per bit.
///
/// It goes by each video's and each bitrate's share of the requests, and by one probability that a
/// viewer goes on, so it may hold a segment that nobody has asked for yet. A cache skips whatever
/// any cache below it holds, and counts on the host to send requests for that down to the holder.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::ripple::StreamCache;
/// use millpond::planner::{Input, Planner};
///
/// let mut input = Input::new(Topology::new(vec![Node::cache("edge", 2 << 20)], vec![]));
/// let row = |index| SegmentDemand::new(Segment::new(7, 2000, index), 8 >> index, 1_000_000);
/// input.demand.insert("edge".into(), Demand::new(60.0, (0..4).map(row).collect()));
///
/// let outcome = StreamCache::default().plan(&input)?;
/// assert_eq!(outcome.report.continuation, 0.5);
/// assert_eq!(outcome.plans["edge"].holds[0].last, 1);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StreamCache {
    /// The origins.
    pub streaming: Streaming,
    /// The probability that a viewer goes on to the next segment. By default it is estimated.
    pub continuation: Option<f64>,
    /// How long misses were measured to take. The others follow from the queueing model of
    /// [`DaCPlace`](super::DaCPlace), with empty caches.
    pub round_trips: Vec<RoundTrip>,
}

/// The mean time that one cache waits for a segment of one bitrate that it has to fetch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RoundTrip {
    /// The name of the cache.
    pub cache: String,
    /// The bitrate in kbit/s.
    pub kbps: u32,
    /// The time from forwarding a request to the last byte.
    pub seconds: f64,
}

impl RoundTrip {
    /// Misses at `kbps` take `cache` this many `seconds`.
    pub fn new(cache: impl Into<String>, kbps: u32, seconds: f64) -> Self {
        Self {
            cache: cache.into(),
            kbps,
            seconds,
        }
    }
}

/// What [`StreamCache`] planned with.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StreamReport {
    /// The probability that a viewer goes on to the next segment.
    pub continuation: f64,
}

impl Planner for StreamCache {
    type Report = StreamReport;

    fn plan(&self, input: &Input) -> Result<Outcome<StreamReport>, InputError> {
        let network = Network::new(input, &self.streaming, AT)?;
        let items = workload::items(input, &network)?;
        let continuation = (self.continuation).unwrap_or_else(|| estimate(&network, &items));
        InputError::unless(
            (0.0..=1.0).contains(&continuation),
            format_args!("{AT}.continuation"),
            format_args!("must be from 0 to 1, not {continuation}"),
        )?;
        let traffic = Traffic {
            network: &network,
            items: &items,
            merging: Merging::PendingTable,
            on_path: true,
        };
        let mut pass = Pass {
            network: &network,
            items: &items,
            continuation,
            measured: self.measured(&network)?,
            waits: traffic.settle(&vec![Vec::new(); items.len()]),
            free: network.capacities(),
            unserved: passing(&network, &items),
            chosen: vec![Chosen::new(); network.nodes.len()],
            allowance: MAX_CHOSEN,
        };
        (0..network.trees.len()).for_each(|tree| pass.climb(tree));
        InputError::unless(
            pass.allowance > 0,
            "topology.nodes",
            format_args!("have room for more than the limit of {MAX_CHOSEN} held segments"),
        )?;
        let report = StreamReport { continuation };
        Ok(holds::outcome(&network, pass.chosen, report))
    }
}

impl StreamCache {
    fn measured(&self, network: &Network) -> Result<HashMap<(usize, u32), f64>, InputError> {
        let read = |(i, trip): (usize, &RoundTrip)| {
            let at = format_args!("{AT}.round_trips[{i}]");
            InputError::non_negative(format_args!("{at}.seconds"), trip.seconds)?;
            let cache = network.number(&trip.cache, format_args!("{at}.cache"))?;
            Ok(((cache, trip.kbps), trip.seconds))
        };
        self.round_trips.iter().enumerate().map(read).collect()
    }
}

/// The requests that follow another segment, over those that another could follow.
fn estimate(network: &Network, items: &[Item]) -> f64 {
    let (mut went_on, mut could) = (0.0, 0.0);
    for item in items {
        if let Some(title) = network.titles.get(item.segment.video()) {
            let requests: f64 = item.asks.iter().map(|ask| ask.requests).sum();
            went_on += requests * f64::from(item.segment.index() > title.first);
            could += requests * f64::from(item.segment.index() < title.last);
        }
    }
    if went_on < could {
        went_on / could
    } else {
        1.0
    }
}

/// By node, the requests whose route to their origin it lies on.
fn passing(network: &Network, items: &[Item]) -> Vec<f64> {
    let mut passing = vec![0.0; network.nodes.len()];
    for ask in items.iter().flat_map(|item| &item.asks) {
        for (cache, _) in network.trees[ask.tree].path(ask.edge) {
            passing[cache] += ask.requests;
        }
    }
    passing
}

/// The state of the climb through each origin's tree.
struct Pass<'a> {
    network: &'a Network<'a>,
    items: &'a [Item],
    continuation: f64,
    measured: HashMap<(usize, u32), f64>,
    waits: Waits,
    /// By node, the bytes not yet given out.
    free: Vec<u64>,
    /// By node, the requests of the trees still to come, which share its free bytes.
    unserved: Vec<f64>,
    chosen: Vec<Chosen>,
    /// How many more segments may be chosen.
    allowance: usize,
}

impl Pass<'_> {
    fn climb(&mut self, number: usize) {
        let tree = &self.network.trees[number];
        let mut tables = vec![Tables::default(); tree.uplinks.len()];
        for item in self.items {
            for ask in item.asks.iter().filter(|ask| ask.tree == number) {
                let edge = &mut tables[ask.edge];
                *edge.videos.entry(item.segment.video()).or_default() += ask.requests;
                *edge.bitrates.entry(item.segment.kbps()).or_default() += ask.requests;
            }
        }
        for &cache in tree.order[1..].iter().rev() {
            let mut own = std::mem::take(&mut tables[cache]);
            if !own.videos.is_empty() {
                self.choose(tree, cache, &mut own);
            }
            if let Some(uplink) = tree.uplinks[cache] {
                tables[uplink.parent].absorb(&own);
            }
        }
    }

    fn choose(&mut self, tree: &Tree, cache: usize, tables: &mut Tables) {
        let requests: f64 = tables.videos.values().sum();
        let share = (self.free[cache] as f64 * (requests / self.unserved[cache])) as u64;
        let mut room = share.min(self.free[cache]);
        self.unserved[cache] -= requests;

        // With several origins, an earlier tree may have brought the same segments.
        let earlier: HashMap<Segment, u64> = self.chosen[cache].iter().copied().collect();
        let runs = self.runs(tree, cache, tables);
        tables.select(&runs, self.continuation, |run, offset| {
            let first = self.network.titles.get(run.video).map_or(0, |t| t.first);
            let segment = Segment::new(run.video, run.kbps, first + offset);
            if earlier.contains_key(&segment) {
                return true;
            }
            let bytes = match self
                .items
                .binary_search_by_key(&segment, |item| item.segment)
            {
                Ok(known) => self.items[known].bytes,
                Err(_) => self.network.titles.usual_bytes(segment),
            };
            let charge = self.network.streaming.charge(bytes);
            let fits = charge <= room && self.allowance > 0;
            if fits {
                room -= charge;
                self.free[cache] -= charge;
                self.allowance -= 1;
                self.chosen[cache].push((segment, bytes));
            }
            fits
        });
    }

    /// Every bitrate of the videos in `tables`.
    fn runs(&self, tree: &Tree, cache: usize, tables: &Tables) -> Vec<Run> {
        let mut runs = Vec::new();
        let videos = tables.videos.keys();
        for title in videos.filter_map(|&video| self.network.titles.get(video)) {
            for rendition in &title.renditions {
                let bytes = rendition.segment_bytes as f64;
                let hops = tree
                    .path(cache)
                    .map(|(_, link)| self.waits.down(&link, bytes));
                let measured = self.measured.get(&(cache, rendition.kbps)).copied();
                runs.push(Run {
                    video: title.id,
                    kbps: rendition.kbps,
                    segments: (title.last - title.first).saturating_add(1),
                    miss_cost: measured.unwrap_or_else(|| hops.sum()) / bytes,
                });
            }
        }
        runs
    }
}

//! Whole copies of the most watched segments, spread over caches that fetch from each other.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::error::InputError;
use super::input::Input;
use super::outcome::Outcome;
use super::{Planner, runs};
use crate::Segment;
use crate::plan::{ENTRY_OVERHEAD_BYTES, Hold};

/// Holds each of the most watched segments once among all caches, each of which can fetch from any.
///
/// A copy stays where the plan in force has it. Otherwise it goes to the cache whose own viewers
/// watch that video most, or else to the one with the least to send.
///
/// ```
/// use millpond::Segment;
/// use millpond::plan::{Demand, Node, SegmentDemand, Topology};
/// use millpond::planner::copies::Copies;
/// use millpond::planner::{Input, Planner};
///
/// let caches = ["a", "b"].map(|name| Node::cache(name, 1_200_000));
/// let mut input = Input::new(Topology::new(caches.into(), vec![]));
/// let row = |index| SegmentDemand::new(Segment::new(7, 2000, index), 9 - index, 1_000_000);
/// input.demand.insert("a".into(), Demand::new(10.0, (0..3).map(row).collect()));
///
/// let plans = Copies::default().plan(&input)?.plans;
/// assert_eq!(plans["a"].fetch, [Segment::new(7, 2000, 0)]);
/// assert_eq!(plans["b"].fetch, [Segment::new(7, 2000, 1)]);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Copies {
    /// How many caches may be lost without losing a held segment. Each costs one more copy of
    /// everything. Default: 0.
    pub spare: usize,
    /// The share of each cache that copies may take. The rest is for its own policy. Default: 0.875.
    pub share: f64,
    /// The bytes that the caches charge for each entry. Default: 128, as theirs.
    pub entry_overhead: u64,
}

impl Default for Copies {
    fn default() -> Self {
        Self {
            spare: 0,
            share: 0.875,
            entry_overhead: ENTRY_OVERHEAD_BYTES,
        }
    }
}

/// What [`Copies`] expects of its plans. The origin sends the demand that is not served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The rate that viewers asked for.
    pub demand_kbps: f64,
    /// The part of that which is for held segments.
    pub served_kbps: f64,
    /// The size of the held segments, each counted once.
    pub distinct_bytes: u64,
    /// The size of the copies that the plans in force do not have in the same place.
    pub moved_bytes: u64,
}

/// A segment, with its requests a second from all viewers.
struct Wanted {
    segment: Segment,
    bytes: u64,
    per_second: f64,
}

/// A cache, as it fills.
struct Bin<'a> {
    room: u64,
    sent_kbps: f64,
    upload_kbps: f64,
    /// Its viewers' requests, by video and bitrate.
    requests: HashMap<(u64, u32), u64>,
    /// The whole runs of the plan in force, by their first segment.
    previous: BTreeMap<Segment, &'a Hold>,
    chosen: runs::Chosen,
}

impl Bin<'_> {
    fn had(&self, segment: Segment) -> bool {
        let before = self.previous.range(..=segment).next_back();
        before.is_some_and(|(_, hold)| hold.contains(segment))
    }
}

impl Planner for Copies {
    type Report = Report;

    fn plan(&self, input: &Input) -> Result<Outcome<Report>, InputError> {
        input.check()?;
        InputError::share("settings.copies.share", self.share)?;
        let (mut bins, mut report) = (self.bins(input), Report::default());
        let copies = self.spare.saturating_add(1).min(bins.len());
        for item in wanted(input) {
            let (segment, charge) = (item.segment, item.bytes.saturating_add(self.entry_overhead));
            let kbps = item.per_second * item.bytes as f64 / 125.0;
            report.demand_kbps += kbps;
            let mut open: Vec<&mut Bin> = bins.iter_mut().filter(|it| it.room >= charge).collect();
            if open.len() < copies {
                continue;
            }
            let each_kbps = kbps / copies as f64;
            open.sort_by_cached_key(|bin| {
                let is_overloaded = bin.sent_kbps + each_kbps > bin.upload_kbps;
                let requests = bin.requests.get(&(segment.video(), segment.kbps()));
                // Spare copies need room in different caches to the end, so those fill evenly.
                let places = if copies > 1 { bin.room / charge } else { 0 };
                let is_emptier = Reverse(if places < 16 { places } else { places / 8 * 8 });
                let (is_new, load) = (!bin.had(segment), bin.sent_kbps.to_bits());
                (
                    is_overloaded,
                    is_new,
                    is_emptier,
                    Reverse(requests.copied()),
                    load,
                )
            });
            for bin in &mut open[..copies] {
                (bin.room, bin.sent_kbps) = (bin.room - charge, bin.sent_kbps + each_kbps);
                report.moved_bytes += if bin.had(segment) { 0 } else { item.bytes };
                bin.chosen.push((segment, item.bytes));
            }
            report.served_kbps += kbps;
            report.distinct_bytes += item.bytes;
        }
        let names = input.topology.caches().map(|node| node.name.clone());
        let plans = bins.into_iter().map(|bin| runs::plan(bin.chosen));
        Ok(Outcome::new(names.zip(plans), report))
    }
}

impl Copies {
    fn bins<'a>(&self, input: &'a Input) -> Vec<Bin<'a>> {
        let bins = input.caches().map(|(node, rows)| {
            let mut requests = HashMap::new();
            for row in rows {
                let stream = (row.segment.video(), row.segment.kbps());
                *requests.entry(stream).or_default() += row.requests;
            }
            let holds = (input.previous.get(&node.name).into_iter()).flat_map(|plan| &plan.holds);
            let whole = holds.filter(|hold| hold.coded.is_none());
            Bin {
                room: (node.capacity.0 as f64 * self.share) as u64,
                sent_kbps: 0.0,
                upload_kbps: node.upload_kbps.unwrap_or(f64::INFINITY),
                requests,
                previous: (whole.map(|it| (Segment::new(it.video, it.kbps, it.first), it)))
                    .collect(),
                chosen: Vec::new(),
            }
        });
        bins.collect()
    }
}

/// Every segment that was asked for, the most wanted first: a byte of that saves the origin most.
fn wanted(input: &Input) -> Vec<Wanted> {
    let mut all = BTreeMap::<Segment, (u64, f64)>::new();
    for demand in input.demand.values() {
        for row in demand.segments.iter().filter(|row| row.requests > 0) {
            let (bytes, per_second) = all.entry(row.segment).or_default();
            *bytes = row.bytes.max(*bytes);
            *per_second += row.requests as f64 / demand.seconds.max(1e-9);
        }
    }
    let mut usual_bytes = HashMap::new();
    for title in input.titles() {
        let sizes = title.renditions.iter();
        usual_bytes.extend(sizes.map(|it| ((title.id, it.kbps), it.segment_bytes)));
    }
    let sized = all
        .into_iter()
        .map(|(segment, (bytes, per_second))| Wanted {
            segment,
            bytes: match bytes {
                0 => usual_bytes[&(segment.video(), segment.kbps())].min(1 << 36),
                seen => seen,
            },
            per_second,
        });
    let mut wanted: Vec<_> = sized.collect();
    wanted.sort_by(|a, b| b.per_second.total_cmp(&a.per_second));
    wanted
}

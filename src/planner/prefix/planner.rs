//! From an allocation of the buffer to the plans of real caches.

use std::collections::BTreeMap;

use num_bigint::BigUint;
use serde::{Deserialize, Serialize};

use super::greedy::{Goal, Needs};
use super::shelf::{self, Item, Shelf};
use super::{HeldPrefix, Layout, Library, Method, Report, Series, exact};
use crate::Segment;
use crate::plan::{ENTRY_OVERHEAD_BYTES, Hold, Plan};
use crate::planner::{Input, InputError, Outcome, Planner};

const MAX_HELD_SEGMENTS: u64 = 10_000_000;

/// Holds a prefix of every video, sized so that broadcasting the rest takes the fewest channels.
///
/// Each bitrate of a video counts as a video of its own. If the buffer cannot take a segment of
/// each, those started most often come first.
///
/// ```
/// use millpond::plan::{Node, Topology};
/// use millpond::planner::prefix::Prefix;
/// use millpond::planner::{Input, Planner, Video};
///
/// let mut input = Input::new(Topology::new(vec![Node::cache("edge", 1 << 30)], vec![]));
/// let mut film = Video::new(7);
/// (film.kbps, film.last) = (vec![2000], Some(1499)); // 1,500 segments of 1 MB
/// input.catalogue.push(film);
///
/// let outcome = Prefix::default().plan(&input)?;
/// assert_eq!(outcome.plans["edge"].fetch.len(), 250);
/// assert_eq!(outcome.report.layouts[0].channels, 3);
/// # Ok::<(), millpond::planner::InputError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Prefix {
    /// The broadcast series. Default: skyscraper.
    pub series: Series,
    /// The share of each cache that prefixes may take, above 0 and at most 1. Default: 0.25.
    pub share: f64,
    /// Default: the exact method, which works in whole segments. The others cut anywhere and
    /// round up, for which they leave a segment of each video spare.
    pub method: Method,
    /// If given, the prefixes are the smallest with which this many channels suffice, found by the
    /// exact method.
    pub channels: Option<usize>,
    /// The bytes that the caches charge for each entry. Default: 128, as theirs.
    pub entry_overhead: u64,
}

impl Default for Prefix {
    fn default() -> Self {
        Self {
            series: Series::default(),
            share: 0.25,
            method: Method::Exact,
            channels: None,
            entry_overhead: ENTRY_OVERHEAD_BYTES,
        }
    }
}

impl Planner for Prefix {
    type Report = Report;

    fn plan(&self, input: &Input) -> Result<Outcome<Report>, InputError> {
        input.check()?;
        InputError::share("settings.prefix.share", self.share)?;
        let items = shelf::items(input);
        let mut by_buffer: BTreeMap<u64, Vec<String>> = BTreeMap::new();
        for node in input.topology.caches() {
            let buffer = ((node.capacity.0 as f64 * self.share) as u64).min(node.capacity.0);
            by_buffer.entry(buffer).or_default().push(node.name.clone());
        }
        let (mut plans, mut layouts, mut held) = (Vec::new(), Vec::new(), 0u64);
        let all_caches = input.topology.caches().count();
        for (buffer, caches) in by_buffer {
            let prefixes = self.prefixes(&items, buffer)?;
            let each: u64 = prefixes.iter().map(|&(_, segments)| segments).sum();
            held = held.saturating_add(each.saturating_mul(caches.len() as u64));
            InputError::unless(
                held <= MAX_HELD_SEGMENTS,
                "settings.prefix.share",
                format_args!("would hold over {MAX_HELD_SEGMENTS} segments in all caches together"),
            )?;
            let plan = plan(&prefixes);
            let describe = |&(item, count)| HeldPrefix::new(item, count, &self.series, all_caches);
            let prefixes: Vec<_> = prefixes.iter().map(describe).collect();
            plans.extend(caches.iter().map(|name| (name.clone(), plan.clone())));
            layouts.push(Layout {
                caches,
                channels: prefixes.iter().map(|it| it.channels.len()).sum(),
                bytes: plan.holds.iter().map(|hold| hold.bytes).sum(),
                left_out: items.len() - prefixes.len(),
                prefixes,
            });
        }
        Ok(Outcome::new(plans, Report { layouts }))
    }
}

impl Prefix {
    /// The items to hold in `buffer`, each with its number of segments.
    fn prefixes<'a>(
        &'a self,
        items: &'a [Item],
        buffer: u64,
    ) -> Result<Vec<(&'a Item, u64)>, InputError> {
        let shelf = Shelf::fill(items, &self.series, self.entry_overhead, buffer);
        let limit = BigUint::from(buffer);
        let channels = if let Some(wanted) = self.channels {
            let most = (0..shelf.videos()).map(|video| shelf.most_channels(video));
            let found = exact::solve(&shelf, Goal::Channels(wanted.min(most.sum())));
            let channels = found.unwrap_or_default();
            let need = shelf.total(&channels);
            InputError::unless(
                need <= limit,
                "settings.prefix.channels",
                format_args!("{wanted} need {need} bytes of prefixes, but the share is {buffer}"),
            )?;
            channels
        } else if self.method == Method::Exact || shelf.items.is_empty() {
            exact::solve(&shelf, Goal::Buffer(&limit)).unwrap_or_default()
        } else {
            self.cut_anywhere(&shelf, buffer).ok_or_else(|| {
                let problem = "has no room to round up to whole segments; use the exact method";
                InputError::new("settings.prefix.method", problem)
            })?
        };
        let chosen = shelf.items.into_iter().zip(channels);
        Ok(chosen
            .map(|(item, count)| (item, item.prefix(&self.series, count)))
            .collect())
    }

    fn cut_anywhere(&self, shelf: &Shelf<'_>, mut buffer: u64) -> Option<Vec<usize>> {
        let mut lengths = Vec::new();
        for item in &shelf.items {
            let segment = item.largest.checked_add(self.entry_overhead)?;
            buffer = buffer.checked_sub(segment)?;
            lengths.push(item.segments.checked_mul(segment)?);
        }
        let library = Library::new(&self.series, &lengths).ok()?;
        Some(library.allocate(&buffer.into(), self.method).ok()?.channels)
    }
}

/// Fetches every video's first segment before any second one.
fn plan(prefixes: &[(&Item, u64)]) -> Plan {
    let mut plan = Plan::default();
    for &(item, count) in prefixes {
        let run = item.first..=item.first + (count - 1);
        let bytes = item.bytes(count) as u64;
        plan.holds
            .push(Hold::new(item.video, item.kbps, run, bytes));
    }
    let (mut unfinished, mut offset) = (plan.holds.clone(), 0);
    while !unfinished.is_empty() {
        let next = |hold: &Hold| Segment::new(hold.video, hold.kbps, hold.first + offset);
        plan.fetch.extend(unfinished.iter().map(next));
        unfinished.retain(|hold| hold.first + offset < hold.last);
        offset += 1;
    }
    plan
}

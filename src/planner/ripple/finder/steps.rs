//! The steps of RippleFinder that each cache runs for itself, and the tables that they exchange.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use serde::{Deserialize, Serialize};

use super::RippleFinder;
use crate::Segment;
use crate::plan::{Demand, Plan, SegmentDemand, Version};
use crate::planner::catalogue;
use crate::planner::ripple::holds::{self, Chosen};
use crate::planner::ripple::titles::Titles;

/// One edge's demand by falling bitrate and then utility, from [`RippleFinder::rank`].
#[derive(Clone, Debug, PartialEq)]
pub struct Ranking(Vec<SegmentDemand>);

/// What one edge asks one cache on its path to hold, from [`RippleFinder::nominate`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Candidates {
    version: Version<1>,
    /// The segments, with the edge's requests for each.
    pub segments: Vec<SegmentDemand>,
}

/// What one cache makes of the tables that it was sent, from [`RippleFinder::negotiate`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Negotiated {
    /// The cache's plan, should this round be the last.
    pub plan: Plan,
    /// For each table, the bytes of it that were kept. This goes back to the edge that sent it.
    pub volumes: Vec<u64>,
}

/// Equation 4.12, but for a constant factor.
fn utility(row: &SegmentDemand) -> u128 {
    u128::from(row.requests) * u128::from(row.bytes)
}

impl Ranking {
    pub(super) fn new(mut rows: Vec<SegmentDemand>) -> Self {
        rows.sort_unstable_by_key(|row| (Reverse((row.segment.kbps(), utility(row))), row.segment));
        Self(rows)
    }
}

impl RippleFinder {
    /// Step 1, at an edge, once a period: ranks what its viewers asked for on one path.
    pub fn rank(&self, demand: &Demand) -> Ranking {
        let titles = Titles::new(catalogue::titles(&[], std::iter::once(demand)));
        Ranking::new(titles.sized(&demand.segments).collect())
    }

    /// Steps 2 to 4, at an edge: gives a table for each cache of the path, from the edge up.
    ///
    /// `volumes` are the bytes that the path has in those caches: their whole capacities in the
    /// first round, and later what each [answered](Negotiated::volumes).
    pub fn nominate(&self, ranking: &Ranking, volumes: &[u64]) -> Vec<Candidates> {
        let mut tables = vec![Candidates::default(); volumes.len()];
        let mut free = volumes.to_vec();
        let capacity = volumes.iter().map(|&bytes| u128::from(bytes)).sum();
        for row in self.stack(ranking, capacity) {
            let charge = self.streaming.charge(row.bytes);
            if let Some(hop) = free.iter().position(|&room| charge <= room) {
                free[hop] -= charge;
                tables[hop].segments.push(row);
            }
        }
        tables
    }

    /// Step 3: the rows that stay on the stacks within `capacity`, in the ranking's order.
    fn stack(&self, Ranking(rows): &Ranking, capacity: u128) -> Vec<SegmentDemand> {
        let charge = |row: &SegmentDemand| u128::from(self.streaming.charge(row.bytes));
        // One heap stands for all the stacks: its top is the least useful of their tops.
        let mut stacked = BinaryHeap::new();
        let (mut used, mut next) = (0, 0);
        while let Some(row) = rows.get(next) {
            let kbps = row.segment.kbps();
            stacked.push((Reverse(utility(row)), next));
            used += charge(row);
            next += 1;
            while used > capacity
                && let Some((_, popped)) = stacked.pop()
            {
                used -= charge(&rows[popped]);
                if rows[popped].segment.kbps() == kbps {
                    next = rows.partition_point(|row| row.segment.kbps() >= kbps);
                }
            }
        }
        let mut places: Vec<usize> = stacked.into_iter().map(|(_, place)| place).collect();
        places.sort_unstable();
        places.into_iter().map(|place| rows[place]).collect()
    }

    /// Steps 5 and 6, at every cache: keeps the best of `tables` that fit `capacity` bytes.
    ///
    /// The rounds are over when no edge gets back other volumes than it nominated with.
    pub fn negotiate(&self, capacity: u64, tables: &[Candidates]) -> Negotiated {
        let (chosen, volumes) = self.keep(capacity, tables);
        let plan = holds::plan(chosen);
        Negotiated { plan, volumes }
    }

    pub(super) fn keep(&self, capacity: u64, tables: &[Candidates]) -> (Chosen, Vec<u64>) {
        let mut merged = BTreeMap::<Segment, SegmentDemand>::new();
        for row in tables.iter().flat_map(|table| &table.segments) {
            let sum = merged.entry(row.segment);
            let sum = sum.or_insert(SegmentDemand::new(row.segment, 0, 0));
            sum.requests = sum.requests.saturating_add(row.requests);
            sum.bytes = sum.bytes.max(row.bytes);
        }
        let mut rows: Vec<SegmentDemand> = merged.values().copied().collect();
        rows.sort_by_key(|row| Reverse((utility(row), row.segment.kbps())));

        let (mut chosen, mut room) = (Chosen::new(), capacity);
        for row in rows {
            if let Some(left) = room.checked_sub(self.streaming.charge(row.bytes)) {
                room = left;
                chosen.push((row.segment, row.bytes));
            } else {
                merged.remove(&row.segment);
            }
        }
        let volume = |table: &Candidates| {
            let kept = (table.segments.iter()).filter(|row| merged.contains_key(&row.segment));
            let charges = kept.map(|row| self.streaming.charge(row.bytes));
            charges.fold(0, u64::saturating_add)
        };
        (chosen, tables.iter().map(volume).collect())
    }
}

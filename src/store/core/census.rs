//! Counts requests per segment, for [`Demand`].

use std::time::Duration;

use crate::Segment;
use crate::paged::Maps;
use crate::plan::{Demand, SegmentDemand};
use crate::policy::Request;

#[derive(Default)]
struct Row {
    requests: u64,
    hits: u64,
    largest_part: u64,
    last_part: u32,
}

#[derive(Default)]
pub(super) struct Census {
    rows: Maps<Segment, Row>,
    len: usize,
    most_rows: usize,
    /// When the period began, and the cache's requests until then.
    since: Duration,
    requests_before: u64,
    /// The period's requests that belong to a row.
    tracked: u64,
}

/// A period that has ended.
pub(in crate::store) struct Period {
    rows: Maps<Segment, Row>,
    length: Duration,
    untracked: u64,
}

impl Census {
    pub(super) fn new(most_rows: usize, since: Duration) -> Self {
        Self {
            most_rows,
            since,
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn is_on(&self) -> bool {
        self.most_rows > 0
    }

    /// Counts a request, which hit `payload` bytes or missed.
    pub(super) fn count(&mut self, request: &Request, payload: Option<u64>) {
        let Some(segment) = request.segment else {
            return;
        };
        let rows = self.rows.of_mut(&segment);
        if self.len >= self.most_rows && !rows.contains_key(&segment) {
            return;
        }
        self.tracked += 1;
        let row = rows.entry(segment).or_insert_with(|| {
            self.len += 1;
            Row::default()
        });
        if request.part == 0 {
            row.requests += 1;
            row.hits += u64::from(payload.is_some());
        }
        if let Some(payload) = payload {
            row.measure(request.part, payload);
        }
    }

    /// Notes the size of a segment's part, stored or not.
    #[inline]
    pub(super) fn measure(&mut self, segment: Option<Segment>, part: u32, payload: u64) {
        if let Some(segment) = segment.filter(|_| self.len > 0)
            && let Some(row) = self.rows.of_mut(&segment).get_mut(&segment)
        {
            row.measure(part, payload);
        }
    }

    /// Ends the period at `now`, when the cache has seen `requests` in all.
    pub(super) fn close(&mut self, now: Duration, requests: u64) -> Period {
        let next = Self {
            requests_before: requests,
            ..Self::new(self.most_rows, now)
        };
        let period = std::mem::replace(self, next);
        Period {
            rows: period.rows,
            length: now.saturating_sub(period.since),
            untracked: requests - period.requests_before - period.tracked,
        }
    }
}

impl Period {
    pub(in crate::store) fn into_demand(self) -> Demand {
        let rows = self.rows.into_rows().map(|(segment, row)| SegmentDemand {
            segment,
            requests: row.requests,
            hits: row.hits,
            bytes: row
                .largest_part
                .saturating_mul(u64::from(row.last_part) + 1),
        });
        let mut demand = Demand::new(self.length.as_secs_f64(), rows.collect());
        demand.segments.sort_unstable_by_key(|row| row.segment);
        demand.untracked = self.untracked;
        demand
    }
}

impl Row {
    fn measure(&mut self, part: u32, payload: u64) {
        self.largest_part = self.largest_part.max(payload);
        self.last_part = self.last_part.max(part);
    }
}

//! The requests that other edges make of this one as their origin. They are no viewers' demand.

use std::collections::HashMap;

use parking_lot::Mutex;

use crate::Segment;
use crate::plan::{Demand, SegmentDemand};

const MAX_ROWS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Relayed(Mutex<HashMap<Segment, u64>>);

impl Relayed {
    pub(super) fn count(&self, segment: Segment) {
        let mut rows = self.0.lock();
        if rows.len() < MAX_ROWS || rows.contains_key(&segment) {
            *rows.entry(segment).or_default() += 1;
        }
    }

    /// Ends the period, and moves its requests out of `demand`, with their share of the hits.
    pub(super) fn take_from(&self, demand: &mut Demand) -> Vec<SegmentDemand> {
        let (counts, mut relayed) = (std::mem::take(&mut *self.0.lock()), Vec::new());
        demand.segments.retain_mut(|row| {
            let Some(&count) = counts.get(&row.segment) else {
                return true;
            };
            let mut part = SegmentDemand::new(row.segment, count.min(row.requests), row.bytes);
            part.hits = row.hits.saturating_mul(part.requests) / row.requests.max(1);
            (row.requests, row.hits) = (row.requests - part.requests, row.hits - part.hits);
            relayed.push(part);
            row.requests > 0
        });
        relayed
    }
}

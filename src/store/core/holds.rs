//! The runs of segments that the plan keeps from eviction.

use super::budget::band_among;
use crate::Segment;
use crate::plan::{Hold, Partition, PlanError};

fn start(hold: &Hold) -> Segment {
    Segment::new(hold.video, hold.kbps, hold.first)
}

/// The runs in segment order, each with the payload bytes that it holds so far.
#[derive(Default)]
pub(super) struct Holds(Vec<(Hold, u64)>);

impl Holds {
    /// `holds` with nothing held yet, if they make sense.
    pub(super) fn new(holds: &[Hold]) -> Result<Self, PlanError> {
        let mut runs: Vec<_> = holds.iter().map(|&hold| (hold, 0)).collect();
        runs.sort_by_key(|(hold, _)| start(hold));
        for (index, (hold, _)) in runs.iter().enumerate() {
            let first = start(hold);
            if hold.last < hold.first {
                return Err(PlanError::BackwardHold { first });
            }
            if hold
                .coded
                .is_some_and(|share| !(share > 0.0 && share <= 1.0))
            {
                return Err(PlanError::BadCodedShare { first });
            }
            if index > 0 && runs[index - 1].0.contains(first) {
                return Err(PlanError::OverlappingHolds { first });
            }
        }
        Ok(Self(runs))
    }

    /// Whether the runs fit `partitions` of `capacity`.
    pub(super) fn check(&self, partitions: &[Partition], capacity: u64) -> Result<(), PlanError> {
        let mut held = vec![0u64; partitions.len()];
        for (hold, _) in &self.0 {
            let band = band_among(
                partitions.iter().map(|band| band.max_kbps),
                Some(start(hold)),
            );
            held[band] = held[band].saturating_add(hold.bytes);
        }
        let claim = |(band, &held): (&Partition, &u64)| u128::from(band.share.max(held));
        let claimed: u128 = partitions.iter().zip(&held).map(claim).sum();
        for (band, &held) in partitions
            .iter()
            .zip(&held)
            .filter(|(band, held)| **held > band.share)
        {
            let left = u128::from(capacity).saturating_sub(claimed - u128::from(held)) as u64;
            let room = left.max(band.share).min(band.ceiling.unwrap_or(capacity));
            if held > room {
                return Err(PlanError::HoldsExceedRoom {
                    max_kbps: band.max_kbps,
                    held,
                    room,
                });
            }
        }
        Ok(())
    }

    pub(super) fn videos(&self) -> impl Iterator<Item = u64> {
        self.0.iter().map(|(hold, _)| hold.video)
    }

    #[inline]
    fn find(&self, segment: Option<Segment>) -> Option<usize> {
        let segment = segment?;
        let index = self
            .0
            .partition_point(|(hold, _)| start(hold) <= segment)
            .checked_sub(1)?;
        self.0[index].0.contains(segment).then_some(index)
    }

    #[inline]
    pub(super) fn get(&self, segment: Option<Segment>) -> Option<Hold> {
        self.find(segment).map(|index| self.0[index].0)
    }

    /// The run that has `payload` bytes left for `segment`.
    #[inline]
    pub(super) fn with_room(&self, segment: Option<Segment>, payload: u64) -> Option<usize> {
        self.find(segment)
            .filter(|&index| payload <= self.0[index].0.bytes - self.0[index].1)
    }

    /// Holds `payload` bytes of `segment`, if a run has room for them.
    #[inline]
    pub(super) fn take(&mut self, segment: Option<Segment>, payload: u64) -> bool {
        self.with_room(segment, payload)
            .map(|index| self.0[index].1 += payload)
            .is_some()
    }

    pub(super) fn give_back(&mut self, segment: Option<Segment>, payload: u64) {
        if let Some(index) = self.find(segment) {
            self.0[index].1 -= payload;
        }
    }
}

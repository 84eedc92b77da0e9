//! The runs of segments that the plan keeps from eviction.

use super::budget::band_among;
use crate::Segment;
use crate::plan::{Hold, Partition, PlanError};

fn start(hold: &Hold) -> Segment {
    Segment::new(hold.video, hold.kbps, hold.first)
}

/// Runs in segment order, each with the payload bytes that it holds so far.
type Runs = Vec<(Hold, u64)>;

#[derive(Default)]
pub(in crate::store) struct Holds {
    runs: Runs,
    /// While a new plan takes over: the first video that is still under the former one, and its runs.
    former: Option<(u64, Runs)>,
}

impl Holds {
    /// `holds` with nothing held yet, if they make sense.
    pub(in crate::store) fn new(holds: &[Hold]) -> Result<Self, PlanError> {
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
        Ok(Self { runs, former: None })
    }

    /// Whether the runs fit `partitions` of `capacity`.
    pub(super) fn check(&self, partitions: &[Partition], capacity: u64) -> Result<(), PlanError> {
        let mut held = vec![0u64; partitions.len()];
        for (hold, _) in &self.runs {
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

    /// Lets `new` take over, one [video](Self::next_video) at a time.
    pub(super) fn give_way_to(&mut self, new: Self) {
        self.former = Some((0, std::mem::replace(&mut self.runs, new.runs)));
    }

    /// Puts the next video that either plan names under the new one, with nothing held.
    pub(super) fn next_video(&mut self) -> Option<u64> {
        let (first, former) = self.former.take()?;
        let next = |runs: &Runs| {
            let (hold, _) = runs.get(runs.partition_point(|(hold, _)| hold.video < first))?;
            Some(hold.video)
        };
        let video = next(&former).into_iter().chain(next(&self.runs)).min()?;
        self.former = video.checked_add(1).map(|first| (first, former));
        Some(video)
    }

    #[inline]
    fn find(&mut self, segment: Option<Segment>) -> Option<&mut (Hold, u64)> {
        let segment = segment?;
        let runs = match &mut self.former {
            Some((first, former)) if segment.video() >= *first => former,
            _ => &mut self.runs,
        };
        let index = runs.partition_point(|(hold, _)| start(hold) <= segment);
        Some(&mut runs[index.checked_sub(1)?]).filter(|(hold, _)| hold.contains(segment))
    }

    #[inline]
    pub(super) fn get(&mut self, segment: Option<Segment>) -> Option<Hold> {
        self.find(segment).map(|(hold, _)| *hold)
    }

    /// What is held by the run that has `payload` bytes left for `segment`.
    #[inline]
    pub(super) fn with_room(&mut self, segment: Option<Segment>, payload: u64) -> Option<&mut u64> {
        let (hold, held) = self.find(segment)?;
        (payload <= hold.bytes - *held).then_some(held)
    }

    /// Holds `payload` bytes of `segment`, if a run has room for them.
    #[inline]
    pub(super) fn take(&mut self, segment: Option<Segment>, payload: u64) -> bool {
        let held = self.with_room(segment, payload);
        held.map(|held| *held += payload).is_some()
    }

    pub(super) fn give_back(&mut self, segment: Option<Segment>, payload: u64) {
        if let Some((_, held)) = self.find(segment) {
            *held -= payload;
        }
    }
}

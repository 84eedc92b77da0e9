//! The throughput-based player of Jiang, Sekar and Zhang, "Improving Fairness, Efficiency, and
//! Stability in HTTP-based Adaptive Video Streaming with FESTIVE", with the thesis's constants.

/// The throughput samples in the estimate, and the segments fetched before adapting.
const SAMPLES: usize = 5;
const DROP_THRESHOLD: f64 = 0.8;
/// What a unit of inefficiency costs, against 1 for a switch.
const EFFICIENCY_WEIGHT: f64 = 8.0;

/// What the player remembers of one viewing. Ranks count from 0.
#[derive(Clone, Debug, Default)]
pub struct Festive {
    /// The latest downloads' seconds per kbit.
    slowness: [f64; SAMPLES],
    downloads: usize,
    rank: usize,
    /// How many downloads in a row had that rank.
    steady: usize,
}

impl Festive {
    /// Notes a download at `rank` that ran at `measured_kbps`.
    pub fn record(&mut self, rank: usize, measured_kbps: f64) {
        self.slowness[self.downloads % SAMPLES] = measured_kbps.recip();
        self.downloads += 1;
        self.steady = if rank == self.rank {
            self.steady + 1
        } else {
            1
        };
        self.rank = rank;
    }

    /// The harmonic mean of the latest throughputs, in kbit/s.
    pub fn estimate(&self) -> f64 {
        SAMPLES as f64 / self.slowness.iter().sum::<f64>()
    }

    /// The rank that the estimate points to: at most one step away, and slower the higher it is.
    pub fn reference(&self, kbps: &[u32]) -> usize {
        let headroom = self.estimate() / f64::from(kbps[self.rank]);
        if headroom < DROP_THRESHOLD {
            self.rank.saturating_sub(1)
        } else if headroom >= 1.0 && self.steady > self.rank {
            (self.rank + 1).min(kbps.len() - 1)
        } else {
            self.rank
        }
    }

    /// The rank to ask for next: the reference, if that is worth a switch.
    pub fn next(&self, kbps: &[u32]) -> usize {
        if self.downloads < SAMPLES {
            return self.rank;
        }
        let reference = self.reference(kbps);
        let aim = self.estimate().min(kbps[reference].into());
        let cost = |rank: usize| EFFICIENCY_WEIGHT * (f64::from(kbps[rank]) / aim - 1.0).abs();
        if cost(reference) + 1.0 < cost(self.rank) {
            reference
        } else {
            self.rank
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KBPS: [u32; 4] = [1000, 2500, 5000, 8000];

    fn festive(throughputs: &[f64]) -> Vec<usize> {
        let (mut festive, mut rank) = (Festive::default(), 0);
        let step = |&measured: &f64| {
            festive.record(rank, measured);
            rank = festive.next(&KBPS);
            rank
        };
        throughputs.iter().map(step).collect()
    }

    #[test]
    fn festive_climbs_one_rank_at_a_time_and_ever_more_slowly() {
        assert_eq!(festive(&[20e3; 11]), [0, 0, 0, 0, 1, 1, 2, 2, 2, 3, 3]);
    }

    #[test]
    fn festive_climbs_at_the_thresholds_that_its_costs_give() {
        for (rank, threshold) in [(1, 1867.0), (2, 4000.0), (3, 6933.0)] {
            assert_eq!(festive(&[threshold - 5.0; 20])[19], rank - 1);
            assert_eq!(
                festive(&[threshold + 5.0; 20]).into_iter().max(),
                Some(rank)
            );
        }
    }

    #[test]
    fn festive_drops_once_the_harmonic_mean_is_under_four_fifths() {
        let ranks = festive(&[[20e3; 11].as_slice(), &[4e3; 3]].concat());
        assert_eq!(ranks[11..], [3, 3, 2]);
    }
}

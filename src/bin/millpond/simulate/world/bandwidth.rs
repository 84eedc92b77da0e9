//! The speed of a last mile over time.

use crate::simulate::scenario::{MBPS, within};

/// A stretch of time in which a last mile keeps one speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Period {
    pub(crate) seconds: f64,
    pub(crate) kbps: f64,
    /// The round trip, which each download that starts in the period pays once.
    pub(crate) latency_ms: f64,
}

impl Period {
    pub(crate) fn new(seconds: f64, kbps: f64) -> Self {
        Self {
            seconds,
            kbps,
            latency_ms: 0.0,
        }
    }
}

/// Periods that repeat for ever.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Bandwidth {
    steps: Vec<Step>,
    seconds: f64,
    bits: f64,
}

/// A period, with the time and the bits that the cycle has behind it at its start.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Step {
    seconds_before: f64,
    bits_before: f64,
    bits_per_second: f64,
    latency: f64,
}

impl Bandwidth {
    pub(crate) fn new(periods: impl IntoIterator<Item = Period>) -> Result<Self, String> {
        let (mut steps, mut seconds, mut bits) = (Vec::new(), 0.0, 0.0);
        for period in periods {
            within(
                "the length of a period in seconds",
                period.seconds,
                0.0..=1e8,
            )?;
            within("a bandwidth in kbit/s", period.kbps, 0.0..=MBPS.end() * 1e3)?;
            within("a latency in milliseconds", period.latency_ms, 0.0..=1e5)?;
            steps.push(Step {
                seconds_before: seconds,
                bits_before: bits,
                bits_per_second: period.kbps * 1e3,
                latency: period.latency_ms / 1e3,
            });
            seconds += period.seconds;
            bits += period.seconds * period.kbps * 1e3;
        }
        if seconds < 1e-3 || bits / seconds < 1.0 {
            return Err("a last mile must last 1 ms or more and average 1 bit/s or more".into());
        }
        Ok(Self {
            steps,
            seconds,
            bits,
        })
    }

    pub(crate) fn periods(&self) -> usize {
        self.steps.len()
    }

    /// The length of one cycle.
    pub(crate) fn seconds(&self) -> f64 {
        self.seconds
    }

    pub(crate) fn mean_bits_per_second(&self) -> f64 {
        self.bits / self.seconds
    }

    /// How long it takes to send `bits` from `start` on, and the latency that comes on top.
    pub(crate) fn transfer(&self, start: f64, bits: f64) -> (f64, f64) {
        if let [only] = self.steps[..] {
            return (bits / only.bits_per_second, only.latency);
        }
        let start = start % self.seconds;
        let first = self.steps[self
            .steps
            .partition_point(|step| step.seconds_before <= start)
            - 1];
        let goal =
            first.bits_before + (start - first.seconds_before) * first.bits_per_second + bits;
        // A transfer that ends with a cycle's last bit does not wait out an outage behind it.
        let cycles = (goal / self.bits).ceil() - 1.0;
        let goal = (goal - cycles * self.bits).clamp(f64::MIN_POSITIVE, self.bits);
        let last = self.steps[self.steps.partition_point(|step| step.bits_before < goal) - 1];
        let end = last.seconds_before + (goal - last.bits_before) / last.bits_per_second;
        (
            (cycles * self.seconds + end - start).max(0.0),
            first.latency,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transfer_waits_out_outages_and_wraps_around() {
        let periods = [(2.0, 1.0), (3.0, 0.0), (1.0, 4.0), (4.0, 0.0)];
        let bandwidth = Bandwidth::new(periods.map(|(s, kbps)| Period::new(s, kbps))).unwrap();
        for (start, bits, seconds) in [
            (0.0, 1000.0, 1.0),
            (0.0, 2000.0, 2.0),
            (0.0, 6000.0, 6.0),
            (1.0, 3000.0, 4.5),
            (13.0, 4500.0, 7.5),
            (7.0, 13_000.0, 24.0),
        ] {
            assert_eq!(bandwidth.transfer(start, bits).0, seconds, "from {start}");
        }
    }

    #[test]
    fn a_last_mile_that_carries_nothing_is_refused() {
        assert!(Bandwidth::new([Period::new(5.0, 0.0)]).is_err());
        assert!(Bandwidth::new([]).is_err());
    }
}

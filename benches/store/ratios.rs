//! Speeds as ratios to quick_cache's in the same run.

use std::time::Duration;

const BASELINE: &str = "quick_cache";

/// A case, a contender, and its samples in nanoseconds per operation.
#[derive(Default)]
pub(crate) struct Ratios(Vec<(String, String, Vec<f64>)>);

impl Ratios {
    pub(crate) fn record(&mut self, case: &str, contender: &str, operations: u64, took: Duration) {
        if !self
            .0
            .last()
            .is_some_and(|last| last.0 == case && last.1 == contender)
        {
            self.0.push((case.into(), contender.into(), Vec::new()));
        }
        // The first rounds of criterion's warm-up are too short to say anything.
        if let Some(last) = self
            .0
            .last_mut()
            .filter(|_| took > Duration::from_millis(5))
        {
            last.2.push(took.as_nanos() as f64 / operations as f64);
        }
    }

    pub(crate) fn print(mut self) {
        self.0.retain(|row| !row.2.is_empty());
        self.0
            .iter_mut()
            .for_each(|row| row.2.sort_by(f64::total_cmp));
        let median = |samples: &[f64]| samples[samples.len() / 2];
        println!(
            "\n{:<32}{:<14}{:>10}{:>16}",
            "case", "cache", "ns/op", "× quick_cache"
        );
        for (case, contender, samples) in &self.0 {
            let baseline = self
                .0
                .iter()
                .find(|row| row.0 == *case && row.1 == BASELINE);
            let ratio = baseline.map_or(f64::NAN, |row| median(&row.2) / median(samples));
            println!(
                "{case:<32}{contender:<14}{:>10.1}{ratio:>16.2}",
                median(samples)
            );
        }
    }
}

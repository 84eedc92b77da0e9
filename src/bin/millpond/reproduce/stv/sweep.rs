//! Every scheme at every cache size, on the same viewers.

use std::collections::BTreeMap;

use super::edges::{Counts, Edges, Scheme};
use super::workload::LiveWorkload;
use crate::Result;
use crate::report::{Chart, Estimate};
use crate::reproduce::claim::Verdict;
use crate::reproduce::{Args, parallel};

pub(super) type Measure = fn(&Counts) -> f64;

pub(super) struct Sweep {
    gbits: &'static [f64],
    /// By scheme, then size, then seed.
    counts: BTreeMap<Scheme, Vec<Vec<Counts>>>,
}

impl Sweep {
    pub(super) fn run(
        workload: &LiveWorkload,
        schemes: &[Scheme],
        gbits: &'static [f64],
        seeds: impl Iterator<Item = u64>,
    ) -> Result<Self> {
        let label = format!(
            "{} server(s), lag up to {} s",
            workload.servers, workload.lag.end
        );
        let audiences = Vec::from_iter(seeds.map(|seed| workload.requests(seed)));
        let mut jobs = Vec::new();
        for &scheme in schemes {
            for gbit in gbits {
                jobs.extend(audiences.iter().map(|requests| (scheme, gbit, requests)));
            }
        }
        let runs = parallel::map(&label, jobs, |&(scheme, gbit, requests)| {
            Edges::new(scheme, workload.servers, (gbit * 125e6) as u64)?.play(requests)
        })?;
        let mut runs = runs.into_iter();
        let mut over_seeds = |_| runs.by_ref().take(audiences.len()).collect();
        let by_size = |&scheme| (scheme, gbits.iter().map(&mut over_seeds).collect());
        let counts = schemes.iter().map(by_size).collect();
        Ok(Self { gbits, counts })
    }

    /// `measure` of `scheme` at each size.
    pub(super) fn level(&self, scheme: Scheme, measure: Measure) -> Vec<Estimate> {
        let over_seeds = |seeds: &Vec<Counts>| Estimate::of(seeds.iter().map(measure));
        self.counts[&scheme].iter().map(over_seeds).collect()
    }

    /// `measure` of `scheme` less that of `baseline`, paired by seed, at each size.
    pub(super) fn lead(&self, scheme: Scheme, baseline: Scheme, measure: Measure) -> Vec<Estimate> {
        let leads = self.compare(scheme, baseline, |a, b| measure(a) - measure(b));
        leads.into_iter().map(Estimate::of).collect()
    }

    /// `compare` of the two schemes' counts, by size and then by seed.
    pub(super) fn compare(
        &self,
        scheme: Scheme,
        baseline: Scheme,
        compare: impl Fn(&Counts, &Counts) -> f64,
    ) -> Vec<Vec<f64>> {
        let sizes = self.counts[&scheme].iter().zip(&self.counts[&baseline]);
        sizes
            .map(|(a, b)| a.iter().zip(b).map(|(a, b)| compare(a, b)).collect())
            .collect()
    }

    /// Draws byte hit ratio and, beside it, backhaul.
    pub(super) fn plot(&self, args: &Args, name: &str, title: &str) -> Result<()> {
        let measures: [(_, _, Measure); 2] = [
            ("hits", "byte hit ratio (%)", Counts::byte_hit),
            (
                "backhaul",
                "backhaul (% of requested bytes)",
                Counts::backhaul,
            ),
        ];
        for (suffix, label, measure) in measures {
            let mut chart = Chart::new(title, "cache size (Gbit)", label).groups(self.gbits);
            for &scheme in self.counts.keys() {
                chart.estimates(scheme.name(), self.level(scheme, measure));
            }
            args.plot(&format!("{name}-{suffix}"), &chart)?;
        }
        Ok(())
    }
}

pub(super) fn each_above(estimates: &[Estimate], floor: f64) -> Vec<Verdict> {
    Vec::from_iter(estimates.iter().map(|&it| Verdict::above(it, floor)))
}

pub(super) fn each_negative(estimates: &[Estimate]) -> Vec<Verdict> {
    Vec::from_iter(estimates.iter().map(|&it| Verdict::below(it, 0.0)))
}

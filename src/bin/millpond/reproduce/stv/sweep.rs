//! Every scheme at every cache size, on the same viewers.

use std::collections::BTreeMap;

use super::audience::Audience;
use super::edges::{Counts, Edges, Scheme};
use crate::Result;
use crate::report::{Chart, Estimate, progress};
use crate::reproduce::Args;

pub(super) type Measure = fn(&Counts) -> f64;

pub(super) struct Sweep {
    gbits: &'static [f64],
    /// By scheme, then size, then seed.
    counts: BTreeMap<Scheme, Vec<Vec<Counts>>>,
}

impl Sweep {
    pub(super) fn run(
        audience: &Audience,
        schemes: &[Scheme],
        gbits: &'static [f64],
        seeds: impl Iterator<Item = u64> + Clone,
    ) -> Result<Self> {
        let label = format!(
            "{} server(s), lag up to {} s",
            audience.servers, audience.lag.end
        );
        let bar = progress(&label, (seeds.clone().count() * schemes.len()) as u64);
        let mut counts = BTreeMap::new();
        for seed in seeds {
            let requests = audience.requests(seed);
            for &scheme in schemes {
                let sizes = counts
                    .entry(scheme)
                    .or_insert_with(|| vec![Vec::new(); gbits.len()]);
                for (seeds, gbit) in sizes.iter_mut().zip(gbits) {
                    let edges = Edges::new(scheme, audience.servers, (gbit * 125e6) as u64)?;
                    seeds.push(edges.play(&requests)?);
                }
                bar.inc(1);
            }
        }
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

//! Runs every set-up with every seed, on all cores.

use std::num::NonZero;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::metric::Metric;
use super::setup::{Outcome, Setup};
use super::world::Setting;
use crate::Result;
use crate::report::{Estimate, progress};

/// One set-up's runs, in the order of their seeds.
pub(crate) struct Trial {
    pub(crate) setup: Setup,
    pub(crate) runs: Vec<Outcome>,
}

impl Trial {
    /// Runs each of `setups` with the scenario's number of seeds from `seed` on.
    pub(crate) fn run_all(
        setting: &Setting,
        setups: &[Setup],
        seed: u64,
        label: &str,
    ) -> Result<Vec<Self>> {
        let runs = setting.scenario.run.runs;
        let outcomes: Vec<_> = (0..setups.len() * runs).map(|_| OnceLock::new()).collect();
        let (next, bar) = (AtomicUsize::new(0), progress(label, outcomes.len() as u64));
        let work = || loop {
            let job = next.fetch_add(1, Ordering::Relaxed);
            let Some(place) = outcomes.get(job) else {
                return;
            };
            let (setup, seed) = (setups[job / runs], seed.wrapping_add((job % runs) as u64));
            let outcome = setting.world(seed).and_then(|world| {
                setup
                    .run(&world)
                    .map_err(|error| format!("{setup}: {error}").into())
            });
            if place.get_or_init(|| outcome).is_err() {
                next.store(outcomes.len(), Ordering::Relaxed);
            }
            bar.inc(1);
        };
        bar.tick();
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        thread::scope(|scope| {
            for _ in 1..cores.min(outcomes.len()) {
                // A thread that cannot start leaves its share to the others.
                drop(thread::Builder::new().spawn_scoped(scope, work));
            }
            work();
        });
        // Jobs start in order, so a failure comes before any job that it called off.
        let mut outcomes = outcomes.into_iter().filter_map(OnceLock::into_inner);
        let trial = |&setup| {
            Ok(Self {
                setup,
                runs: outcomes.by_ref().take(runs).collect::<Result<_>>()?,
            })
        };
        setups.iter().map(trial).collect()
    }

    pub(crate) fn estimate(&self, metric: Metric) -> Estimate {
        Estimate::of(self.runs.iter().map(|run| metric.of(run)))
    }

    /// How much higher `figure` is here than in `base`, in percent of the mean there. Runs with
    /// one seed saw the same viewings, so the interval is that of their differences.
    pub(crate) fn change(&self, base: &Self, figure: impl Fn(&Outcome) -> f64) -> Estimate {
        let unit = Estimate::of(base.runs.iter().map(&figure)).mean / 100.0;
        let pairs = self.runs.iter().zip(&base.runs);
        Estimate::of(pairs.map(|(run, base)| match figure(run) - figure(base) {
            0.0 => 0.0,
            difference => difference / unit,
        }))
    }
}

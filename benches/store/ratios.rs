//! Speeds as ratios to quick_cache's in the same run.
//!
//! Criterion times one contender after another, and a shared machine's speed drifts by more than
//! they differ. So for the ratios they take short turns, and each turn is set against the peer's.

const BASELINE: &str = "quick_cache";
const TURNS: usize = 15;

/// A contender's name, and what runs that many rounds of a case on it and gives the time for each
/// operation, in nanoseconds.
pub(crate) type Runner<'a> = (String, Box<dyn FnMut(usize) -> f64 + 'a>);

#[derive(Default)]
pub(crate) struct Ratios(Vec<String>);

fn quartiles(samples: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut samples: Vec<_> = samples.collect();
    samples.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| samples[samples.len() * quarter / 4])
}

impl Ratios {
    /// A turn is `rounds`, after as many that refill the processor's caches.
    pub(crate) fn compare(&mut self, case: &str, runners: &mut [Runner<'_>], rounds: usize) {
        let Some(baseline) = runners.iter().position(|(name, _)| name == BASELINE) else {
            return;
        };
        let mut take_turn = || -> Vec<f64> {
            let nanos = runners.iter_mut().map(|(_, run)| {
                run(rounds);
                run(rounds)
            });
            nanos.collect()
        };
        let turns: Vec<_> = (0..TURNS).map(|_| take_turn()).collect();
        for (at, (name, _)) in runners.iter().enumerate() {
            let [_, nanos, _] = quartiles(turns.iter().map(|turn| turn[at]));
            let [low, ratio, high] = quartiles(turns.iter().map(|turn| turn[baseline] / turn[at]));
            self.0.push(format!(
                "{case:<28}{name:<14}{nanos:>10.1}{ratio:>16.2}  {low:.2} to {high:.2}"
            ));
        }
    }

    pub(crate) fn print(self) {
        println!(
            "\n{:<28}{:<14}{:>10}{:>16}  quartiles",
            "case", "cache", "ns/op", "× quick_cache"
        );
        self.0.iter().for_each(|row| println!("{row}"));
    }
}

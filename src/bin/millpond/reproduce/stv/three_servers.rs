//! Section IV-D: three servers and 500 channels. Zipf viewers stand in for the Twitch trace.

use super::edges::Scheme::{
    self, Lru, LruWithNeighbours, Mpv, Ours, OursTogether, Stv, StvTogether,
};
use super::edges::{Counts, WARM_UP};
use super::sweep::{Measure, Sweep, each_above, each_negative};
use super::workload::LiveWorkload;
use crate::Result;
use crate::report::Estimate;
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, rounded};

/// ζ: the longest lag behind live, in seconds.
const LAGS: [f64; 3] = [15.0, 30.0, 50.0];
const GBITS: [f64; 6] = [5.0, 7.0, 10.0, 20.0, 40.0, 80.0];
const SCHEMES: [Scheme; 7] = [
    Lru,
    Mpv,
    Stv,
    Ours,
    LruWithNeighbours,
    StvTogether,
    OursTogether,
];

/// One sweep for each of [`LAGS`].
struct Sweeps(Vec<Sweep>);

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let mut sweeps = Sweeps(Vec::new());
    for lag in LAGS {
        let workload = LiveWorkload {
            channels: 500,
            ladder: &[2200, 3200, 4600, 8500, 17_000],
            viewers: 1000.0,
            lag: 0.0..lag,
            servers: 3,
            seconds: WARM_UP.as_secs_f64() + if args.full { 900.0 } else { 60.0 },
        };
        let sweep = Sweep::run(
            &workload,
            &SCHEMES,
            &GBITS,
            args.seeds(if args.full { 5 } else { 3 }),
        )?;
        sweep.plot(
            args,
            &format!("stv-three-servers-{lag}"),
            &format!("STV: three servers, lag up to {lag} s"),
        )?;
        sweeps.0.push(sweep);
    }
    Ok(sweeps
        .alone()
        .into_iter()
        .chain(sweeps.together())
.map(|claim| claim.assuming("1,000 synthetic viewers in place of the Twitch trace, with lags evenly spread up to ζ"))
        .collect())
}

/// How much longer the delay is than the baseline's, in percent.
fn delay_change(scheme: &Counts, baseline: &Counts) -> f64 {
    100.0 * (scheme.delay() / baseline.delay() - 1.0)
}

impl Sweeps {
    fn alone(&self) -> Vec<Claim> {
        let small = |measure| -> Vec<_> {
            self.0
                .iter()
                .map(|s| s.lead(Stv, Lru, measure)[0])
                .collect()
        };
        let (hit, backhaul) = (small(Counts::hit), small(Counts::backhaul));
        let leads = |sweep: &Sweep| {
            sweep
                .compare(Stv, Lru, |a, b| a.hit() - b.hit())
                .swap_remove(0)
        };
        let leads = Vec::from_iter(self.0.iter().map(leads));
        let rise = |two: &[Vec<f64>]| Estimate::of(two[1].iter().zip(&two[0]).map(|(b, a)| b - a));
        let rises = Vec::from_iter([hit[0]].into_iter().chain(leads.windows(2).map(rise)));
        let delay =
            |sweep: &Sweep| Estimate::of(sweep.compare(Stv, Lru, delay_change).swap_remove(0));
        let delay: Vec<_> = self.0.iter().map(delay).collect();
        vec![
            Claim::new(
                "Fig. 10, three servers of 5 Gbit, ζ = 15, 30, 50 s: hit ratio above LRU's, by more as ζ grows",
                "2.4, 6.5, 10.3 points",
                format!(
                    "{} points; backhaul {}",
                    rounded(hit.clone(), 1),
                    rounded(backhaul.clone(), 1)
                ),
                Check::all(
                    "the first is above 0, and each of the others above the one before",
                    each_above(&rises, 0.0),
                ),
            ),
            Claim::new(
                "Fig. 10, the same: backhaul below LRU's",
                "-1.4, -5.1, -9.2 points",
                format!("{} points", rounded(backhaul.clone(), 1)),
                Check::all("each is below 0", each_negative(&backhaul)),
            ),
            Claim::new(
                "Fig. 12, the same: delay below LRU's",
                "-3.2, -7.7, -11.5%",
                format!("{}%", rounded(delay.clone(), 1)),
                Check::all("each is below 0", each_negative(&delay)),
            ),
            self.at_every_size("Fig. 10: hit ratio", Stv, "0.8 to 6.5 points", Counts::hit),
            self.at_every_size(
                "Fig. 11: hit bytes per backhaul byte",
                Stv,
                "always higher",
                Counts::hit_per_backhaul,
            ),
            self.at_every_size(
                "Fig. 10 with our settings: hit ratio",
                Ours,
                "0.8 to 6.5 points",
                Counts::hit,
            ),
        ]
    }

    fn at_every_size(&self, what: &str, scheme: Scheme, paper: &str, measure: Measure) -> Claim {
        let at_30 = |measure| rounded(self.0[1].lead(scheme, Lru, measure), 1);
        Claim::new(
            format!("{what} above LRU's at each ζ and each of 5, 7, 10, 20, 40, 80 Gbit"),
            format!("at ζ = 30 s, {paper}"),
            format!(
                "at ζ = 30 s, {}; backhaul {}",
                at_30(measure),
                at_30(Counts::backhaul)
            ),
            Check::all(
                "each lead is above 0, at every ζ",
                (self.0.iter())
                    .flat_map(|sweep| each_above(&sweep.lead(scheme, Lru, measure), 0.0)),
            ),
        )
    }

    /// For each lag, the mean of `compare` over the sizes.
    fn mean(
        &self,
        scheme: Scheme,
        baseline: Scheme,
        compare: fn(&Counts, &Counts) -> f64,
    ) -> Vec<Estimate> {
        let over_sizes = |sweep: &Sweep| {
            let sizes = sweep.compare(scheme, baseline, compare);
            let of_seed =
                |seed| Estimate::of(sizes.iter().map(|seeds: &Vec<f64>| seeds[seed])).mean;
            Estimate::of((0..sizes[0].len()).map(of_seed))
        };
        self.0.iter().map(over_sizes).collect()
    }

    fn together(&self) -> Vec<Claim> {
        let claim = |what: &str, scheme, baseline| {
            let hit = self.mean(scheme, baseline, |a, b| a.hit() - b.hit());
            let backhaul = self.mean(scheme, baseline, |a, b| a.backhaul() - b.backhaul());
            let delay = self.mean(scheme, baseline, delay_change);
            let verdicts = [
                each_above(&hit, 0.0),
                each_negative(&backhaul),
                each_negative(&delay),
            ];
            let [hit, backhaul, delay] = [hit, backhaul, delay].map(|list| rounded(list, 1));
            Claim::new(
                format!("Figs 10 and 12, mean over sizes, ζ = 15, 30, 50 s: collaboration {what}"),
                "against plain LRU: hit ratio 12.7, 13.2, 13.8 points; backhaul -11.5, -12, -11.8; delay -13.4, -13.8, -14%",
                format!("hit ratio {hit} points; backhaul {backhaul}; delay {delay}%"),
                Check::all(
                    "each hit ratio is above 0, and each backhaul and delay below",
                    verdicts.concat(),
                ),
            )
        };
        vec![
            claim("beats LRU", StvTogether, Lru),
            claim("with our settings beats LRU", OursTogether, Lru),
            claim(
                "with our settings beats an LRU that also asks its neighbours",
                OursTogether,
                LruWithNeighbours,
            ),
        ]
    }
}

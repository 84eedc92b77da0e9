//! Chapter 5: PredictiveRipple, measured over whole episodes.

use super::comparison::Expect::{Higher, Lower, NoLower};
use super::comparison::claim;
use super::experiment::{Experiment, plot};
use crate::Result;
use crate::reproduce::{Args, Claim};
use crate::simulate::metric::{BITRATE, FROZEN, SWITCHES};

const LEARNING: Experiment = Experiment {
    scenario: "learning",
    quick: "run.runs=4 run.warmup_seconds=20000 run.seconds=20000 planning.rounds=2 planning.episodes=20",
    full: "run.runs=4 run.seconds=400000 planning.rounds=25 planning.episodes=25000",
};

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let setups = "lfu lru ripple-finder unlearned predictive-ripple";
    let (flat, usual) = (
        LEARNING.run(args, "videos.zipf=0.8", setups)?,
        LEARNING.run(args, "", setups)?,
    );
    let by_skew = [("α = 0.8", &flat), ("α = 1.2", &usual)];
    plot(
        args,
        "5",
        "Learned partitions",
        &[BITRATE, SWITCHES, FROZEN],
        &by_skew,
    )?;
    let least = |metric| {
        ["lfu", "lru", "ripple-finder"]
            .map(|base| usual.compare("predictive-ripple", metric, Lower, base))
    };
    Ok(vec![
        claim(
            "5.6 PredictiveRipple switches least",
            "fewest",
            least(SWITCHES),
        ),
        claim("5.7 PredictiveRipple freezes least", "least", least(FROZEN)),
        claim(
            "5.8 LFU gives the highest bitrate",
            "highest",
            ["lru", "ripple-finder", "predictive-ripple"]
                .map(|base| usual.compare("lfu", BITRATE, Higher, base)),
        ),
        claim(
            "5.8 At α = 0.8 PredictiveRipple's bitrate is below the others'",
            "lowest",
            ["lfu", "ripple-finder"]
                .map(|base| flat.compare("predictive-ripple", BITRATE, Lower, base)),
        ),
        claim(
            "5 Learning pays: fewer switches than the same partitions left unlearned, at no lower bitrate",
            "implied, not measured",
            by_skew.into_iter().flat_map(|(at, trials)| {
                [(SWITCHES, Lower), (BITRATE, NoLower)].map(|(metric, expect)| {
                    trials
                        .compare("predictive-ripple", metric, expect, "unlearned")
                        .at(at)
                })
            }),
        ),
    ])
}

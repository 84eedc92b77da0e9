//! Chapter 4: RippleClassic and RippleFinder, judged by what viewers see.

use super::comparison::Expect::{self, Higher, Level, Lower, NoHigher, NoLower};
use super::comparison::{Trials, claim};
use super::experiment::{Experiment, plot};
use crate::Result;
use crate::reproduce::{Args, Claim};
use crate::simulate::metric::{BITRATE, DOWNS, FROZEN, SWITCHES};
use crate::simulate::output::held_by_hop;

pub(super) const SMALL: Experiment = Experiment {
    scenario: "small",
    quick: "run.runs=4 run.warmup_seconds=45000 planning.rounds=3 run.seconds=15000",
    full: "run.runs=10",
};
pub(super) const LARGE: Experiment = Experiment {
    scenario: "large",
    quick: "run.runs=4 run.warmup_seconds=20000 planning.rounds=2 run.seconds=5000",
    full: "run.runs=10",
};
pub(super) const ALL: &str = "lfu lru probcache ripple-classic ripple-finder";

/// `usual` has [`ALL`] on [`SMALL`] as it is.
pub(super) fn claims(args: &Args, usual: &Trials) -> Result<Vec<Claim>> {
    let tight = SMALL.run(args, "caches.share=0.1", ALL)?;
    let by_size = [("ω = 0.1", &tight), ("ω = 0.2", usual)];
    plot(
        args,
        "4",
        "Sixteen routers",
        &[BITRATE, SWITCHES, FROZEN],
        &by_size,
    )?;
    for setup in ["lfu", "ripple-classic", "ripple-finder"] {
        args.plot(
            &format!("ripple-4-held-{setup}"),
            &held_by_hop(usual.get(setup)),
        )?;
    }
    let each_size = |setup, metric, expect: Expect, bases: &[&str]| {
        let against = |(at, trials): (&str, &Trials)| {
            let findings = bases
                .iter()
                .map(|base| trials.compare(setup, metric, expect, base).at(at));
            findings.collect::<Vec<_>>()
        };
        by_size.into_iter().flat_map(against).collect::<Vec<_>>()
    };
    let [bold, cautious] =
        [0, 4].map(|eta| SMALL.run(args, &format!("planning.eta={eta}"), "ripple-classic"));
    let (bold, cautious) = (bold?, cautious?);
    let mut claims = vec![
        claim(
            "4.3 A higher η lowers RippleClassic's bitrate and its switches down (η from 0 to 4)",
            "both fall",
            [BITRATE, DOWNS].map(|metric| cautious.since(&bold, "ripple-classic", metric, Lower)),
        ),
        claim(
            "4.6 RippleClassic gives a higher bitrate than LFU",
            "+9.4% at ω = 0.1; +4.6% at ω = 0.2",
            each_size("ripple-classic", BITRATE, Higher, &["lfu"]),
        ),
        claim(
            "4.6 RippleFinder's bitrate is level with LFU's",
            "-3.9% at ω = 0.1; level at ω = 0.2",
            each_size("ripple-finder", BITRATE, Level, &["lfu"]),
        ),
        claim(
            "4.7 RippleClassic switches less than LFU and ProbCache",
            "fewer at every ω",
            each_size("ripple-classic", SWITCHES, Lower, &["lfu", "probcache"]),
        ),
        claim(
            "4.7 RippleFinder switches less than LFU and ProbCache",
            "fewer at every ω",
            each_size("ripple-finder", SWITCHES, Lower, &["lfu", "probcache"]),
        ),
        claim(
            "4.7 RippleFinder switches less than RippleClassic",
            "fewer",
            each_size("ripple-finder", SWITCHES, Lower, &["ripple-classic"]),
        ),
        claim(
            "4.8 RippleClassic freezes no more than LFU and LRU",
            "less, or level at ω = 0.1",
            each_size("ripple-classic", FROZEN, NoHigher, &["lfu", "lru"]),
        ),
        claim(
            "4.8 RippleFinder freezes no more than LFU and LRU",
            "less, or level at ω = 0.1",
            each_size("ripple-finder", FROZEN, NoHigher, &["lfu", "lru"]),
        ),
        claim(
            "4.8 With small caches LFU gives a higher bitrate than LRU, and freezes more",
            "almost twice the freezing at ω = 0.1",
            [BITRATE, FROZEN].map(|metric| tight.compare("lfu", metric, Higher, "lru")),
        ),
    ];
    claims.extend(at_scale(args)?);
    Ok(claims)
}

fn at_scale(args: &Args) -> Result<Vec<Claim>> {
    let large = LARGE.run(args, "", "lfu lru probcache ripple-finder")?;
    plot(
        args,
        "4-large",
        "Forty-two routers",
        &[BITRATE, SWITCHES, FROZEN],
        &[("ω = 0.05", &large)],
    )?;
    let finder = |metric, expect| {
        ["lfu", "lru", "probcache"].map(|base| large.compare("ripple-finder", metric, expect, base))
    };
    Ok(vec![
        claim(
            "4.9 On 42 routers RippleFinder's bitrate is no lower than the others'",
            "meets or exceeds them",
            finder(BITRATE, NoLower),
        ),
        claim(
            "4.10 On 42 routers RippleFinder switches least",
            "significantly fewer",
            finder(SWITCHES, Lower),
        ),
        claim(
            "4.11 On 42 routers RippleFinder freezes no more than the others",
            "meets or beats them",
            finder(FROZEN, NoHigher),
        ),
        claim(
            "4.11 On 42 routers LFU freezes less than LRU",
            "less",
            [large.compare("lfu", FROZEN, Lower, "lru")],
        ),
    ])
}

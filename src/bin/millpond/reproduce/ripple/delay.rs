//! Chapter 3: DaCPlace and StreamCache, judged by delay per bit.

use super::comparison::Expect::{Higher, Level, Lower, NoHigher};
use super::comparison::{Finding, Trials, claim};
use super::experiment::{Experiment, plot};
use crate::Result;
use crate::reproduce::{Args, Claim};
use crate::simulate::Outcome;
use crate::simulate::metric::{DELAY, HITS};

const TREE: Experiment = Experiment {
    scenario: "tree",
    quick: "run.runs=4 run.warmup_seconds=8000 run.seconds=2000",
    full: "run.runs=10 run.warmup_seconds=60000 run.seconds=10000",
};
const ALL: &str = "lru probcache dascache streamcache dacplace";

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let [small, usual, large] =
        ["0.05", "0.15", "0.25"].map(|share| TREE.run(args, &format!("caches.share={share}"), ALL));
    let (small, usual, large) = (small?, usual?, large?);
    let by_size = [
        ("ω = 0.05", &small),
        ("ω = 0.15", &usual),
        ("ω = 0.25", &large),
    ];
    plot(args, "3", "Delay per bit by cache size", &[DELAY], &by_size)?;
    let mut claims = vec![
        claim(
            "3.7 ProbCache has less delay per bit than LRU",
            "-11.8% at ω = 0.25",
            [large.compare("probcache", DELAY, Lower, "lru")],
        ),
        claim(
            "3.7 DaCPlace has less delay per bit than ProbCache",
            "-26.7% at ω = 0.25",
            [large.compare("dacplace", DELAY, Lower, "probcache")],
        ),
        claim(
            "3.7 DaCPlace, which also serves off the path, has less delay per bit than DASCache",
            "-7.5% at ω = 0.05; -13.3% at ω = 0.25",
            [by_size[0], by_size[2]]
                .map(|(at, trials)| trials.compare("dacplace", DELAY, Lower, "dascache").at(at)),
        ),
        claim(
            "3.7 StreamCache's delay per bit is close to DaCPlace's",
            "about +3% at every ω",
            by_size.map(|(at, trials)| {
                trials
                    .compare("streamcache", DELAY, Level, "dacplace")
                    .at(at)
            }),
        ),
    ];
    let skewed = TREE.run(args, "videos.zipf=1.2", "lru streamcache dacplace")?;
    claims.extend(allocation(args, &skewed)?);
    claims.extend(popularity(args, &usual, &skewed)?);
    Ok(claims)
}

/// `even` gives every router the same capacity.
fn allocation(args: &Args, even: &Trials) -> Result<Vec<Claim>> {
    let run = |ratio: f64, setups| {
        TREE.run(
            args,
            &format!("videos.zipf=1.2 caches.edge_ratio={ratio}"),
            setups,
        )
    };
    let (core, edge) = (
        run(0.2, "dascache dacplace")?,
        run(5.0, "dascache dacplace")?,
    );
    let at_rank = |rank: usize, expect, base| {
        let delay = |run: &Outcome| {
            run.tally.ranks[rank].delay_seconds / run.tally.ranks[rank].segments as f64
        };
        let label = format!(
            "at {} kbit/s",
            even.get(base).runs[0].tally.ranks[rank].kbps
        );
        Finding::new(
            &label,
            [even.get("dacplace"), even.get(base)],
            delay,
            expect,
        )
    };
    Ok(vec![
        claim(
            "3.8 DASCache gets slower as capacity moves to the edge",
            "+17.3% from ε = 0.2 to 5",
            [edge.since(&core, "dascache", DELAY, Higher)],
        ),
        claim(
            "3.8 DaCPlace gets no slower as capacity moves to the edge",
            "no significant change from ε = 0.2 to 5",
            [edge.since(&core, "dacplace", DELAY, NoHigher)],
        ),
        claim(
            "3.9 DaCPlace delivers the two low bitrates sooner than LRU",
            "92.8% faster at 250 kbit/s; 45.0% at 400",
            [0, 1].map(|rank| at_rank(rank, Lower, "lru")),
        ),
        claim(
            "3.9 DaCPlace delivers the two high bitrates later than StreamCache",
            "later at 600 and 900 kbit/s",
            [2, 3].map(|rank| at_rank(rank, Higher, "streamcache")),
        ),
        claim(
            "3.10 DASCache loses hits as capacity moves to the edge",
            "-48.0% from ε = 0.2 to 5",
            [edge.since(&core, "dascache", HITS, Lower)],
        ),
        claim(
            "3.10 With most capacity at the edge, DaCPlace has more hits than DASCache",
            "+55.7% at ε = 5",
            [edge.compare("dacplace", HITS, Higher, "dascache")],
        ),
    ])
}

fn popularity(args: &Args, usual: &Trials, skewed: &Trials) -> Result<Vec<Claim>> {
    let impatient = TREE.run(args, "videos.keep_watching=0.7", "lru dacplace")?;
    Ok(vec![
        claim(
            "3.11 DaCPlace has less delay per bit than LRU and ProbCache at α = 0.8",
            "-37.0% and -26.9%",
            ["lru", "probcache"].map(|base| usual.compare("dacplace", DELAY, Lower, base)),
        ),
        claim(
            "3.11 Delay falls as popularity grows more skewed (α from 0.8 to 1.2)",
            "falls",
            ["lru", "dacplace"].map(|setup| skewed.since(usual, setup, DELAY, Lower)),
        ),
        claim(
            "3.11 Delay rises as viewers watch for longer (p from 0.7 to 0.9)",
            "rises",
            ["lru", "dacplace"].map(|setup| usual.since(&impatient, setup, DELAY, Higher)),
        ),
    ])
}

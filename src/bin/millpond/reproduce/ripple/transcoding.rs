//! Appendix A: caching everywhere against transcoding at the edge, as last miles vary.

use super::comparison::Expect::{Higher, Level, Lower};
use super::comparison::claim;
use super::experiment::{Experiment, plot};
use crate::Result;
use crate::reproduce::{Args, Claim};
use crate::simulate::metric::{BITRATE, FROZEN, HITS, SWITCHES};

const MOBILE: Experiment = Experiment {
    scenario: "mobile",
    quick: "run.runs=4 run.warmup_seconds=30000 planning.rounds=2 run.seconds=15000",
    full: "run.runs=10",
};

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let run = |last_mile| MOBILE.run(args, last_mile, "lfu edgeonly transcode ripple-finder");
    let steady = run("viewers.last_mile_mbps=20")?;
    let outages = run("viewers.last_mile_steps=[[50,20],[10,0]]")?;
    let swinging = run("")?;
    let patterns = [
        ("A: steady", &steady),
        ("B: outages", &outages),
        ("C: swinging", &swinging),
    ];
    plot(
        args,
        "a",
        "Last miles",
        &[BITRATE, SWITCHES, FROZEN, HITS],
        &patterns,
    )?;
    let leads = [(BITRATE, Higher), (FROZEN, Lower)];
    Ok(vec![
        claim(
            "A.2 LFU has more hits than Transcode",
            "more under every pattern",
            patterns.map(|(at, trials)| trials.compare("lfu", HITS, Higher, "transcode").at(at)),
        ),
        claim(
            "A.3 On steady last miles RippleFinder has the highest bitrate",
            "highest",
            ["lfu", "edgeonly", "transcode"]
                .map(|base| steady.compare("ripple-finder", BITRATE, Higher, base)),
        ),
        claim(
            "A.3 On swinging last miles Transcode leads RippleFinder and LFU in bitrate and freezing",
            "leads",
            ["ripple-finder", "lfu"].into_iter().flat_map(|base| {
                leads.map(|(metric, expect)| swinging.compare("transcode", metric, expect, base))
            }),
        ),
        claim(
            "A.4 On steady last miles RippleFinder freezes less than Transcode",
            "less",
            [steady.compare("ripple-finder", FROZEN, Lower, "transcode")],
        ),
        claim(
            "A.4 EdgeOnly freezes more than LFU",
            "more",
            [steady.compare("edgeonly", FROZEN, Higher, "lfu")],
        ),
        claim(
            "A.4 Under outages the scheme makes no difference to freezing",
            "negligible",
            ["edgeonly", "transcode", "ripple-finder"]
                .map(|setup| outages.compare(setup, FROZEN, Level, "lfu").at(setup)),
        ),
        claim(
            "A.5 EdgeOnly switches more than Transcode",
            "more",
            [steady.compare("edgeonly", SWITCHES, Higher, "transcode")],
        ),
    ])
}

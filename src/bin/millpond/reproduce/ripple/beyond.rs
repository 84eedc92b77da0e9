//! Past the thesis: our own set-ups, under both players.

use super::comparison::Expect::{LowerBy, NoHigher, NoLower};
use super::comparison::{Trials, claim};
use super::experiment::plot;
use super::partitioning::SMALL;
use crate::Result;
use crate::reproduce::{Args, Claim};
use crate::simulate::metric::{BITRATE, FROZEN, ORIGIN, STARTUP, SWITCHES};

pub(super) const OURS: &str = "steady playhead ripple ripple+playhead";

/// `festive` has LFU, RippleFinder and [`OURS`] on [`SMALL`] as it is.
pub(super) fn claims(args: &Args, festive: &Trials) -> Result<Vec<Claim>> {
    let setups = format!("{OURS} ripple-finder");
    let buffer = SMALL.run(args, "viewers.player=buffer", &format!("lfu {setups}"))?;
    let players = [("FESTIVE", festive), ("buffer-based", &buffer)];
    let shown = [BITRATE, SWITCHES, FROZEN, STARTUP];
    plot(args, "beyond", "Playhead and Ripple", &shown, &players)?;
    let aim = [
        (SWITCHES, LowerBy(20.0)),
        (BITRATE, NoLower),
        (FROZEN, NoHigher),
        (STARTUP, NoHigher),
        (ORIGIN, NoHigher),
    ];
    let claims = players.into_iter().flat_map(|(player, trials)| {
        setups.split(' ').map(move |setup| {
            claim(
                &format!("Our aim for {setup} with {player} players: 20% fewer switches than LFU, at no cost in bitrate, freezing, start-up or origin bytes"),
                "not in the thesis",
                aim.map(|(metric, expect)| trials.compare(setup, metric, expect, "lfu")),
            )
        })
    });
    Ok(claims.collect())
}

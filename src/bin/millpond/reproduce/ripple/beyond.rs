//! Past the thesis: Playhead, alone and inside Ripple partitions, under both players.

use super::comparison::Expect::{LowerBy, NoHigher, NoLower};
use super::comparison::claim;
use super::partitioning::SMALL;
use super::{Args, Claim, plot};
use crate::Result;
use crate::simulate::metric::{BITRATE, FROZEN, SWITCHES};

const SETUPS: [&str; 4] = ["playhead", "ripple", "ripple+playhead", "ripple-finder"];

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let setups = format!("lfu {}", SETUPS.join(" "));
    let (festive, buffer) = (
        SMALL.run(args, "", &setups)?,
        SMALL.run(args, "viewers.player=buffer", &setups)?,
    );
    let players = [("FESTIVE", &festive), ("buffer-based", &buffer)];
    plot(
        args,
        "beyond",
        "Playhead and Ripple",
        &[BITRATE, SWITCHES, FROZEN],
        &players,
    )?;
    let aim = [
        (SWITCHES, LowerBy(20.0)),
        (BITRATE, NoLower),
        (FROZEN, NoHigher),
    ];
    let claims = players.into_iter().flat_map(|(player, trials)| {
        SETUPS.map(|setup| {
            claim(
                &format!("Our aim for {setup} with {player} players: 20% fewer switches than LFU, no lower bitrate, no more freezing"),
                "not in the thesis",
                aim.map(|(metric, expect)| trials.compare(setup, metric, expect, "lfu")),
            )
        })
    });
    Ok(claims.collect())
}

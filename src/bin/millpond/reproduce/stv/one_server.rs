//! Section IV-C: one server, 50 channels and about 24 viewers.

use super::edges::Scheme::{Lru, Mpv, Ours, Stv};
use super::edges::{Counts, WARM_UP};
use super::sweep::{Sweep, each_above, each_negative};
use super::workload::LiveWorkload;
use crate::Result;
use crate::reproduce::Args;
use crate::reproduce::claim::{Check, Claim, rounded};

pub(super) fn claims(args: &Args) -> Result<Vec<Claim>> {
    let workload = LiveWorkload {
        channels: 50,
        ladder: &[4500, 8500, 17_000],
        viewers: 24.0,
        lag: 0.0..30.0,
        servers: 1,
        seconds: WARM_UP.as_secs_f64() + if args.full { 7200.0 } else { 1200.0 },
    };
    let sweep = Sweep::run(
        &workload,
        &[Lru, Mpv, Stv, Ours],
        &[0.4, 0.6, 0.8, 1.0],
        args.seeds(10),
    )?;
    sweep.plot(args, "stv-one-server", "STV: one server")?;

    let claim = |what: &str, paper: &str, measured: String, check| {
        Claim::new(
            format!("Fig. 8, one server of 0.4, 0.6, 0.8, 1 Gbit: {what}"),
            paper,
            measured,
            check,
        )
    };
    let backhaul = |scheme| rounded(sweep.lead(scheme, Lru, Counts::backhaul), 1);
    let against_lru = |scheme, what, paper, measure, floor| {
        let lead = sweep.lead(scheme, Lru, measure);
        let leads = [&lead[..], &sweep.lead(scheme, Mpv, measure)].concat();
        let check = Check::all(
            format!("over {floor} points above both at each size"),
            each_above(&leads, floor),
        );
        let measured = format!(
            "{} points above LRU; backhaul {}",
            rounded(lead, 1),
            backhaul(scheme)
        );
        claim(what, paper, measured, check)
    };
    let mpv = |measure| rounded(sweep.level(Mpv, measure), 1);
    Ok(workload.stated_in(vec![
        against_lru(
            Stv,
            "byte hit ratio",
            "over 15 points above LRU and MPV",
            Counts::byte_hit,
            15.0,
        ),
        against_lru(
            Stv,
            "hit ratio",
            "over 7 points above LRU and MPV",
            Counts::hit,
            7.0,
        ),
        claim(
            "backhaul",
            "below LRU's at every size",
            format!("{} points against LRU", backhaul(Stv)),
            Check::all(
                "each is below 0",
                each_negative(&sweep.lead(Stv, Lru, Counts::backhaul)),
            ),
        ),
        claim(
            "MPV",
            "the worst of the caches",
            format!(
                "byte hit ratio {}%; backhaul {}%",
                mpv(Counts::byte_hit),
                mpv(Counts::backhaul)
            ),
            Check::all(
                "its byte hit ratio is below LRU's and STV's at each size",
                [Lru, Stv]
                    .map(|other| each_negative(&sweep.lead(Mpv, other, Counts::byte_hit)))
                    .concat(),
            ),
        ),
        against_lru(
            Ours,
            "byte hit ratio with our settings",
            "over 15 points above LRU and MPV",
            Counts::byte_hit,
            15.0,
        ),
    ]))
}

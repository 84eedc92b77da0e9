//! What the forecast is told about an entry. Nothing here has a unit of time or of bitrate.

use super::history::{self, History};
use super::math::{decay, log2};
use super::network::{Features, INPUTS};
use super::now::Now;
use super::residents::Name;
use super::video::{LIFETIMES, Video};
use super::viewer::Lore;

/// The arrivals that a video needs before its own counts outweigh the general picture.
const EVIDENCE: f32 = 10.0;
/// The requests that a key needs before they outweigh what its video says of it.
const GUESS_WORTH: f32 = 4.0;

/// The present, and the horizons that each kind of fading count covers: no more than have passed.
pub(super) struct Windows {
    now: Now,
    elapsed: f32,
    history: f32,
    arrivals: [f32; 4],
}

impl Windows {
    pub(super) fn at(now: Now) -> Self {
        let elapsed = now.horizons_since(0) + 0.1;
        let window = |lifetime: f32| lifetime * (1.0 - decay(elapsed / lifetime));
        Self {
            now,
            elapsed,
            history: window(history::LIFETIME),
            arrivals: LIFETIMES.map(window),
        }
    }
}

/// Describes the entry `name`, which was last used at the tick `used`.
pub(super) fn describe(
    name: &Name,
    used: u64,
    video: Option<&Video>,
    lore: &Lore,
    history: &History,
    windows: &Windows,
) -> Features {
    let (now, elapsed) = (windows.now, windows.elapsed);
    let own = history.count(name.key_hash(), now);
    let idle = now.horizons_since(used) + 0.002;
    let (Some(rung), Some(video)) = (name.rung, video) else {
        let mut inputs = [0.0; INPUTS];
        inputs[..3].copy_from_slice(&[squash(own + 0.1), squash(idle) + 1.0, 1.0]);
        let guess = log2(0.5 * (own + 0.05) / windows.history);
        return Features { guess, inputs };
    };

    let arrivals = video.arrivals(now);
    let rates: [f32; 4] = std::array::from_fn(|at| (arrivals[at] + 0.2) / windows.arrivals[at]);
    let (at_start, at_head) = (video.at_start.or(0.5, 1.0), video.at_head.or(0.0, 1.0));
    let depth = video.depth(name.index);
    let lag = video.lag(name.index);
    // The segments that a viewer plays in a horizon, and for what share of one a viewer who starts
    // at the beginning would get here in time.
    let reach = now.horizon / video.manner(&lore.habits).step_ticks;
    let in_reach = (1.0 - depth / reach).max(0.0);

    // The guess: arrivals, times the share of them that pass here, times the share at this rung.
    let here = history.count(name.position_hash(), now);
    let by_seeking = 0.25 * reach.min(32.0) / (depth + lag + 64.0);
    let by_starting = 0.3 * at_start * in_reach;
    let passing = (here + EVIDENCE * (by_starting + by_seeking)) / (arrivals[2] + EVIDENCE);
    let trust = arrivals[3] / (arrivals[3] + 2.0 * EVIDENCE);
    let share = lore.switching.share(rung) * (1.0 - trust) + video.ladder.share(rung) * trust;
    let rate = rates[2] * passing * share + 1e-6;
    // The key's own count then corrects it, by Bayes.
    let guess = log2((own + GUESS_WORTH) / (windows.history + GUESS_WORTH / rate));

    // Side by side, so that their logarithms are taken several at once.
    let mut logs = [
        own + 0.1,
        idle,
        video.viewers() as u32 as f32 + 0.5,
        depth + lag + 1.0,
        rates[0],
        rates[1],
        rates[2],
        rates[3],
        now.horizons_since(video.head_moved) + 0.01,
        now.horizons_since(video.discovered) / elapsed.min(16.0) + 0.01,
        now.horizons_since(video.last_arrival) + 0.002,
        depth + 1.0,
        lag + 1.0,
        reach.min(256.0) / (lag + 1.0),
        here + 0.1,
        passing,
        (own + 0.1) / (here + 0.3),
        share + 0.001,
        1.0,
        1.0,
    ];
    logs.iter_mut().for_each(|it| *it = squash(*it));
    let [
        log_own,
        log_idle,
        viewers,
        length,
        rate0,
        rate1,
        rate2,
        rate3,
        head_moved,
        discovered,
        last_arrival,
        log_depth,
        log_lag,
        catching_up,
        log_here,
        log_passing,
        own_share,
        log_share,
        ..,
    ] = logs;
    let inputs = [
        log_own,
        log_idle + 1.0,
        0.0,
        // The video.
        2.0 - 2.0 * video.forwardness(),
        rate0,
        rate1,
        rate2,
        rate3,
        viewers,
        length - 2.0,
        head_moved,
        discovered.min(0.0),
        last_arrival + 1.0,
        2.0 * at_start - 1.0,
        2.0 * at_head,
        // The position.
        log_depth - 1.0,
        1.0 / (depth + 1.0),
        in_reach,
        log_lag - 1.0,
        4.0 / (lag + 4.0),
        catching_up.min(1.0),
        log_here,
        log_passing + 1.0,
        // The rung.
        own_share,
        2.0 * log_share + 1.0,
        (lore.switching.height(rung) / 2.0).clamp(-2.0, 2.0),
        (guess / 4.0 + 1.0).clamp(-3.0, 3.0),
    ];
    Features { guess, inputs }
}

/// A logarithm that maps 1 to 0 and 16 to 1, held to the range that the network works in.
#[inline]
fn squash(x: f32) -> f32 {
    (log2(x) / 4.0).clamp(-4.0, 4.0)
}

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

/// Describes the entry `name`, which was last used at the tick `used`.
pub(super) fn describe(
    name: &Name,
    used: u64,
    video: Option<&Video>,
    lore: &Lore,
    history: &History,
    now: Now,
) -> Features {
    // A fading count covers no more time than has passed.
    let elapsed = now.horizons_since(0) + 0.1;
    let window = |lifetime: f32| lifetime * (1.0 - decay(elapsed / lifetime));
    let own = history.count(name.key_hash(), now);
    let mut inputs = [0.0; INPUTS];
    inputs[0] = squash(own + 0.1);
    inputs[1] = squash(now.horizons_since(used) + 0.002) + 1.0;
    let (Some(rung), Some(video)) = (name.rung, video) else {
        inputs[2] = 1.0;
        let guess = log2(0.5 * (own + 0.05) / window(history::LIFETIME));
        return Features { guess, inputs };
    };

    let arrivals = video.arrivals(now);
    let rates: [f32; 4] = std::array::from_fn(|at| (arrivals[at] + 0.2) / window(LIFETIMES[at]));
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
    let guess = log2((own + GUESS_WORTH) / (window(history::LIFETIME) + GUESS_WORTH / rate));

    inputs[3..].copy_from_slice(&[
        // The video.
        2.0 - 2.0 * video.forwardness(),
        squash(rates[0]),
        squash(rates[1]),
        squash(rates[2]),
        squash(rates[3]),
        squash(video.viewers() as f32 + 0.5),
        squash(depth + lag + 1.0) - 2.0,
        squash(now.horizons_since(video.head_moved) + 0.01),
        squash(now.horizons_since(video.discovered) / elapsed.min(16.0) + 0.01).min(0.0),
        squash(now.horizons_since(video.last_arrival) + 0.002) + 1.0,
        2.0 * at_start - 1.0,
        2.0 * at_head,
        // The position.
        squash(depth + 1.0) - 1.0,
        1.0 / (depth + 1.0),
        in_reach,
        squash(lag + 1.0) - 1.0,
        4.0 / (lag + 4.0),
        squash(reach.min(256.0) / (lag + 1.0)).min(1.0),
        squash(here + 0.1),
        squash(passing) + 1.0,
        // The rung.
        squash((own + 0.1) / (here + 0.3)),
        2.0 * squash(share + 0.001) + 1.0,
        (lore.switching.height(rung) / 2.0).clamp(-2.0, 2.0),
        (guess / 4.0 + 1.0).clamp(-3.0, 3.0),
    ]);
    Features { guess, inputs }
}

/// A logarithm that maps 1 to 0 and 16 to 1, held to the range that the network works in.
fn squash(x: f32) -> f32 {
    (log2(x) / 4.0).clamp(-4.0, 4.0)
}

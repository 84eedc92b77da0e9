//! How fast the origin sends, and so how long an edge can afford to wait for its neighbours.

use std::time::Duration;

use parking_lot::Mutex;

/// The weight of the latest transfer.
const GAIN: f64 = 0.25;

/// Seconds for each byte of a segment, the wait for the first included.
#[derive(Default)]
pub(super) struct OriginPace(Mutex<Option<f64>>);

impl OriginPace {
    pub(super) fn note(&self, bytes: u64, took: Duration) {
        let (latest, mut mean) = (took.as_secs_f64() / bytes.max(1) as f64, self.0.lock());
        *mean = Some(mean.map_or(latest, |mean| mean + GAIN * (latest - mean)));
    }

    /// The emergency threshold, as a time from the miss: after it, the origin could no longer send
    /// the share `missing` of a segment before the one before it has played.
    ///
    /// An origin that has yet to be measured is taken to send just as fast as the video plays.
    pub(super) fn time_to_spare(&self, segment_bytes: f64, kbps: u32, missing: f64) -> Duration {
        let playing = segment_bytes / 125.0 / f64::from(kbps);
        let sending = (self.0.lock()).map_or(playing, |pace| pace * segment_bytes);
        Duration::try_from_secs_f64((playing - missing * sending).max(0.0)).unwrap_or(Duration::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slower_origin_or_a_larger_shortfall_leaves_less_time() {
        let pace = OriginPace::default();
        let spare = |missing| pace.time_to_spare(1e6, 2000, missing).as_millis();
        assert_eq!((spare(0.25), spare(1.0)), (3000, 0));
        pace.note(1 << 20, Duration::from_secs_f64(2.0 * 1.048576));
        assert!((3499..=3500).contains(&spare(0.25)) && (1999..=2000).contains(&spare(1.0)));
    }
}

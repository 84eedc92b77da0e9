//! How fast segments reach a cache's viewers.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::bands::{BANDS, band_of};

/// How much of its weight a delivery keeps with each later one, at any bitrate.
const KEPT: f64 = 1.0 - 1.0 / 256.0;
/// Deliveries are aged this many at a time.
const BATCH: u32 = 32;
/// A band whose deliveries weigh less than this is judged by its neighbours.
const LEAST_WEIGHT: f64 = 0.5;

/// Where a host tells a [`Ripple`](super::Ripple) how long its viewers wait. Clones share one record.
#[derive(Clone, Debug, Default)]
pub struct Deliveries(Arc<Mutex<Record>>);

#[derive(Debug, Default)]
struct Record {
    bands: [Sums; BANDS],
    unaged: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    weight: f64,
    kilobits: f64,
    seconds: f64,
}

impl Deliveries {
    /// A hit of `bytes` bytes, encoded at `kbps`, `took` this long to reach its viewer.
    ///
    /// About the last 256 reports count. A report takes a short lock, so a busy host may send a
    /// random sample.
    pub fn report(&self, kbps: u32, bytes: u64, took: Duration) {
        if kbps == 0 || bytes == 0 {
            return;
        }
        let mut record = self.0.lock();
        record.unaged += 1;
        if record.unaged == BATCH {
            record.unaged = 0;
            let kept = KEPT.powi(BATCH as i32);
            for sums in &mut record.bands {
                sums.weight *= kept;
                sums.kilobits *= kept;
                sums.seconds *= kept;
            }
        }
        let sums = &mut record.bands[band_of(kbps)];
        sums.weight += 1.0;
        sums.kilobits += bytes as f64 / 125.0;
        sums.seconds += took.as_secs_f64();
    }

    /// The rate in kbit/s at which each band's segments arrive, or those of the nearest band with
    /// reports. Without any report it is infinite.
    pub(super) fn rates(&self) -> [f64; BANDS] {
        let bands = self.0.lock().bands;
        std::array::from_fn(|band| {
            (0..BANDS)
                .filter(|&other| bands[other].weight >= LEAST_WEIGHT)
                .min_by_key(|&other| other.abs_diff(band))
                .map_or(f64::INFINITY, |other| {
                    bands[other].kilobits / bands[other].seconds
                })
        })
    }
}

//! What it costs to deliver a prefix from the proxy to its clients.

use serde::Serialize;

use super::Series;

/// How a proxy sends a prefix to clients who arrive at random (Poisson) times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Delivery {
    /// A client joins a running stream and is sent what it missed, up to the best threshold.
    Patching,
    /// The prefix is itself broadcast periodically, and a client is sent what it missed of the
    /// first segment.
    Catching,
    /// Whichever of the two is cheaper.
    #[default]
    SelectiveCatching,
}

impl Delivery {
    /// The mean number of channels in use, when `arrivals` clients arrive in the time that the
    /// prefix plays.
    ///
    /// ```
    /// use millpond::planner::prefix::{Delivery, Series};
    ///
    /// assert_eq!(Delivery::Patching.channels(&Series::default(), 12.0), 4.0);
    /// ```
    pub fn channels(self, series: &Series, arrivals: f64) -> f64 {
        let patching = (2.0 * arrivals + 1.0).sqrt() - 1.0;
        let spans = series.spans().iter().enumerate().skip(1);
        let catching = spans
            .map(|(channels, &span)| channels as f64 + arrivals / (2.0 * (span - 1) as f64))
            .fold(f64::INFINITY, f64::min);
        match self {
            Self::Patching => patching,
            Self::Catching => catching,
            Self::SelectiveCatching => patching.min(catching),
        }
    }
}

/// The global objective: server channels, plus `beta` times the channels on the local path, which
/// carries both the broadcast and the prefix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Objective {
    pub(super) beta: f64,
    delivery: Delivery,
}

impl Objective {
    /// A local channel costs `beta` server channels, and prefixes are sent by `delivery`.
    pub fn new(beta: f64, delivery: Delivery) -> Self {
        Self { beta, delivery }
    }

    /// A video's cost for each number of channels, with `arrivals` clients in its whole length.
    pub(super) fn by_channels(self, series: &Series, arrivals: f64) -> Vec<f64> {
        let cost = |(channels, &span): (usize, &u64)| {
            let prefix = self.delivery.channels(series, arrivals / span as f64);
            channels as f64 + self.beta * (channels as f64 + prefix)
        };
        series.spans().iter().enumerate().map(cost).collect()
    }
}

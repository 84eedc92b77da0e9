//! The figures that a run is judged by.

use super::engine::Tally;
use super::setup::Outcome;

/// One figure of a run.
#[derive(Clone, Copy)]
pub(crate) struct Metric {
    /// Its name in JSON and CSV, and that of its plot.
    pub(crate) key: &'static str,
    pub(crate) name: &'static str,
    pub(crate) unit: &'static str,
    /// The decimals that are shown.
    pub(crate) digits: usize,
    /// Whether it is about viewings, of which Poisson requests have none.
    pub(crate) needs_players: bool,
    ratio: fn(&Tally) -> (f64, f64),
}

impl Metric {
    pub(crate) fn of(&self, run: &Outcome) -> f64 {
        let (part, whole) = (self.ratio)(&run.tally);
        part / whole
    }
}

pub(crate) const BITRATE: Metric = Metric {
    key: "bitrate_mbps",
    name: "bitrate",
    unit: "Mbit/s",
    digits: 2,
    needs_players: false,
    ratio: |tally| {
        let kbps = tally
            .ranks
            .iter()
            .map(|rank| f64::from(rank.kbps) * rank.segments as f64);
        (kbps.sum::<f64>() / 1e3, tally.segments as f64)
    },
};

pub(crate) const SWITCHES: Metric = Metric {
    key: "switches",
    name: "switches",
    unit: "a viewing",
    digits: 2,
    needs_players: true,
    ratio: |tally| ((tally.ups + tally.downs) as f64, tally.viewings as f64),
};

pub(crate) const DOWNS: Metric = Metric {
    key: "switches_down",
    name: "switches down",
    ratio: |tally| (tally.downs as f64, tally.viewings as f64),
    ..SWITCHES
};

pub(crate) const FROZEN: Metric = Metric {
    key: "frozen_percent",
    name: "frozen",
    unit: "%",
    digits: 3,
    needs_players: true,
    ratio: |tally| {
        (
            100.0 * tally.frozen_seconds,
            tally.frozen_seconds + tally.played_seconds,
        )
    },
};

pub(crate) const STARTUP: Metric = Metric {
    key: "startup_seconds",
    name: "start-up",
    unit: "s",
    digits: 2,
    needs_players: true,
    ratio: |tally| (tally.startup_seconds, tally.viewings as f64),
};

pub(crate) const DELAY: Metric = Metric {
    key: "delay_ns_per_bit",
    name: "delay",
    unit: "ns/bit",
    digits: 0,
    needs_players: false,
    ratio: |tally| (1e9 * tally.seconds_per_bit, tally.segments as f64),
};

pub(crate) const HITS: Metric = Metric {
    key: "hits_percent",
    name: "hits",
    unit: "%",
    digits: 1,
    needs_players: false,
    ratio: |tally| (100.0 * tally.hits as f64, tally.segments as f64),
};

pub(crate) const ORIGIN: Metric = Metric {
    key: "origin_gb_per_hour",
    name: "origin",
    unit: "GB/h",
    digits: 2,
    needs_players: false,
    ratio: |tally| (tally.origin_bytes as f64 / 1e9, tally.seconds / 3600.0),
};

pub(crate) const ALL: [Metric; 8] = [
    BITRATE, SWITCHES, DOWNS, FROZEN, STARTUP, DELAY, HITS, ORIGIN,
];

//! The range of each field of a scenario, and the fields that exclude each other.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::fields::{NetworkSpec, PlanningSpec, Scenario, VideoSpec, ViewerSpec};

/// The most routers in a network.
pub(crate) const MAX_ROUTERS: usize = 5_000;
/// The slowest and the fastest link.
pub(crate) const MBPS: RangeInclusive<f64> = 0.001..=1e8;
/// The shortest and the longest segment.
pub(crate) const SEGMENT_SECONDS: RangeInclusive<f64> = 0.01..=600.0;
const MAX_SECONDS: f64 = 1e8;

/// Refuses a `value` of `key` that is outside `range`, as NaN always is.
pub(crate) fn within<T: PartialOrd + Display>(
    key: &str,
    value: impl Into<Option<T>>,
    range: RangeInclusive<T>,
) -> Result<(), String> {
    match value.into() {
        Some(value) if !range.contains(&value) => Err(format!(
            "{key} is {value}, but must be from {} to {}",
            range.start(),
            range.end()
        )),
        _ => Ok(()),
    }
}

impl Scenario {
    pub(super) fn check(&self) -> Result<(), String> {
        if let Some(version) = self.version.filter(|&version| version != 1) {
            return Err(format!(
                "format version {version} is unknown: this release of millpond reads version 1"
            ));
        }
        self.network.check()?;
        self.videos.check()?;
        self.viewers.check()?;
        self.planning.check()?;
        within("caches.share", self.caches.share, 0.0..=1e4)?;
        within("caches.edge_ratio", self.caches.edge_ratio, 0.001..=1e3)?;
        within(
            "caches.ripple_seconds",
            self.caches.ripple_seconds,
            0.0..=MAX_SECONDS,
        )?;
        within("run.runs", self.run.runs, 1..=1_000)?;
        within("run.seconds", self.run.seconds, 1.0..=MAX_SECONDS)?;
        let setups = self.run.setups.as_ref().map(Vec::len);
        within("the number of run.setups", setups, 1..=64)?;
        let warmup = self.run.warmup_seconds;
        within("run.warmup_seconds", warmup, 0.0..=MAX_SECONDS)
    }
}

impl NetworkSpec {
    fn check(&self) -> Result<(), String> {
        within("network.routers", self.routers, 1..=MAX_ROUTERS)?;
        within("network.links_per_router", self.links_per_router, 1..=16)?;
        within("network.origins", self.origins, 1..=64)?;
        within("network.edges", self.edges, 1..=MAX_ROUTERS)?;
        within("network.link_mbps", self.link_mbps, MBPS)?;
        within("network.link_delay_ms", self.link_delay_ms, 0.0..=1e5)?;
        if self.links_per_router.is_some() && self.routers.is_none() {
            return Err("network.links_per_router needs network.routers".into());
        }
        let is_tree = self.routers.is_none() && self.map.is_none();
        if is_tree && (self.edges.is_some() || self.origins.is_some_and(|origins| origins > 1)) {
            return Err(
                "a tree has one origin and its leaves as edges: network.origins and \
                network.edges need network.routers or network.map"
                    .into(),
            );
        }
        Ok(())
    }
}

impl VideoSpec {
    fn check(&self) -> Result<(), String> {
        within("videos.count", self.count, 1..=1_000_000)?;
        within("videos.segments", self.segments, 1..=u16::MAX)?;
        within(
            "videos.segment_seconds",
            self.segment_seconds,
            SEGMENT_SECONDS,
        )?;
        let gap = self.release_seconds;
        within("videos.release_seconds", gap, 0.001..=MAX_SECONDS)?;
        within(
            "videos.releases",
            self.releases,
            1..=(self.count - 1).max(1),
        )?;
        if self.releases.is_some() && gap.is_none() {
            return Err("videos.releases needs videos.release_seconds".into());
        }
        within("videos.zipf", self.zipf, 0.0..=10.0)?;
        within("videos.keep_watching", self.keep_watching, 0.0..=1.0)
    }
}

impl ViewerSpec {
    fn check(&self) -> Result<(), String> {
        within("viewers.count", self.count, 1..=1_000_000)?;
        within("viewers.gap_seconds", self.gap_seconds, 0.001..=MAX_SECONDS)?;
        within("viewers.buffer_seconds", self.buffer_seconds, 0.1..=3600.0)?;
        within("viewers.load", self.load, 0.001..=0.99)?;
        within("viewers.last_mile_mbps", self.last_mile_mbps, MBPS)?;
        let traces = self.last_mile_traces.as_ref().map(Vec::len);
        within("the number of viewers.last_mile_traces", traces, 1..=10_000)
    }
}

impl PlanningSpec {
    fn check(&self) -> Result<(), String> {
        within("planning.rounds", self.rounds, 1..=100)?;
        within("planning.eta", self.eta, 0.0..=1e3)?;
        within("planning.solver_seconds", self.solver_seconds, 0.0..=1e5)?;
        within("planning.episodes", self.episodes, 0..=100_000)?;
        within("planning.steps", self.steps, 1..=100)?;
        within("planning.step_seconds", self.step_seconds, 1.0..=1e3)
    }
}

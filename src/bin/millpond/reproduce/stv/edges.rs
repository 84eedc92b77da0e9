//! Real caches under one scheme, fed the paper's viewers.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use millpond::plan::{Hold, Node, Plan, Topology};
use millpond::planner::stv::{Collaboration, Decide};
use millpond::planner::{Input, Planner};
use millpond::policy::{Admission, Candidate, Stv};
use millpond::replay::{Access, Replay, TraceKey};
use millpond::{Preset, Segment};

use super::workload::{SEGMENT_SECONDS, size};
use crate::Result;

const PERIOD: Duration = Duration::from_secs(10);
pub(super) const WARM_UP: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scheme {
    Lru,
    /// Holds what was asked for most, over all history.
    Mpv,
    Stv,
    Ours,
    LruWithNeighbours,
    StvTogether,
    OursTogether,
}

impl Scheme {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Lru => "LRU",
            Self::Mpv => "MPV",
            Self::Stv => "STV",
            Self::Ours => "STV, our settings",
            Self::LruWithNeighbours => "LRU, asking neighbours",
            Self::StvTogether => "STV, collaborating",
            Self::OursTogether => "STV, our settings, collaborating",
        }
    }

    fn asks_neighbours(self) -> bool {
        matches!(
            self,
            Self::LruWithNeighbours | Self::StvTogether | Self::OursTogether
        )
    }

    fn planner(self) -> Option<Collaboration> {
        let mut planner = Collaboration::default();
        (planner.score, planner.decide) = match self {
            Self::Stv => (Stv::paper(), Decide::Alone),
            Self::Ours => (Stv::default(), Decide::Alone),
            Self::StvTogether => (Stv::paper(), Decide::InTurnByDelta),
            Self::OursTogether => (Stv::default(), Decide::InTurn),
            Self::Lru | Self::Mpv | Self::LruWithNeighbours => return None,
        };
        planner.score.segment_seconds = Some(SEGMENT_SECONDS);
        Some(planner)
    }

    fn cache(self, capacity: u64) -> Result<Replay> {
        Ok(Replay::new(capacity, |cache| match self {
            Self::Lru | Self::LruWithNeighbours => cache.preset(Preset::Lru),
            Self::Ours | Self::OursTogether => cache.preset(Preset::Stv).demand_rows(1 << 16),
            Self::Mpv | Self::Stv | Self::StvTogether => {
                (cache.preset(Preset::Lru).admission(OnlyPlanned)).demand_rows(1 << 16)
            }
        })?)
    }
}

/// The paper's periodic schemes store what they picked, and no misses.
struct OnlyPlanned;

impl Admission for OnlyPlanned {
    fn admit(&mut self, _: &Candidate, _: Duration) -> bool {
        false
    }
}

/// What happened after the warm-up. A neighbour's copy counts as a hit.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    requests: f64,
    hits: f64,
    bytes: f64,
    hit_bytes: f64,
    neighbour_bytes: f64,
    /// Misses, and what was fetched ahead from the origin.
    origin_bytes: f64,
}

impl Counts {
    pub(super) fn hit(&self) -> f64 {
        100.0 * self.hits / self.requests
    }

    pub(super) fn byte_hit(&self) -> f64 {
        100.0 * self.hit_bytes / self.bytes
    }

    pub(super) fn backhaul(&self) -> f64 {
        100.0 * self.origin_bytes / self.bytes
    }

    pub(super) fn hit_per_backhaul(&self) -> f64 {
        self.hit_bytes / self.origin_bytes
    }

    /// In ms per Gbit, at the middle of the paper's three ranges.
    pub(super) fn delay(&self) -> f64 {
        let delays = Collaboration::default();
        let held =
            self.hit_bytes * delays.edge_delay + self.neighbour_bytes * delays.neighbour_delay;
        (held + (self.bytes - self.hit_bytes) * delays.origin_delay) / self.bytes
    }
}

pub(super) struct Edges {
    scheme: Scheme,
    capacity: u64,
    servers: Vec<Replay>,
    /// For MPV: each server's requests so far.
    history: Vec<BTreeMap<Segment, u64>>,
    counts: Counts,
}

impl Edges {
    pub(super) fn new(scheme: Scheme, servers: usize, capacity: u64) -> Result<Self> {
        Ok(Self {
            scheme,
            capacity,
            servers: (0..servers)
                .map(|_| scheme.cache(capacity))
                .collect::<Result<_>>()?,
            history: vec![BTreeMap::new(); servers],
            counts: Counts::default(),
        })
    }

    pub(super) fn play(mut self, requests: &[(usize, Access)]) -> Result<Counts> {
        let mut period_end = PERIOD;
        for (server, access) in requests {
            while access.time >= period_end {
                if period_end == WARM_UP {
                    self.counts = Counts::default();
                }
                self.fetch_ahead(period_end)?;
                period_end += PERIOD;
            }
            let local = self.servers[*server].request(access);
            let nearby = !local && self.neighbour_has(*server, access.key);
            let (counts, bytes) = (&mut self.counts, access.bytes as f64);
            counts.requests += 1.0;
            counts.bytes += bytes;
            counts.neighbour_bytes += f64::from(nearby) * bytes;
            if local || nearby {
                counts.hits += 1.0;
                counts.hit_bytes += bytes;
            } else {
                counts.origin_bytes += bytes;
            }
        }
        Ok(self.counts)
    }

    fn neighbour_has(&self, server: usize, key: TraceKey) -> bool {
        let mut others = self
            .servers
            .iter()
            .enumerate()
            .filter(|other| other.0 != server);
        self.scheme.asks_neighbours() && others.any(|other| other.1.cache().peek(&key).is_some())
    }

    /// The origin has two segments that nobody has asked for, so all that is planned exists.
    fn fetch_ahead(&mut self, now: Duration) -> Result<()> {
        for (server, plan) in self.plans()?.iter().enumerate() {
            for segment in self.servers[server].cache().apply(plan)? {
                if !self.neighbour_has(server, segment.into()) {
                    self.counts.origin_bytes += size(segment) as f64;
                }
                self.servers[server].prefetch(&Access::new(now, segment, size(segment)));
            }
        }
        Ok(())
    }

    fn plans(&mut self) -> Result<Vec<Plan>> {
        if self.scheme == Scheme::Mpv {
            return Ok((0..self.servers.len())
                .map(|server| self.most_popular(server))
                .collect());
        }
        let Some(planner) = self.scheme.planner() else {
            return Ok(Vec::new());
        };
        let names = || (0..self.servers.len()).map(|server| server.to_string());
        let nodes = names().map(|name| Node::cache(name, self.capacity));
        let mut input = Input::new(Topology::new(nodes.collect(), Vec::new()));
        for (name, server) in names().zip(&self.servers) {
            let mut demand = server.cache().demand();
            // A cache's clock stands at its latest request.
            demand.seconds = PERIOD.as_secs_f64();
            input.demand.insert(name, demand);
        }
        if input
            .demand
            .values()
            .all(|demand| demand.segments.is_empty())
        {
            return Ok(Vec::new());
        }
        Ok(planner.plan(&input)?.plans.into_values().collect())
    }

    fn most_popular(&mut self, server: usize) -> Plan {
        let history = &mut self.history[server];
        for row in self.servers[server].cache().demand().segments {
            *history.entry(row.segment).or_default() += row.requests;
        }
        let mut ranked: Vec<_> = history
            .iter()
            .map(|(&segment, &count)| (count, segment))
            .collect();
        ranked.sort_by_key(|&(count, segment)| Reverse((count, segment.index())));
        let (mut plan, mut room) = (Plan::default(), self.capacity);
        for (_, segment) in ranked {
            if let Some(left) = room.checked_sub(size(segment)) {
                let index = segment.index();
                (plan.holds).push(Hold::new(
                    segment.video(),
                    segment.kbps(),
                    index..=index,
                    room - left,
                ));
                plan.fetch.push(segment);
                room = left;
            }
        }
        plan
    }
}

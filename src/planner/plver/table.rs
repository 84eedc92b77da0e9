//! The replication table, and the plans that follow from it as the live edge moves.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::Serialize;

use super::replication::Strategy;
use super::settings::Plver;
use crate::Segment;
use crate::plan::{Hold, Plan};
use crate::planner::{Input, Title};

const DEFAULT_WINDOW_SECONDS: f64 = 300.0;
/// Sizes far below their stated bitrates would otherwise make a window of very many segments.
const SHORTEST_INFERRED_SECONDS: f64 = 0.5;

/// Where each channel is now, and what a window of it takes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Channels {
    by_video: HashMap<u64, Channel>,
    behind: u64,
    ahead: u64,
    /// False if nothing is to be held or fetched.
    pushed: bool,
}

#[derive(Clone, Debug, PartialEq)]
struct Channel {
    /// The segments that it produces in a window.
    window: u64,
    title: Title,
}

impl Channels {
    pub(super) fn new(settings: &Plver, input: &Input) -> Self {
        let periods = input.demand.values().map(|demand| demand.seconds);
        let window_seconds = (settings.window_seconds)
            .or(periods.filter(|&seconds| seconds > 0.0).reduce(f64::max))
            .unwrap_or(DEFAULT_WINDOW_SECONDS);
        let timed = input
            .catalogue
            .iter()
            .filter(|it| it.segment_seconds.is_some());
        let timed: HashSet<u64> = timed.map(|video| video.id).collect();
        let channel = |mut title: Title| {
            if !timed.contains(&title.id) {
                title.segment_seconds = title.segment_seconds.max(SHORTEST_INFERRED_SECONDS);
            }
            let channel = Channel {
                window: ((window_seconds / title.segment_seconds).ceil() as u64).max(1),
                title,
            };
            (channel.title.id, channel)
        };
        Self {
            by_video: input.titles().into_iter().map(channel).collect(),
            behind: settings.behind.into(),
            ahead: settings.ahead.into(),
            pushed: settings.strategy != Strategy::Cort,
        }
    }

    /// What a viewer takes of a server's bandwidth. A playlist by itself states no bitrate, and
    /// then it follows from the sizes.
    pub(super) fn rate_kbps(&self, video: u64, kbps: u32) -> u32 {
        let from_sizes = |channel: &Channel| {
            let bytes = channel.title.renditions.first()?.segment_bytes;
            Some((bytes as f64 / 125.0 / channel.title.segment_seconds).ceil() as u32)
        };
        let unstated = self.by_video.get(&video).filter(|_| kbps == 0);
        unstated.and_then(from_sizes).unwrap_or(kbps)
    }

    /// The segments that a replica of a stream holds, and their payload.
    pub(super) fn window(&self, video: u64, kbps: u32) -> Option<(u64, u64)> {
        let channel = self.by_video.get(&video)?;
        let ladder = &channel.title.renditions;
        let rendition = ladder[ladder.binary_search_by_key(&kbps, |it| it.kbps).ok()?];
        let segments = channel.window.saturating_add(self.behind);
        Some((segments, segments.saturating_mul(rendition.segment_bytes)))
    }
}

/// One stream on one server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Replica {
    /// The channel.
    pub video: u64,
    /// The bitrate in kbit/s.
    pub kbps: u32,
    /// The viewers that the server is planned to have for it.
    pub viewers: u64,
    /// The payload bytes that it is given.
    pub bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Server {
    pub(super) cluster: String,
    #[serde(skip)]
    pub(super) upload_kbps: u64,
    pub(super) replicas: Vec<Replica>,
}

/// The replication table: from a segment to its servers, and back.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Table {
    pub(super) servers: BTreeMap<String, Server>,
    /// By channel and bitrate.
    streams: BTreeMap<u64, BTreeMap<u32, Vec<String>>>,
    #[serde(skip)]
    channels: Channels,
}

impl Table {
    pub(super) fn new(servers: BTreeMap<String, Server>, channels: Channels) -> Self {
        let mut streams: BTreeMap<u64, BTreeMap<u32, Vec<String>>> = BTreeMap::new();
        for (name, server) in &servers {
            for replica in &server.replicas {
                let ladder = streams.entry(replica.video).or_default();
                ladder.entry(replica.kbps).or_default().push(name.clone());
            }
        }
        Self {
            servers,
            streams,
            channels,
        }
    }

    /// The servers to push a new `segment` to.
    pub fn servers(&self, segment: Segment) -> &[String] {
        let ladder = self.streams.get(&segment.video());
        let servers = ladder.and_then(|ladder| ladder.get(&segment.kbps()));
        servers.map_or(&[], Vec::as_slice)
    }

    /// The streams that `server` carries.
    pub fn replicas(&self, server: &str) -> &[Replica] {
        self.servers.get(server).map_or(&[], |it| &it.replicas)
    }

    /// The plan of `server` once the newest segment of each channel is `live_edge(video)`, or where
    /// that is `None`, what it was when planned. Call it as the edge moves: it does not plan anew.
    ///
    /// The plan holds each replica from just behind the edge to a window past it. It fetches in
    /// order of time, and what lies past the edge is for the host to fetch as it appears.
    pub fn plan(&self, server: &str, live_edge: impl Fn(u64) -> Option<u64>) -> Plan {
        let Channels { behind, ahead, .. } = self.channels;
        let (mut plan, mut due) = (Plan::default(), Vec::new());
        for replica in self
            .replicas(server)
            .iter()
            .filter(|_| self.channels.pushed)
        {
            let Replica { video, kbps, .. } = *replica;
            let channel = &self.channels.by_video[&video];
            let edge = live_edge(video).unwrap_or(channel.title.last);
            let next = edge.saturating_add(1);
            let first = next
                .saturating_sub(behind)
                .max(channel.title.first.min(next));
            let last = edge.saturating_add(channel.window);
            plan.holds
                .push(Hold::new(video, kbps, first..=last, replica.bytes));
            due.extend((first..=last.min(edge.saturating_add(ahead))).map(|index| {
                let from_edge = (i128::from(index) - i128::from(edge)) as f64;
                let segment = Segment::new(video, kbps, index);
                (from_edge * channel.title.segment_seconds, segment)
            }));
        }
        due.sort_by(|a, b| a.0.total_cmp(&b.0));
        plan.fetch = due.iter().map(|&(_, segment)| segment).collect();
        plan
    }

    /// At least as many segments as all plans together list to fetch.
    pub(super) fn fetches(&self) -> u64 {
        let replicas: usize = self.servers.values().map(|it| it.replicas.len()).sum();
        replicas as u64 * (self.channels.behind + self.channels.ahead)
    }
}

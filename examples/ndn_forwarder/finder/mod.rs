//! Distributed RippleFinder. A router talks only to its neighbours, and learns its path from them.
//!
//! | a router asks | the one | for |
//! | --- | --- | --- |
//! | `capacities` | above | the room of each cache from there up |
//! | `volumes` | above | what each of them keeps of an offer, which it names by a number |
//! | `tables` | below | that offer: a table for each cache from here up |

mod neighbours;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use millpond::Segment;
use millpond::plan::{Demand, SegmentDemand};
use millpond::planner::ripple::{Candidates, RippleFinder};
use millpond::policy::Role;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;

use self::neighbours::{Neighbours, Question};
use crate::faces::Node;
use crate::names::Name;
use crate::store::{Content, payload_capacity};

const MOST_ROUNDS: usize = 100;
const MOST_HOPS: usize = 16;
const MOST_EDGES: usize = 64;
/// Counts are whole numbers, so a request is given some room to fade in.
const WEIGHT_OF_REQUEST: u64 = 64;
/// An edge that has been silent for so many periods loses its room.
const PERIODS_KEPT: u32 = 3;

/// What one edge asks the caches of its path to hold, from the nearest up.
#[derive(Serialize, Deserialize)]
struct Offer {
    edge: u64,
    tables: Vec<Candidates>,
}

pub(crate) struct Finder {
    neighbours: Neighbours,
    cache: Content,
    /// The videos' prefix, whose route leads up the path.
    prefix: Name,
    role: Role,
    period: Duration,
    /// Tells this edge's tables from the others'.
    id: u64,
    counts: Mutex<BTreeMap<Segment, SegmentDemand>>,
    capacities_above: Mutex<Vec<u64>>,
    /// The offers that the router above may fetch now.
    offered: Mutex<HashMap<u64, Bytes>>,
    /// Each edge's latest table for this cache, and when it came.
    tables: Mutex<BTreeMap<u64, (Instant, Candidates)>>,
}

impl Finder {
    /// Joins `node`. The future answers its neighbours for as long as it runs.
    pub(crate) fn attach(
        node: &Node,
        prefix: Name,
        role: Role,
        period: Duration,
    ) -> (Arc<Self>, impl Future<Output = ()> + use<>) {
        let (neighbours, mut packets) = Neighbours::attach(node);
        let finder = Arc::new(Self {
            neighbours,
            cache: node.0.lock().store.cache.clone(),
            prefix,
            role,
            period,
            id: rand::random(),
            counts: Mutex::default(),
            capacities_above: Mutex::default(),
            offered: Mutex::default(),
            tables: Mutex::default(),
        });
        (finder.clone(), async move {
            let mut tasks = JoinSet::new();
            while let Some((face, packet)) = packets.recv().await {
                while tasks.try_join_next().is_some() {}
                if let Some(question) = finder.neighbours.sort(face, packet) {
                    finder.answer(question, &mut tasks);
                }
            }
        })
    }

    /// Takes a [`turn`](Self::turn) each period.
    pub(crate) async fn run(self: Arc<Self>) {
        loop {
            tokio::time::sleep(self.period).await;
            self.turn().await;
        }
    }

    /// Negotiates for the demand since the last turn, if this is an edge.
    pub(crate) async fn turn(&self) {
        let above = self.ask_above("capacities", rand::random()).await;
        *self.capacities_above.lock() = above;
        self.keep(None);
        if self.role != Role::Edge {
            return;
        }
        let planner = planner();
        let (ranking, mut volumes) = (planner.rank(&self.demand()), self.capacities());
        for _ in 0..MOST_ROUNDS {
            let offer = Offer {
                edge: self.id,
                tables: planner.nominate(&ranking, &volumes),
            };
            let kept = self.negotiate(offer).await;
            if std::mem::replace(&mut volumes, kept) == volumes {
                return;
            }
        }
    }

    fn answer(self: &Arc<Self>, question: Question, tasks: &mut JoinSet<()>) {
        match question.word.as_str() {
            "capacities" => self.neighbours.answer(&question, &json(&self.capacities())),
            "tables" => {
                let offer = self.offered.lock().get(&question.number).cloned();
                self.neighbours
                    .answer(&question, &offer.unwrap_or_default());
            }
            "volumes" if tasks.len() < MOST_EDGES => {
                let finder = self.clone();
                tasks.spawn(async move {
                    let below = &finder.neighbours;
                    let volumes = match below.fetch(question.face, "tables", question.number).await
                    {
                        Some(offer) => finder.negotiate(offer).await,
                        None => Vec::new(),
                    };
                    below.answer(&question, &json(&volumes));
                });
            }
            _ => self.neighbours.answer(&question, &[]),
        }
    }

    /// The requests since the last turn, and a fading part of the earlier ones: a plan for one
    /// period's few requests would change with their noise.
    fn demand(&self) -> Demand {
        let (mut demand, mut counts) = (self.cache.demand(), self.counts.lock());
        counts.retain(|_, row| {
            row.requests = row.requests * 3 / 4;
            row.requests >= WEIGHT_OF_REQUEST / 4
        });
        for new in &demand.segments {
            let row = (counts.entry(new.segment)).or_insert(SegmentDemand::new(new.segment, 0, 0));
            row.requests += new.requests * WEIGHT_OF_REQUEST;
            row.bytes = row.bytes.max(new.bytes);
        }
        demand.segments = counts.values().copied().collect();
        demand
    }

    /// The room of this cache and of each above it.
    fn capacities(&self) -> Vec<u64> {
        let own = payload_capacity(&self.cache);
        [&[own], &self.capacities_above.lock()[..]].concat()
    }

    /// One figure for each cache above. The path ends where no router answers.
    async fn ask_above(&self, word: &str, number: u64) -> Vec<u64> {
        let Some(face) = self.neighbours.toward(&self.prefix) else {
            return Vec::new();
        };
        let figures: Option<Vec<u64>> = self.neighbours.fetch(face, word, number).await;
        figures.into_iter().flatten().take(MOST_HOPS - 1).collect()
    }

    /// Takes the first table and passes the others up. Returns the bytes that each cache kept.
    async fn negotiate(&self, mut offer: Offer) -> Vec<u64> {
        offer.tables.truncate(MOST_HOPS);
        if offer.tables.is_empty() {
            return Vec::new();
        }
        let mut volumes = vec![self.keep(Some((offer.edge, offer.tables.remove(0))))];
        if !offer.tables.is_empty() {
            let number = rand::random();
            self.offered.lock().insert(number, json(&offer).into());
            volumes.extend(self.ask_above("volumes", number).await);
            self.offered.lock().remove(&number);
        }
        volumes
    }

    /// Holds the best of all edges' tables, with a `new` one, and says how much of that it kept.
    fn keep(&self, new: Option<(u64, Candidates)>) -> u64 {
        let mut tables = self.tables.lock();
        tables.retain(|_, (came, _)| came.elapsed() < self.period * PERIODS_KEPT);
        let new = new.filter(|(edge, _)| tables.len() < MOST_EDGES || tables.contains_key(edge));
        let edge = new.as_ref().map(|&(edge, _)| edge);
        tables.extend(new.map(|(edge, table)| (edge, (Instant::now(), table))));
        let all: Vec<_> = tables.values().map(|(_, table)| table.clone()).collect();
        let outcome = planner().negotiate(payload_capacity(&self.cache), &all);
        // A position does not lead back to a name, so segments are held as they next pass.
        if let Err(error) = self.cache.apply(&outcome.plan) {
            eprintln!("RippleFinder's plan was refused: {error}");
        }
        let place = tables.keys().position(|&other| Some(other) == edge);
        place.map_or(0, |place| outcome.volumes[place])
    }
}

fn planner() -> RippleFinder {
    let mut planner = RippleFinder::default();
    // The store's overhead is for each packet, and capacities are stated without it.
    planner.streaming.entry_overhead = 0;
    planner
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_default()
}

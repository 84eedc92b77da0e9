//! The discrete-event network: real caches, store-and-forward links and request merging.
//!
//! A request climbs from its viewer toward the origin until a router has the segment or is already
//! fetching it. The segment comes back whole, one link at a time, and each direction of a link is
//! a first-in, first-out queue. Requests have no size.

mod agenda;
mod buffer_rule;
mod player;
mod poisson;
mod tally;
#[cfg(test)]
mod tests;
mod viewer;

use std::collections::hash_map::Entry;
use std::time::Duration;

use foldhash::HashMap;
use millpond::policy::{Deliveries, Hops};
use millpond::{Bytes, Cache, InsertOptions, ManualClock};

use self::agenda::{Agenda, Event};
use self::tally::Source;
pub(crate) use self::tally::Tally;
use self::viewer::{Behaviour, Viewer};
use super::scenario::within;
use super::world::{Item, World};

/// Only a network that is offered more than it can carry has so many requests under way.
const MAX_UNDER_WAY: usize = 1 << 23;
/// About two days of work for one core.
const MAX_REQUESTS: f64 = 1e11;

/// What is installed at one router.
#[derive(Default)]
pub(crate) struct Router {
    pub(crate) cache: Option<Cache>,
    pub(crate) capacity: u64,
    /// Told how long each hit took to reach its viewer.
    pub(crate) deliveries: Option<Deliveries>,
}

/// A request on one link or last mile, from when it is sent until its segment has arrived.
#[derive(Clone, Copy, Debug)]
struct Request {
    item: Item,
    asker: Asker,
    /// How many caches lie between it and its viewer, and their capacity.
    caches_below: u32,
    capacity_below: u64,
    /// The next request that waits for the same fetch.
    merged: Option<u32>,
    /// Where the answer comes from, once there is one.
    source: Source,
}

#[derive(Clone, Copy, Debug)]
enum Asker {
    Viewer {
        viewer: u32,
        wanted: Item,
        since: f64,
    },
    /// The router at the `to` end of this link.
    Router { link: usize },
}

/// The sum and the number of delays from request to arrival, by edge router, source and rank.
pub(crate) type Delays = HashMap<(usize, usize, u8), (f64, u64)>;

pub(crate) struct Engine<'a> {
    pub(crate) world: &'a World<'a>,
    pub(crate) routers: Vec<Router>,
    /// Whether routers offer their caches the segments that pass.
    pub(crate) storing: bool,
    /// Whether routers keep only the top bitrate and make the others from it, at no cost.
    pub(crate) transcoding: bool,
    /// The link on which a router fetches an item, where that is not the way to its origin.
    pub(crate) detours: HashMap<(usize, Item), usize>,
    /// Measured only if present.
    pub(crate) delays: Option<Delays>,
    /// All that viewers have asked for since time 0.
    pub(crate) requests_made: u64,
    tally: Tally,
    clock: ManualClock,
    now: f64,
    agenda: Agenda,
    viewers: Vec<Viewer<'a>>,
    /// When each link has sent all that it was given.
    free_at: Vec<f64>,
    requests: Vec<Request>,
    spare_requests: Vec<u32>,
    /// The first request that waits for each fetch of a router.
    pending: HashMap<(usize, Item), u32>,
    /// Every segment is a slice of this. Nothing reads it, so its pages are never mapped.
    zeros: Bytes,
}

impl<'a> Engine<'a> {
    /// An idle network at time 0. The routers' caches run on `clock`.
    pub(crate) fn new(
        world: &'a World,
        routers: Vec<Router>,
        clock: ManualClock,
        seed: u64,
    ) -> Self {
        let (mut viewers, mut agenda) = (Viewer::all(world, seed), Agenda::default());
        for (number, viewer) in (0..).zip(&mut viewers) {
            agenda.push(viewer.start(), Event::Wake(number));
        }
        Self {
            world,
            routers,
            storing: true,
            transcoding: false,
            detours: HashMap::default(),
            delays: None,
            requests_made: 0,
            tally: Tally::new(&world.catalogue().kbps),
            clock,
            now: 0.0,
            agenda,
            viewers,
            free_at: vec![0.0; world.network.links.len()],
            requests: Vec::new(),
            spare_requests: Vec::new(),
            pending: HashMap::default(),
            zeros: vec![0; world.catalogue().largest_bytes() as usize].into(),
        }
    }

    /// Refuses to run for `seconds` if that would take days.
    pub(crate) fn check_work(&self, seconds: f64) -> Result<(), String> {
        let rates = self
            .viewers
            .iter()
            .map(|viewer| viewer.most_per_second(self.world));
        let requests = (rates.sum::<f64>() * seconds).round();
        within(
            "the number of requests in one run",
            requests,
            0.0..=MAX_REQUESTS,
        )
    }

    /// Lets `seconds` pass.
    pub(crate) fn advance(&mut self, seconds: f64) -> Result<(), String> {
        let end = self.now + seconds;
        while let Some((time, event)) = self.agenda.pop_before(end) {
            self.set_time(time);
            match event {
                Event::Wake(viewer) => self.wake(viewer),
                Event::Asked(id) => self.climb(id),
                Event::Answered(id) => self.arrive(id),
            }
            if self.requests.len() > MAX_UNDER_WAY {
                return Err(format!(
                    "over {MAX_UNDER_WAY} requests are under way: the links cannot carry the load"
                ));
            }
        }
        self.set_time(end);
        self.tally.seconds += seconds;
        Ok(())
    }

    /// What has been counted since the last call.
    pub(crate) fn take_tally(&mut self) -> Tally {
        std::mem::replace(&mut self.tally, Tally::new(&self.world.catalogue().kbps))
    }

    /// Forgets what was counted so far, and freezes the caches if the scenario says so.
    pub(crate) fn start_measuring(&mut self) {
        self.take_tally();
        self.storing &= !self.world.scenario().run.freeze;
    }

    /// The routers that have a cache.
    pub(crate) fn caches(&self) -> impl Iterator<Item = (usize, &Cache)> {
        let routers = self.routers.iter().enumerate();
        routers.filter_map(|(node, router)| Some((node, router.cache.as_ref()?)))
    }

    /// Bytes that stand for `item`.
    pub(crate) fn payload(&self, item: Item) -> Bytes {
        self.zeros
            .slice(..self.world.catalogue().bytes(item) as usize)
    }

    /// What a cache holds in order to serve `item`.
    fn stored_as(&self, item: Item) -> Item {
        let top = self.world.catalogue().ranks() as u8 - 1;
        Item {
            rank: if self.transcoding { top } else { item.rank },
            ..item
        }
    }

    fn set_time(&mut self, now: f64) {
        self.now = now;
        self.clock.set(Duration::from_nanos((now * 1e9) as u64));
    }

    fn wake(&mut self, viewer: u32) {
        let catalogue = self.world.catalogue();
        let wanted = match &mut self.viewers[viewer as usize].behaviour {
            Behaviour::Player(player) => player.wanted(catalogue, self.now),
            Behaviour::Poisson(source) => {
                self.agenda
                    .push(self.now + source.draw_gap(), Event::Wake(viewer));
                source.draw_item(catalogue, self.now)
            }
        };
        let fetches_top = self.world.scenario().caches.transcode_fetches_top;
        self.requests_made += 1;
        let id = self.open(Request {
            item: if fetches_top {
                self.stored_as(wanted)
            } else {
                wanted
            },
            asker: Asker::Viewer {
                viewer,
                wanted,
                since: self.now,
            },
            caches_below: 0,
            capacity_below: 0,
            merged: None,
            source: Source::default(),
        });
        self.climb(id);
    }

    fn open(&mut self, request: Request) -> u32 {
        if let Some(id) = self.spare_requests.pop() {
            self.requests[id as usize] = request;
            return id;
        }
        self.requests.push(request);
        self.requests.len() as u32 - 1
    }

    /// Handles a request that has reached the node that it was sent to.
    fn climb(&mut self, id: u32) {
        let (network, request) = (&self.world.network, self.requests[id as usize]);
        let item = request.item;
        let node = match request.asker {
            Asker::Viewer { viewer, .. } => self.viewers[viewer as usize].edge,
            Asker::Router { link } => network.links[link].from,
        };
        let mut source = Source {
            node: node as u32,
            is_cache: true,
            travelled: 0,
        };
        let Some(feed) = network.feed(network.origin_of(item.video), node) else {
            source.is_cache = false;
            self.tally.origin_bytes += self.world.catalogue().bytes(item);
            return self.answer(id, source);
        };
        let (router, key) = (
            &self.routers[node],
            self.world.catalogue().segment(self.stored_as(item)),
        );
        if router
            .cache
            .as_ref()
            .is_some_and(|cache| cache.get(&key).is_some())
        {
            return self.answer(id, source);
        }
        match self.pending.entry((node, item)) {
            Entry::Occupied(first) => {
                let behind = self.requests[*first.get() as usize].merged.replace(id);
                self.requests[id as usize].merged = behind;
                self.tally.merged += 1;
                return;
            }
            Entry::Vacant(place) => place.insert(id),
        };
        let link = self.detours.get(&(node, item)).copied().unwrap_or(feed);
        let fetch = self.open(Request {
            asker: Asker::Router { link },
            caches_below: request.caches_below + u32::from(router.cache.is_some()),
            capacity_below: request.capacity_below.saturating_add(router.capacity),
            ..request
        });
        match network.links[link].delay {
            0.0 => self.climb(fetch),
            delay => self.agenda.push(self.now + delay, Event::Asked(fetch)),
        }
    }

    /// Queues the segment on the link or last mile that the request came over.
    fn answer(&mut self, id: u32, source: Source) {
        let (world, request) = (self.world, &mut self.requests[id as usize]);
        let bits = |item| (world.catalogue().bytes(item) * 8) as f64;
        request.source = source;
        let arrival = match request.asker {
            Asker::Viewer { viewer, wanted, .. } => {
                self.viewers[viewer as usize].send(self.now, bits(wanted))
            }
            Asker::Router { link } => {
                let (free_at, link) = (&mut self.free_at[link], &world.network.links[link]);
                *free_at = free_at.max(self.now) + bits(request.item) / link.bits_per_second;
                *free_at + link.delay
            }
        };
        self.agenda.push(arrival, Event::Answered(id));
    }

    fn arrive(&mut self, id: u32) {
        let request = self.requests[id as usize];
        self.spare_requests.push(id);
        match request.asker {
            Asker::Viewer {
                viewer,
                wanted,
                since,
            } => {
                self.deliver(viewer, wanted, self.now - since, request.source);
            }
            Asker::Router { link } => self.relay(self.world.network.links[link].to, request),
        }
    }

    /// A router has its segment: it offers it to its cache and answers all who wait.
    fn relay(&mut self, node: usize, fetch: Request) {
        let (mut source, router) = (fetch.source, &self.routers[node]);
        source.travelled += 1;
        if let Some(cache) = router.cache.as_ref().filter(|_| self.storing) {
            let travelled = u32::from(source.travelled);
            let mut hops = Hops::new(travelled, travelled + fetch.caches_below - 1);
            hops.capacity_ahead = fetch.capacity_below as f64 / router.capacity as f64;
            let item = self.stored_as(fetch.item);
            let key = self.world.catalogue().segment(item);
            // A refusal is the policy's choice, and the viewer is served either way.
            let _ = cache.insert_with(key, self.payload(item), InsertOptions::new(()).hops(hops));
        }
        let mut waiting = self.pending.remove(&(node, fetch.item));
        while let Some(id) = waiting {
            waiting = self.requests[id as usize].merged;
            self.answer(id, source);
        }
    }

    fn deliver(&mut self, number: u32, item: Item, delay: f64, source: Source) {
        let (catalogue, viewer) = (self.world.catalogue(), &mut self.viewers[number as usize]);
        let (node, bytes) = (source.node as usize, catalogue.bytes(item));
        self.tally.deliver(item.rank, bytes, delay, source);
        if let Some(deliveries) = self.routers.get(node).and_then(|at| at.deliveries.as_ref()) {
            let took = Duration::from_nanos((delay * 1e9) as u64);
            deliveries.report(catalogue.segment(item).kbps(), bytes, took);
        }
        if let Some(delays) = &mut self.delays {
            let (sum, count) = delays.entry((viewer.edge, node, item.rank)).or_default();
            (*sum, *count) = (*sum + delay, *count + 1);
        }
        if let Behaviour::Player(player) = &mut viewer.behaviour {
            let next = player.receive(self.world, self.now, delay, &mut self.tally);
            self.agenda.push(next, Event::Wake(number));
        }
    }
}

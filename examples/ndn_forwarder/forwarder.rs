//! What happens to each packet. It does no I/O and is told the time.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use bytes::Bytes;
use millpond::policy::Hops;
use tokio::sync::mpsc::Sender;

use crate::codec::{CONGESTION, DUPLICATE, Data, Headers, Interest, NO_ROUTE, Packet, outgoing};
use crate::commands;
use crate::faces::{Face, FaceId};
use crate::names::Name;
use crate::pending::{Pending, Sent, Waiter};
use crate::routes::Routes;
use crate::store::Store;

const MOST_FACES: usize = 1000;
/// How long a retransmission is held back at first, and at most.
const SHORTEST_QUIET: Duration = Duration::from_millis(10);
const LONGEST_QUIET: Duration = Duration::from_millis(250);

pub(crate) struct Forwarder {
    pub(crate) store: Store,
    pub(crate) routes: Routes,
    /// Gets the packets under a prefix, with their faces, in place of forwarding.
    pub(crate) agent: Option<(Name, Sender<(FaceId, Packet)>)>,
    pending: Pending,
    faces: HashMap<FaceId, Face>,
    /// NFD keeps ids up to 255 for itself, and clients may expect that.
    last_face: FaceId,
}

impl Forwarder {
    pub(crate) fn new(store: Store) -> Self {
        Self {
            store,
            routes: Routes::default(),
            agent: None,
            pending: Pending::default(),
            faces: HashMap::new(),
            last_face: 255,
        }
    }

    /// Adds a face, unless there are too many.
    pub(crate) fn open(&mut self, face: Face) -> Option<FaceId> {
        (self.faces.len() < MOST_FACES).then(|| {
            self.last_face += 1;
            self.faces.insert(self.last_face, face);
            self.last_face
        })
    }

    pub(crate) fn close(&mut self, face: FaceId, now: Instant) {
        self.faces.remove(&face);
        self.routes.retain(|route| route.face != face);
        self.pending.sweep(now, Some(face));
    }

    /// Frees what has expired. Nothing depends on how often this is called.
    pub(crate) fn sweep(&mut self, now: Instant) {
        self.routes
            .retain(|route| route.until.is_none_or(|until| now < until));
        self.pending.sweep(now, None);
    }

    pub(crate) fn receive(&mut self, face: FaceId, packet: Packet, now: Instant) {
        if let Some((prefix, agent)) = &self.agent
            && packet.name().is_some_and(|name| name.starts_with(prefix))
        {
            return drop(agent.try_send((face, packet)));
        }
        match packet {
            Packet::Interest { interest, token } => {
                self.on_interest(face, interest, token.as_deref(), now)
            }
            Packet::Data { data, cacheable } => self.on_data(face, &data, cacheable, now),
            Packet::Nack { interest, reason } => self.on_nack(face, &interest, reason, now),
            Packet::Ignored => {}
        }
    }

    fn on_interest(
        &mut self,
        face: FaceId,
        interest: Interest,
        token: Option<&[u8]>,
        now: Instant,
    ) {
        let (local, headers) = (self.is_local(face), Headers::token(token));
        if interest.hop_limit == Some(0) || (!local && interest.name.is_under("localhost")) {
            return;
        }
        if commands::is_command(&interest.name) {
            let answer = commands::answer(&interest.name, (face, local), &mut self.routes, now);
            return self.send(face, answer, headers);
        }
        if self.pending.is_loop(&interest, face, now) {
            return self.send(face, interest.wire, headers.nack(DUPLICATE));
        }
        if let Some(data) = self.store.find(&interest, now) {
            return self.send(face, data, headers.hops(interest.hops.map(|_| 0)));
        }
        let hops = self.next_hops(face, &interest, now);
        let sent = self
            .pending
            .entry(&interest)
            .and_then(|entry| entry.sent.as_ref());
        let under_way = sent.filter(|sent| {
            now < sent.until && sent.face != face && self.faces.contains_key(&sent.face)
        });
        let quiet = under_way.map(|sent| now < sent.quiet_until);
        if hops.is_empty() && quiet.is_none() {
            return self.send(face, interest.wire, headers.nack(NO_ROUTE));
        }
        let nonce = interest.nonce.unwrap_or_else(rand::random);
        let waiter = Waiter {
            face,
            token: token.map(Vec::from),
            interest: interest.clone(),
            nonce,
            until: now + interest.lifetime,
        };
        match (self.pending.add(waiter, now), quiet) {
            (None, _) => self.send(face, interest.wire, headers.nack(CONGESTION)),
            // It is merged with the Interest under way, or repeats it too soon.
            (Some(false), Some(_)) | (Some(true), Some(true)) => {}
            _ => self.forward(&interest, &hops, now),
        }
    }

    /// The faces that an Interest from `face` may leave by.
    fn next_hops(&self, face: FaceId, interest: &Interest, now: Instant) -> Vec<FaceId> {
        let name = &interest.name;
        let stays_here = interest.hop_limit == Some(1)
            || name.is_under("localhost")
            || (name.is_under("localhop") && !self.is_local(face));
        self.routes.next_hops(name, now, |hop| {
            hop != face && (!stays_here || self.is_local(hop))
        })
    }

    /// Sends the newest Interest of an entry to the first of `hops` not yet asked, or else the first.
    fn forward(&mut self, interest: &Interest, hops: &[FaceId], now: Instant) {
        let Some(entry) = self.pending.entry(interest) else {
            return;
        };
        let unasked = hops.iter().find(|hop| !entry.asked.contains(hop));
        let (Some(&face), Some(waiter)) = (unasked.or(hops.first()), entry.waiters.last()) else {
            return;
        };
        entry.asked.retain(|asked| self.faces.contains_key(asked));
        entry.asked.extend(unasked);
        let quiet = entry
            .sent
            .as_ref()
            .map_or(SHORTEST_QUIET, |sent| LONGEST_QUIET.min(sent.quiet * 2));
        entry.sent = Some(Sent {
            face,
            nonce: waiter.nonce,
            until: waiter.until,
            quiet_until: now + quiet,
            quiet,
        });
        let onward = waiter.interest.onward(waiter.nonce);
        // Plain NDN stays plain unless this store or one below it goes by hops.
        let below = (waiter.interest.hops).or(self.store.needs_hops.then_some(0));
        let passed = below.map(|count| count.saturating_add(1));
        self.send(face, onward, Headers::default().hops(passed));
    }

    fn on_data(&mut self, face: FaceId, data: &Data, cacheable: bool, now: Instant) {
        let waiters = self.pending.satisfy(data, face, now);
        let travelled = data.hops.saturating_add(1);
        if let Some(first) = waiters.first().filter(|_| cacheable) {
            let (travelled, below) = (travelled.into(), first.interest.hops.unwrap_or(0));
            let hops = Hops::new(travelled, travelled + u32::from(below));
            self.store.insert(data, hops, now);
        }
        let mut served = HashSet::new();
        for waiter in waiters
            .iter()
            .filter(|waiter| waiter.face != face && served.insert((waiter.face, &waiter.token)))
        {
            self.send(
                waiter.face,
                data.wire.clone(),
                Headers::token(waiter.token.as_deref())
                    .hops(waiter.interest.hops.map(|_| travelled)),
            );
        }
    }

    /// Tries another route, or else passes the refusal on to everyone who waits.
    fn on_nack(&mut self, face: FaceId, interest: &Interest, reason: u64, now: Instant) {
        let Some(entry) = self.pending.entry(interest) else {
            return;
        };
        let is_ours = entry
            .sent
            .as_ref()
            .is_some_and(|sent| (sent.face, Some(sent.nonce)) == (face, interest.nonce));
        let Some(newest) = entry.waiters.last().filter(|_| is_ours) else {
            return;
        };
        let (from, newest, asked) = (newest.face, newest.interest.clone(), entry.asked.clone());
        let hops = self.next_hops(from, &newest, now);
        if hops.iter().any(|hop| !asked.contains(hop)) {
            return self.forward(interest, &hops, now);
        }
        for waiter in self.pending.give_up(interest, now) {
            self.send(
                waiter.face,
                waiter.interest.wire,
                Headers::token(waiter.token.as_deref()).nack(reason),
            );
        }
    }

    fn is_local(&self, face: FaceId) -> bool {
        self.faces.get(&face).is_some_and(|face| face.local)
    }

    /// Queues a packet. A face whose queue is full loses it, and stalls nobody.
    pub(crate) fn send(&self, face: FaceId, packet: Bytes, headers: Headers) {
        if let Some((face, packet)) = self.faces.get(&face).zip(outgoing(packet, headers)) {
            let _ = face.queue.try_send(packet);
        }
    }
}

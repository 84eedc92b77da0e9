//! The table of pending Interests, and the nonces that reveal loops.

use std::cell::LazyCell;
use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use bytes::Bytes;

use crate::codec::{Data, Interest, digest};
use crate::faces::FaceId;
use crate::names::Name;

const MOST_BYTES: usize = 64 << 20;
const MOST_BYTES_PER_FACE: usize = 8 << 20;
/// What a waiter is charged beside its Interest.
const WAITER_BYTES: usize = 512;
const MOST_WAITERS_PER_NAME: usize = 2048;
const MOST_FINISHED_NONCES: usize = 100_000;
const NONCE_MEMORY: Duration = Duration::from_secs(6);

/// One request from downstream. A face has one for each of its tokens.
pub(crate) struct Waiter {
    pub(crate) face: FaceId,
    pub(crate) token: Option<Vec<u8>>,
    pub(crate) interest: Interest,
    /// The Interest's own, or the one that it was given.
    pub(crate) nonce: [u8; 4],
    pub(crate) until: Instant,
}

impl Waiter {
    fn bytes(&self) -> usize {
        2 * self.interest.wire.len() + WAITER_BYTES
    }
}

/// The Interest that last went upstream for an entry.
pub(crate) struct Sent {
    pub(crate) face: FaceId,
    pub(crate) nonce: [u8; 4],
    pub(crate) until: Instant,
    /// Retransmissions are held back until this time, and for twice as long after the next.
    pub(crate) quiet_until: Instant,
    pub(crate) quiet: Duration,
}

/// What sets apart the entries of one name: CanBePrefix, MustBeFresh and the implicit digest.
type Selectors = (bool, bool, Option<[u8; 32]>);

#[derive(Default)]
pub(crate) struct Entry {
    selectors: Selectors,
    pub(crate) waiters: Vec<Waiter>,
    pub(crate) sent: Option<Sent>,
    /// The faces that were asked, which alone may answer.
    pub(crate) asked: Vec<FaceId>,
}

fn identify(interest: &Interest) -> (Name, Selectors) {
    let (name, digest) = interest.name.split_digest();
    (
        name,
        (interest.can_be_prefix, interest.must_be_fresh, digest),
    )
}

#[derive(Default)]
pub(crate) struct Pending {
    entries: HashMap<Name, Vec<Entry>>,
    bytes: usize,
    bytes_by_face: HashMap<FaceId, usize>,
    /// By a hash of name and nonce: the face that it came from, and until when that is remembered.
    finished: HashMap<u64, (FaceId, Instant)>,
    finished_order: VecDeque<u64>,
    hasher: RandomState,
}

impl Pending {
    /// Whether the same name and nonce came, not long ago, from another face.
    pub(crate) fn is_loop(&self, interest: &Interest, face: FaceId, now: Instant) -> bool {
        let Some(nonce) = interest.nonce else {
            return false;
        };
        let entries = self
            .entries
            .get(&identify(interest).0)
            .into_iter()
            .flatten();
        let same =
            |waiter: &&Waiter| waiter.nonce == nonce && waiter.interest.name == interest.name;
        let waiting = entries
            .flat_map(|entry| &entry.waiters)
            .filter(same)
            .map(|waiter| (waiter.face, waiter.until + NONCE_MEMORY));
        let finished = self
            .finished
            .get(&self.hasher.hash_one((&interest.name, nonce)))
            .copied();
        waiting
            .chain(finished)
            .any(|(first, until)| first != face && now < until)
    }

    pub(crate) fn entry(&mut self, interest: &Interest) -> Option<&mut Entry> {
        let (name, selectors) = identify(interest);
        self.entries
            .get_mut(&name)?
            .iter_mut()
            .find(|entry| entry.selectors == selectors)
    }

    /// Enters `waiter`, last in its entry, in place of an earlier one with its face and token.
    /// Returns whether its face was waiting already, or `None` if there is no room.
    pub(crate) fn add(&mut self, mut waiter: Waiter, now: Instant) -> Option<bool> {
        let (name, selectors) = identify(&waiter.interest);
        let of_name: usize = self
            .entries
            .get(&name)
            .into_iter()
            .flatten()
            .map(|entry| entry.waiters.len())
            .sum();
        let of_face = self.bytes_by_face.entry(waiter.face).or_default();
        if of_name >= MOST_WAITERS_PER_NAME
            || *of_face >= MOST_BYTES_PER_FACE
            || self.bytes >= MOST_BYTES
        {
            return None;
        }
        // A copy, since a slice would keep a whole network buffer alive.
        waiter.interest = Interest {
            hops: waiter.interest.hops,
            ..Interest::parse(Bytes::copy_from_slice(&waiter.interest.wire)).ok()?
        };
        *of_face += waiter.bytes();
        self.bytes += waiter.bytes();

        let entries = self.entries.entry(name.detached()).or_default();
        let index = entries
            .iter()
            .position(|entry| entry.selectors == selectors)
            .unwrap_or_else(|| {
                entries.push(Entry {
                    selectors,
                    ..Entry::default()
                });
                entries.len() - 1
            });
        let waiters = &mut entries[index].waiters;
        let again = waiters.iter().any(|other| other.face == waiter.face);
        let replaced: Vec<_> = waiters
            .extract_if(.., |other| {
                other.face == waiter.face && other.token == waiter.token
            })
            .collect();
        waiters.push(waiter);
        self.finish(replaced, now);
        Some(again)
    }

    /// Takes the waiters that `data`, which came from `face`, satisfies.
    pub(crate) fn satisfy(&mut self, data: &Data, face: FaceId, now: Instant) -> Vec<Waiter> {
        let (own_digest, mut satisfied) = (LazyCell::new(|| digest(&data.wire)), Vec::new());
        for prefix in data.name.prefixes() {
            let exact = prefix == data.name;
            satisfied.extend(self.take(&prefix, now, |entry| {
                let (can_be_prefix, _, wanted) = entry.selectors;
                entry.asked.contains(&face)
                    && wanted.map_or(exact || can_be_prefix, |wanted| {
                        exact && wanted == *own_digest
                    })
            }));
        }
        satisfied
    }

    /// Takes the waiters of the entry for `interest`.
    pub(crate) fn give_up(&mut self, interest: &Interest, now: Instant) -> Vec<Waiter> {
        let (name, selectors) = identify(interest);
        self.take(&name, now, |entry| entry.selectors == selectors)
    }

    /// Drops the waiters whose time is up, and those of the face that has `closed`.
    pub(crate) fn sweep(&mut self, now: Instant, closed: Option<FaceId>) {
        let mut gone = Vec::new();
        self.entries.retain(|_, entries| {
            entries.retain_mut(|entry| {
                gone.extend(entry.waiters.extract_if(.., |waiter| {
                    waiter.until <= now || Some(waiter.face) == closed
                }));
                !entry.waiters.is_empty()
            });
            !entries.is_empty()
        });
        self.finish(gone, now);
        self.bytes_by_face.retain(|_, bytes| *bytes > 0);
    }

    fn take(&mut self, name: &Name, now: Instant, chosen: impl Fn(&Entry) -> bool) -> Vec<Waiter> {
        let Some(entries) = self.entries.get_mut(name) else {
            return Vec::new();
        };
        let waiters = entries
            .extract_if(.., |entry| chosen(entry))
            .flat_map(|entry| entry.waiters)
            .collect();
        if entries.is_empty() {
            self.entries.remove(name);
        }
        self.finish(waiters, now)
    }

    /// Releases the waiters' room, remembers their nonces, and returns those whose time is not up.
    fn finish(&mut self, mut waiters: Vec<Waiter>, now: Instant) -> Vec<Waiter> {
        for waiter in &waiters {
            self.bytes -= waiter.bytes();
            self.bytes_by_face
                .entry(waiter.face)
                .and_modify(|bytes| *bytes -= waiter.bytes());
            let hash = self.hasher.hash_one((&waiter.interest.name, waiter.nonce));
            self.finished
                .insert(hash, (waiter.face, now + NONCE_MEMORY));
            self.finished_order.push_back(hash);
            if self.finished_order.len() > MOST_FINISHED_NONCES {
                self.finished_order
                    .pop_front()
                    .and_then(|oldest| self.finished.remove(&oldest));
            }
        }
        waiters.retain(|waiter| now < waiter.until);
        waiters
    }
}

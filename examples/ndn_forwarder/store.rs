//! The content store: a `Cache` keyed by name, and an index for look-ups by prefix.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use millpond::policy::Hops;
use millpond::{BuildError, Builder, Cache, Found, InsertOptions};
use parking_lot::Mutex;

use crate::codec::{Data, Interest, digest};
use crate::names::Name;

/// What a name takes in the index, charged to the cache's budget.
const INDEX_BYTES: usize = 96;
/// What the cache itself charges for an entry.
const ENTRY_OVERHEAD_BYTES: usize = 128;
/// The stale names that a look-up by prefix passes over before it gives up.
const MOST_SCANNED: usize = 10_000;

/// Beside each Data stands the time until which it is fresh.
pub(crate) type Settings = Builder<Name, Instant>;
pub(crate) type Content = Cache<Name, Instant>;

pub(crate) struct Store {
    pub(crate) cache: Content,
    /// Whether its admission goes by how far a packet has come.
    pub(crate) needs_hops: bool,
    pub(crate) index: Arc<Mutex<BTreeMap<Name, Instant>>>,
}

impl Store {
    pub(crate) fn new(settings: Settings) -> Result<Self, BuildError> {
        let index = Arc::new(Mutex::new(BTreeMap::new()));
        let shrinking = index.clone();
        let cache = settings
            .entry_overhead(ENTRY_OVERHEAD_BYTES as u64)
            .on_removal(move |gone| _ = shrinking.lock().remove(&gone.key))
            .build()?;
        Ok(Self {
            cache,
            needs_hops: false,
            index,
        })
    }

    /// Stores `data` under its own name, which may be longer than the Interest's.
    pub(crate) fn insert(&self, data: &Data, hops: Hops, now: Instant) {
        // A copy, since a slice would keep a whole network buffer alive. The name is part of it.
        let Ok(Data {
            wire,
            name,
            freshness,
            ..
        }) = Data::parse(Bytes::copy_from_slice(&data.wire))
        else {
            return;
        };
        let options = InsertOptions::new(now + freshness)
            .meta_bytes(INDEX_BYTES)
            .hops(hops);
        if self.cache.insert_with(name.clone(), wire, options).is_ok() {
            self.index.lock().insert(name, now + freshness);
        }
    }

    /// The Data that answers `interest`. Each call is one request to the cache's policies.
    pub(crate) fn find(&self, interest: &Interest, now: Instant) -> Option<Bytes> {
        let fresh_enough = |until: &Instant| !interest.must_be_fresh || now < *until;
        let (mut name, wanted) = interest.name.split_digest();
        if interest.can_be_prefix && wanted.is_none() {
            let index = self.index.lock();
            let mut under = index
                .range(&name..)
                .take_while(|(other, _)| other.starts_with(&name))
                .take(MOST_SCANNED);
            if let Some((first, _)) = under.find(|(_, until)| fresh_enough(until)) {
                name = first.clone();
            }
        }
        let right_digest = wanted.is_none_or(|wanted| {
            self.cache
                .peek(&name)
                .is_some_and(|wire| digest(&wire) == wanted)
        });
        match self
            .cache
            .lookup(&name)
            .accept(&|until| right_digest && fresh_enough(until))
            .try_now()?
        {
            Found::Hit(item) => Some(item.bytes),
            // The pending table merges misses, so the lead is let go.
            _ => None,
        }
    }
}

/// The bytes of packets that fit `cache`, if they are like those that it holds now.
#[allow(dead_code, reason = "only builds with RippleFinder use it")]
pub(crate) fn payload_capacity(cache: &Content) -> u64 {
    let stats = cache.stats();
    let overhead = stats.entries as f64 * (ENTRY_OVERHEAD_BYTES + INDEX_BYTES) as f64;
    (stats.capacity as f64 * (1.0 - overhead / stats.bytes.max(1) as f64)) as u64
}

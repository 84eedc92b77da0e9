//! What the clones of a cache share, and the two ways in: reading and changing.

use crossbeam_utils::CachePadded;

use super::core::{Core, Settings};
use super::fill::Pending;
use super::index::{Hashed, Hasher, Shard, Slot, request_for};
use super::journal::{Due, Journal};
use super::lanes::{self, Reach, Readers};
use super::outbox::{Listener, Outbox};
use super::sync::{Mutex, MutexGuard, cores};
use super::time::Time;
use crate::Key;

/// Every write looks at each lane, so there are no more than this however many cores.
const MOST_LANES: usize = 128;

pub(super) struct Shared<K, M> {
    pub(super) hasher: Hasher,
    index: Readers<Shard<K, M>, Journal>,
    time: Time,
    pub(super) pending: Pending<K, M>,
    listener: Option<Listener<K, M>>,
    core: CachePadded<Mutex<Core<K, M>>>,
}

impl<K: Key, M> Shared<K, M> {
    pub(super) fn new(settings: Settings, listener: Option<Listener<K, M>>) -> Self {
        let lanes = (2 * cores()).next_power_of_two().min(MOST_LANES);
        let (index, writer) = lanes::new(settings.shards, lanes);
        let hasher = Hasher::new(settings.shards);
        Self {
            hasher: hasher.clone(),
            index,
            time: settings.time.clone(),
            pending: Pending::new(settings.shards),
            listener,
            core: CachePadded::new(Mutex::new(Core::new(settings, writer, hasher))),
        }
    }

    /// What `take` makes of the live entry of `key`. Nobody hears of it.
    #[inline]
    pub(super) fn peek<R>(
        &self,
        key: &K,
        hashed: Hashed,
        take: impl FnOnce(&Slot<K, M>) -> Option<R>,
    ) -> Option<R> {
        self.index.read(hashed.shard, |shard, _| {
            shard
                .find(hashed.hash, key)
                .filter(|slot| slot.is_live(&self.time))
                .and_then(take)
        })
    }

    /// As [`Self::peek`], but journalled: a hit if `take` gives something, else a miss.
    #[inline]
    pub(super) fn request<R>(
        &self,
        key: &K,
        hashed: Hashed,
        take: impl FnOnce(&Slot<K, M>) -> Option<R>,
    ) -> Option<R> {
        let mut due = Due::No;
        let taken = self.index.read(hashed.shard, |shard, journal| {
            if let Some(slot) = shard.find(hashed.hash, key)
                && slot.is_live(&self.time)
                && let Some(taken) = take(slot)
            {
                due = journal.hit(slot.handle, &self.time);
                return Some(taken);
            }
            due = self.miss((key, hashed), shard, journal);
            None
        });
        if due != Due::No {
            self.hand_in(due);
        }
        taken
    }

    /// Out of line, to keep the path of a hit short.
    #[inline(never)]
    fn miss(&self, (key, hashed): (&K, Hashed), shard: &Shard<K, M>, journal: &mut Journal) -> Due {
        shard.prefetch_buckets(hashed.hash);
        journal.miss(request_for(key), &self.time)
    }

    #[cold]
    fn hand_in(&self, due: Due) {
        if due == Due::Now {
            self.lock().catch_up(Reach::All);
        } else if let Some(mut core) = self.core.try_lock() {
            core.catch_up(Reach::Free);
        }
    }

    /// Runs `change` under the cache's mutex, then its consequences outside.
    #[inline]
    pub(super) fn change<R>(
        &self,
        change: impl FnOnce(&mut Core<K, M>, &mut Outbox<K, M>) -> R,
    ) -> R {
        self.change_after(Reach::Free, change)
    }

    /// As [`Self::change`], with every request so far counted and every expired entry gone.
    pub(super) fn settled<R>(
        &self,
        change: impl FnOnce(&mut Core<K, M>, &mut Outbox<K, M>) -> R,
    ) -> R {
        self.change_after(Reach::All, |core, out| {
            core.expire_all(out);
            change(core, out)
        })
    }

    #[inline]
    fn change_after<R>(
        &self,
        reach: Reach,
        change: impl FnOnce(&mut Core<K, M>, &mut Outbox<K, M>) -> R,
    ) -> R {
        let mut out = Outbox::new();
        let mut core = self.lock();
        core.catch_up(reach);
        let result = change(&mut core, &mut out);
        drop(core);
        out.deliver(self.listener.as_ref());
        result
    }

    #[inline]
    fn lock(&self) -> MutexGuard<'_, Core<K, M>> {
        self.core.try_lock().unwrap_or_else(|| {
            let mut core = self.core.lock();
            core.hurry();
            core
        })
    }
}

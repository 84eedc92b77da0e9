//! What the clones of a cache share, and the two ways in: reading and changing.

use bytes::Bytes;
use crossbeam_utils::CachePadded;

use super::core::{Core, Settings};
use super::fill::Pending;
use super::index::{Hashed, Hasher, Line, NEVER, Shard, Slot, request_for};
use super::journal::{Due, Journal};
use super::lanes::{self, Reach, Readers};
use super::loans::{Borrowed, Loan};
use super::outbox::{Listener, Outbox};
use super::sync::{Mutex, MutexGuard, cores};
use super::time::Time;
use super::turns;
use crate::{AsKey, Key};

/// Every write looks at each lane, so there are no more than this however many cores.
const MOST_LANES: usize = 128;

pub(super) struct Shared<K, M> {
    pub(super) hasher: Hasher,
    index: Readers<Shard<K, M>, Journal>,
    pub(super) time: Time,
    /// The time to idle, in nanoseconds.
    idle: u64,
    pub(super) pending: Pending<K, M>,
    pub(super) listener: Option<Listener<K, M>>,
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
            idle: settings.idle,
            pending: Pending::new(settings.shards),
            listener,
            core: CachePadded::new(Mutex::new(Core::new(settings, writer, hasher))),
        }
    }

    /// What `take` makes of the live entry of `key`. Nobody hears of it.
    #[inline]
    pub(super) fn peek<R>(
        &self,
        key: &(impl AsKey<K> + ?Sized),
        hashed: Hashed,
        take: impl FnOnce(&Slot<K, M>) -> Option<R>,
    ) -> Option<R> {
        self.index.read(hashed.shard, |shard, _, _| {
            shard
                .find(hashed.location, key)
                .filter(|slot| slot.is_live(&self.time))
                .and_then(take)
        })
    }

    #[cfg(feature = "disk")]
    pub(super) fn has_entry(&self, key: &K) -> bool {
        let hashed = self.hasher.hash(key);
        (self.index).read(hashed.shard, |it, _, _| {
            it.find(hashed.location, key).is_some()
        })
    }

    /// As [`Self::peek`], but journalled: a hit if `take` gives something, else a miss.
    #[inline]
    pub(super) fn request<R>(
        &self,
        key: &(impl AsKey<K> + ?Sized),
        hashed: Hashed,
        take: impl FnOnce(&Slot<K, M>) -> Option<R>,
    ) -> Option<R> {
        self.request_with_loan(key, hashed, |slot, _| take(slot))
    }

    /// A request whose value is only borrowed.
    #[inline]
    #[allow(unsafe_code)]
    pub(super) fn borrow(&self, key: &K, hashed: Hashed) -> Option<Borrowed<'_>> {
        self.request_with_loan(key, hashed, |slot, loan| {
            // SAFETY: the slot is in the shard that this lane names. Values leave the index only
            // by `Core::let_go` and `Core::trim`, and the core lives as long as `self`.
            Some(unsafe { loan.borrow(&slot.bytes) })
        })
    }

    #[inline]
    fn request_with_loan<'a, R>(
        &'a self,
        key: &(impl AsKey<K> + ?Sized),
        hashed: Hashed,
        take: impl FnOnce(&Slot<K, M>, &'a Loan) -> Option<R>,
    ) -> Option<R> {
        let mut due = Due::No;
        let taken = self.index.read(hashed.shard, |shard, journal, loan| {
            if let Some(slot) = shard.find(hashed.location, key)
                && slot.is_live(&self.time)
                && let Some(taken) = take(slot, loan)
            {
                if self.idle != NEVER
                    && let Some(extras) = &slot.extras
                {
                    extras.put_off(self.time.now().saturating_add(self.idle));
                }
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
    fn miss(
        &self,
        (key, hashed): (&(impl AsKey<K> + ?Sized), Hashed),
        shard: &Shard<K, M>,
        journal: &mut Journal,
    ) -> Due {
        shard.prefetch(hashed.location, Line::Free);
        journal.miss(request_for(key), &self.time)
    }

    #[cold]
    fn hand_in(&self, due: Due) {
        let core = match due {
            Due::Now => Some(self.lock_caught_up()),
            _ => self.core.try_lock().map(|mut core| {
                core.catch_up(Reach::Free);
                core
            }),
        };
        if let Some(mut core) = core {
            let mut out = Outbox::new();
            core.hand_out_work(&mut out);
            drop(core);
            out.deliver(None);
        }
    }

    /// Removes `key`, and keeps a load of it from being stored.
    pub(super) fn remove(&self, key: &(impl AsKey<K> + ?Sized), hashed: Hashed) -> Option<Bytes> {
        self.change(|core, out| {
            let _loads = self.pending.supersede((key, hashed), core, out);
            core.remove_key((key, hashed), |_| true, out)
        })
    }

    /// Runs `change` under the cache's mutex, then its consequences outside.
    #[inline]
    pub(super) fn change<R>(
        &self,
        change: impl FnOnce(&mut Core<K, M>, &mut Outbox<K, M>) -> R,
    ) -> R {
        let mut out = Outbox::new();
        let mut core = self.lock();
        core.catch_up(Reach::Free);
        let result = change(&mut core, &mut out);
        core.hand_out_work(&mut out);
        drop(core);
        out.deliver(self.listener.as_ref());
        result
    }

    /// The core, with every request so far counted.
    pub(super) fn lock_caught_up(&self) -> MutexGuard<'_, Core<K, M>> {
        let mut core = self.lock();
        core.catch_up(Reach::All);
        core
    }

    #[inline]
    fn lock(&self) -> MutexGuard<'_, Core<K, M>> {
        let (mut core, waited) = turns::lock(&self.core);
        if waited {
            core.hurry();
        }
        core
    }
}

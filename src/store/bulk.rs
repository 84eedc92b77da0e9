//! The calls whose work grows with the cache. They hold its mutex for one short step at a time.

use std::collections::BTreeSet;

use super::core::{Core, Holds, Sweep};
use super::index::Slot;
use super::outbox::Outbox;
use super::shared::Shared;
use super::{RemovalCause, Stats, sync};
use crate::plan::{Demand, Plan, PlanError};
use crate::{Key, Segment};

/// One such call.
pub(super) struct Bulk<'a, K, M> {
    shared: &'a Shared<K, M>,
    /// The listener hears of them at the end, since it may itself make such a call.
    untold: Vec<Outbox<K, M>>,
}

impl<K, M> Drop for Bulk<'_, K, M> {
    fn drop(&mut self) {
        for mut out in self.untold.drain(..) {
            out.deliver(self.shared.listener.as_ref());
        }
    }
}

impl<'a, K: Key, M> Bulk<'a, K, M> {
    pub(super) fn new(shared: &'a Shared<K, M>) -> Self {
        Self {
            shared,
            untold: Vec::new(),
        }
    }

    /// Runs `step` with every request so far counted and the cache [settled](Core::settle).
    fn step<R>(&mut self, step: impl FnOnce(&mut Core<K, M>, &mut Outbox<K, M>) -> R) -> R {
        let mut step = Some(step);
        loop {
            let mut out = Outbox::new();
            let mut core = self.shared.lock_caught_up();
            let step = step.take_if(|_| core.settle(&mut out));
            let result = step.map(|step| step(&mut core, &mut out));
            core.hand_out_work(&mut out);
            sync::unlock_fairly(core);
            out.deliver(None);
            if self.shared.listener.is_some() && out.has_leavers() {
                self.untold.push(out);
            }
            if let Some(result) = result {
                return result;
            }
        }
    }

    /// Compacts the tables if that is due, and waits until it is done.
    fn tidy(&mut self) {
        self.step(|core, out| core.tidy(out));
        self.step(|_, _| ());
    }

    /// Keeps the loads under way of the keys that are `chosen` from being stored.
    pub(super) fn void_loads(&mut self, chosen: impl Fn(&K) -> bool) {
        let pending = &self.shared.pending;
        self.step(|core, out| pending.supersede_all(chosen, core, out));
    }

    pub(super) fn purge(mut self, video: u64) -> usize {
        self.void_loads(|key| key.segment().is_some_and(|it| it.video() == video));
        let mut sweep = Sweep::default();
        while !self.step(|core, out| core.purge(video, &mut sweep, out)) {}
        sweep.removed
    }

    pub(super) fn remove_where(
        mut self,
        chosen: impl Fn(&K) -> bool,
        cause: RemovalCause,
    ) -> usize {
        self.void_loads(&chosen);
        let mut sweep = Sweep::default();
        while !self.step(|core, out| core.remove_where(&chosen, cause, &mut sweep, out)) {}
        self.tidy();
        sweep.removed
    }

    pub(super) fn resize(mut self, capacity: u64) {
        self.step(|core, _| core.resize(capacity));
        self.tidy();
        while !self.step(|core, out| core.thin_out(out)) {}
    }

    #[cfg(feature = "disk")]
    pub(super) fn keys_of(mut self, video: u64) -> Vec<K> {
        self.step(|core, _| core.keys_of(video))
    }

    pub(super) fn stats(mut self) -> Stats {
        self.step(|core, _| core.stats())
    }

    pub(super) fn demand(mut self) -> Demand {
        self.step(|core, _| core.end_period()).into_demand()
    }

    pub(super) fn apply(mut self, plan: &Plan) -> Result<Vec<Segment>, PlanError> {
        let holds = Holds::new(&plan.holds);
        self.step(|core, _| core.apply(&plan.partitions, holds))?;
        self.step(|_, _| ());
        let videos: BTreeSet<_> = plan.fetch.iter().map(|segment| segment.video()).collect();
        let mut covered = BTreeSet::new();
        for video in videos {
            covered.extend(self.step(|core, _| core.segments_of(video)));
        }
        let wanted = plan.fetch.iter().copied();
        Ok(wanted.filter(|&segment| covered.insert(segment)).collect())
    }
}

/// What `copy` makes of each entry, one table of the index at a time.
pub(super) fn copies<K: Key, M, T>(
    shared: &Shared<K, M>,
    copy: impl Fn(&Slot<K, M>) -> T,
) -> impl Iterator<Item = T> {
    let shards = Bulk::new(shared).step(|core, _| core.tables());
    let tables = (shards.into_iter().enumerate())
        .flat_map(|(shard, tables)| (0..tables).map(move |table| (shard, table, tables)));
    tables.flat_map(move |(shard, table, tables)| {
        let copy = &copy;
        Bulk::new(shared).step(|core, _| Vec::from_iter(core.slots(shard, table, tables).map(copy)))
    })
}

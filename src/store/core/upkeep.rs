//! Work that grows with the cache, in steps between which other threads can have the mutex.

use super::Core;
use crate::Key;
use crate::policy::EntryId;
use crate::store::RemovalCause;
use crate::store::handle::Handle;
use crate::store::outbox::Outbox;

/// The entries that one step deals with. Loom must see more than one step of a few entries.
pub(in crate::store) const STEP: usize = if cfg!(millpond_loom) { 1 } else { 128 };

/// How far a purge or a clear has come. It begins again when entries have changed their handles.
#[derive(Default)]
pub(in crate::store) struct Sweep {
    reshuffles: Option<u64>,
    /// The number of a purge's walk, or the next id to clear.
    mark: u64,
    band: usize,
    pub(in crate::store) removed: usize,
}

impl<K: Key, M> Core<K, M> {
    /// Takes one step of what is left to do, and says whether that was all. Then no entry has
    /// expired, all are in the present bands and held as the plan says, and all limits are kept.
    pub(in crate::store) fn settle(&mut self, out: &mut Outbox<K, M>) -> bool {
        let mut done = 0;
        while done < STEP {
            done += if self.expire_one(out) || self.move_one(out) {
                1
            } else if let Some(entries) = self.hold_one_video() {
                entries + 1
            } else if self.shed_one(out) {
                1
            } else {
                break;
            };
        }
        self.budget.tighten();
        done < STEP
    }

    /// Takes one step of a purge of `video`, and says whether it is over. The cache is settled.
    pub(in crate::store) fn purge(
        &mut self,
        video: u64,
        sweep: &mut Sweep,
        out: &mut Outbox<K, M>,
    ) -> bool {
        if self.begins(sweep) {
            if sweep.mark == 0 {
                self.walks += 1;
                sweep.mark = self.walks;
            }
            for band in self.budget.present() {
                self.budget[band].directory.begin_walk(sweep.mark, video);
            }
        }
        self.sweep(sweep, |core, sweep| {
            let id = core.budget[sweep.band].directory.walk(sweep.mark)?;
            let handle = Handle::new(sweep.band, id);
            if (core.slot(handle).key.segment()).is_some_and(|it| it.video() == video) {
                core.remove(handle, RemovalCause::Purged, out);
                sweep.removed += 1;
            }
            Some(())
        })
    }

    /// Takes one step through all entries to remove those that are `chosen`, and says whether it was
    /// the last. The cache is settled.
    pub(in crate::store) fn remove_where(
        &mut self,
        chosen: impl Fn(&K) -> bool,
        cause: RemovalCause,
        sweep: &mut Sweep,
        out: &mut Outbox<K, M>,
    ) -> bool {
        if self.begins(sweep) {
            sweep.mark = 0;
        }
        self.sweep(sweep, |core, sweep| {
            let (directory, id) = (
                &core.budget[sweep.band].directory,
                EntryId::new(sweep.mark as u32),
            );
            if id.index() >= directory.allocated() {
                sweep.mark = 0;
                return None;
            }
            sweep.mark += 1;
            let handle = Handle::new(sweep.band, id);
            if directory.location(id).is_some() && chosen(&core.slot(handle).key) {
                core.remove(handle, cause, out);
                sweep.removed += 1;
            }
            Some(())
        })
    }

    /// Whether `sweep` starts now, or starts again.
    fn begins(&self, sweep: &mut Sweep) -> bool {
        let now = Some(self.reshuffles);
        let begins = std::mem::replace(&mut sweep.reshuffles, now) != now;
        if begins {
            sweep.band = self.budget.present().start;
        }
        begins
    }

    /// Has `visit` deal with a step's entries. It gives `None` at the end of each band.
    fn sweep(
        &mut self,
        sweep: &mut Sweep,
        mut visit: impl FnMut(&mut Self, &mut Sweep) -> Option<()>,
    ) -> bool {
        for _ in 0..STEP {
            while visit(self, sweep).is_none() {
                sweep.band += 1;
                if sweep.band == self.budget.present().end {
                    return true;
                }
            }
        }
        false
    }
}

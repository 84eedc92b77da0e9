//! Keeps the folder within its capacity: room is counted before a file is made, and until it is gone.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::backlog::Row;
use super::persist::Persist;
use super::shared::Shared;
use crate::{Key, Meta};

/// Units for what grows between two counts: folders, and the last blocks of two index files.
const SLACK_UNITS: u64 = 16;
/// How long the ledger stays smaller after the file system was full.
const SQUEEZE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Space {
    state: Mutex<State>,
    /// Held while a file is removed, so that whoever needs its room can wait for that.
    reaping: Mutex<()>,
}

#[derive(Default)]
struct State {
    /// The part of the capacity that is not the ledger's.
    reserved: u64,
    /// What the files may take since the file system was full, and when that was.
    squeezed: Option<(u64, Instant)>,
    ledger: Option<u64>,
}

/// The room of all but the objects' files. The index counts with the records that will end its
/// objects, and with the copy that a rewrite makes.
fn overhead<K, M>(shared: &Shared<K, M>) -> u64 {
    let (state, folder) = (shared.backlog.state.lock(), &shared.folder);
    folder.used().1 + state.log_bytes + state.live_bytes + SLACK_UNITS * folder.unit
}

impl Space {
    /// Gives the ledger what the overhead leaves. That grows in steps, as each one evicts.
    pub(super) fn fit<K: Key + Persist, M: Meta>(&self, shared: &Shared<K, M>, coming: u64) {
        let needed = overhead(shared) + coming;
        let mut state = self.state.lock();
        if needed > state.reserved || 4 * needed < state.reserved {
            state.reserved = needed + if coming > 0 { needed / 8 } else { 0 };
        }
        state.squeezed.take_if(|it| it.1.elapsed() > SQUEEZE);
        let most = state.squeezed.map_or(u64::MAX, |(bytes, _)| bytes);
        let capacity = (shared.folder.capacity.saturating_sub(state.reserved)).min(most);
        if state.ledger.replace(capacity) != Some(capacity) {
            shared.ledger.entries.resize(capacity);
        }
    }

    /// The file system is full before the capacity is reached. The policy goes on in less room.
    pub(super) fn squeeze<K: Key + Persist, M: Meta>(&self, shared: &Shared<K, M>) {
        let (files, _) = shared.folder.used();
        self.state.lock().squeezed = Some((files - files / 16, Instant::now()));
        self.fit(shared, 0);
    }

    /// Counts the file of `row`, once enough of what the ledger has evicted is gone.
    pub(super) fn take<K: Key + Persist, M: Meta>(&self, shared: &Shared<K, M>, row: &Row) -> bool {
        let take = || {
            let most = (self.state.lock().squeezed).map_or(u64::MAX, |(bytes, _)| bytes);
            let spare = overhead(shared) + 2 * u64::from(row.record_bytes);
            (shared.folder).take(
                row.room,
                spare.max(shared.folder.capacity.saturating_sub(most)),
            )
        };
        while !take() {
            if !self.reap_one(shared) {
                return take();
            }
        }
        true
    }

    /// Removes one file that has left the ledger, and says whether it did.
    pub(super) fn reap_one<K: Key + Persist, M: Meta>(&self, shared: &Shared<K, M>) -> bool {
        let _turn = self.reaping.lock();
        let Some((number, room)) = shared.backlog.state.lock().garbage.pop_front() else {
            return false;
        };
        let removed = shared.folder.remove(number, room);
        if let Err(error) = &removed {
            shared.fail("remove a file", error);
            (shared.backlog.state.lock().garbage).push_back((number, room));
        }
        removed.is_ok()
    }
}

//! Writes objects, and new metadata for those that are written.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::backlog::{Row, wall_clock};
use super::drive::{Access, File};
use super::index::Record;
use super::ledger::Newcomer;
use super::object::{self, Extent, MAX_DESCRIPTION_BYTES, Trailer};
use super::persist::{Persist, encoded};
use super::queue::Pending;
use super::shared::Shared;
use super::space::Space;
use crate::{Key, Meta};

pub(super) struct Writer<K, M> {
    pub(super) shared: Arc<Shared<K, M>>,
    pub(super) space: Arc<Space>,
}

impl<K, M> Clone for Writer<K, M> {
    fn clone(&self) -> Self {
        Self {
            shared: self.shared.clone(),
            space: self.space.clone(),
        }
    }
}

/// An object that is in the ledger and is being written. Dropping it unfinished undoes that.
pub(super) struct Draft<K: Key + Persist, M: Meta> {
    writer: Writer<K, M>,
    entry: Pending<K, M>,
    row: Arc<Row>,
    trailer: Trailer,
    file: Option<Box<dyn File>>,
    written: u64,
    /// Whether room is taken for a file that no stored row stands for.
    owns_file: bool,
}

pub(super) fn newcomer(row: &Row, ttl: std::time::Duration) -> Newcomer {
    Newcomer {
        extra: row.room - row.extent.len,
        ttl,
        ..Newcomer::new(row.extent.len)
    }
}

impl<K: Key + Persist, M: Meta> Writer<K, M> {
    /// Works off the queue on this thread, until that is closed and empty.
    pub(super) fn serve(&self) {
        let shared = &*self.shared;
        let mut queue = shared.queue.lock();
        loop {
            let Some(entry) = queue.take_next() else {
                if queue.is_closed {
                    return;
                }
                shared.has_work.wait(&mut queue);
                continue;
            };
            drop(queue);
            // The host's byte forms may panic.
            let _ = catch_unwind(AssertUnwindSafe(|| {
                shared.writing.run(|| self.write(&entry));
            }));
            let done = shared.queue.lock().finish(&entry.key, entry.ticket);
            drop((entry, done));
            shared.progress.give();
            queue = shared.queue.lock();
        }
    }

    fn write(&self, entry: &Pending<K, M>) {
        let bytes = entry.bytes.as_deref().unwrap_or_default();
        if let Some((key, row, _)) = self.shared.row(&entry.key) {
            let mut trailer = self.trailer(&entry.key, &entry.meta);
            // Should the bytes not be the same after all, the file will not pass its checks.
            trailer.add(bytes);
            if row.extent.len == bytes.len() as u64
                && self.amend(row.extent, &trailer)
                && self.refile(entry, &row, &trailer.key)
            {
                return;
            }
            if !self.shared.queue.lock().holds(&entry.key, entry.ticket) {
                return;
            }
            self.shared.drop_row(&key, &row);
        }
        if entry.is_evicted
            && let Some(draft) = self.begin(entry, bytes.len() as u64)
        {
            draft.finish(bytes);
        }
    }

    fn trailer(&self, key: &K, meta: &M) -> Trailer {
        let mut bytes = Vec::new();
        self.shared.backlog.codec.encode(meta, &mut bytes);
        Trailer::new(encoded(key), bytes)
    }

    /// Gives a stored object a new trailer, and says whether it could.
    pub(super) fn amend(&self, extent: Extent, trailer: &Trailer) -> bool {
        let shared = &*self.shared;
        let Some(bytes) = trailer.encode(extent) else {
            return false;
        };
        let len = bytes.len() as u64;
        let write = || (shared.folder.open(extent, Access::Write)?).write_at(extent.len, &bytes);
        shared.can_write() && shared.ledger.spend(len) && self.note(len, write()).is_some()
    }

    /// Enters `row` anew if its position or its lifetime may have changed.
    fn refile(&self, entry: &Pending<K, M>, row: &Arc<Row>, key_bytes: &[u8]) -> bool {
        let shared = &*self.shared;
        let (queue, ttl) = (shared.queue.lock(), shared.ttl(entry.expiry));
        let present = shared.row(&entry.key);
        let Some((key, _, left)) = present.filter(|it| Arc::ptr_eq(&it.1, row)) else {
            return false;
        };
        if !queue.holds(&entry.key, entry.ticket) || (left == ttl && encoded(&key) == key_bytes) {
            return true;
        }
        row.is_moving.store(true, SeqCst);
        (shared.ledger).enter(entry.key.clone(), row.clone(), newcomer(row, ttl));
        row.is_moving.store(false, SeqCst);
        let record = Record::Stored(row.extent, wall_clock(ttl), key_bytes);
        shared.backlog.confirm(row, Some(record))
    }

    /// Offers `entry` to the ledger, and if that takes it makes room and a file for `len` bytes.
    pub(super) fn begin(&self, entry: &Pending<K, M>, len: u64) -> Option<Draft<K, M>> {
        let (shared, key) = (&*self.shared, &entry.key);
        let (is_counted, is_urgent) = {
            let queue = shared.queue.lock();
            (queue.is_counted, queue.flushes > 0)
        };
        if !is_counted || !shared.can_write() {
            shared.counters.dropped.add(1);
            return None;
        }
        let trailer = self.trailer(key, &entry.meta);
        let described = trailer.key.len() + trailer.meta.len();
        if described > MAX_DESCRIPTION_BYTES || len > shared.folder.capacity {
            shared.counters.declined.add(1);
            return None;
        }
        let extent = Extent::new(shared.folder.new_number(), len, described);
        let (room, companion) = (
            shared.folder.room_of(extent),
            shared.backlog.codec.companion(key),
        );
        let row = Row::new(extent, room, trailer.key.len(), companion);
        self.space.fit(shared, 2 * u64::from(row.record_bytes));
        let newcomer = Newcomer {
            is_urgent,
            ..newcomer(&row, shared.ttl(entry.expiry))
        };
        if !shared.ledger.offer(key, row.clone(), newcomer) {
            shared.counters.declined.add(1);
            return None;
        }
        if is_urgent {
            let mut queue = shared.queue.lock();
            match queue.flushes {
                0 => drop(shared.ledger.entries.entry(key).set_pinned(false)),
                _ => queue.pinned.push(key.clone()),
            }
        }
        let mut draft = Draft {
            writer: self.clone(),
            entry: entry.clone(),
            owns_file: self.space.take(shared, &row),
            row,
            trailer,
            file: None,
            written: 0,
        };
        if !draft.owns_file {
            shared.counters.dropped.add(1);
            return None;
        }
        draft.file = Some(self.note(0, shared.folder.open(extent, Access::Create))?);
        Some(draft)
    }

    /// Counts a call that was to write so many `bytes`.
    fn note<T>(&self, bytes: u64, result: io::Result<T>) -> Option<T> {
        let shared = &*self.shared;
        match &result {
            Ok(_) => shared.counters.written_bytes.add(bytes),
            Err(error) => {
                shared.fail("write an object", error);
                shared.counters.dropped.add(1);
                if is_full(error) {
                    self.space.squeeze(shared);
                }
            }
        }
        result.ok()
    }
}

pub(super) fn is_full(error: &io::Error) -> bool {
    use io::ErrorKind::{QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded)
}

impl<K: Key + Persist, M: Meta> Draft<K, M> {
    /// Writes whole `chunks` that are not the last.
    #[cfg(feature = "http")]
    pub(super) fn append(mut self, chunks: &[u8]) -> Option<Self> {
        let Pending { key, ticket, .. } = &self.entry;
        let is_wanted = self.writer.shared.queue.lock().holds(key, *ticket) && !self.row.is_gone();
        let file = self.file.as_deref().filter(|_| is_wanted)?;
        (self.writer).note(chunks.len() as u64, file.write_at(self.written, chunks))?;
        self.trailer.add(chunks);
        self.written += chunks.len() as u64;
        Some(self)
    }

    /// Writes the `last` bytes, and lets the object be found unless it has been overtaken.
    pub(super) fn finish(mut self, last: &[u8]) -> Option<()> {
        let (extent, file) = (self.row.extent, self.file.take()?);
        let (trailer, shared) = (std::mem::take(&mut self.trailer), &*self.writer.shared);
        let key = trailer.key.clone();
        let written = object::finish(&*file, extent, trailer, last);
        self.writer.note(extent.file_len - self.written, written)?;
        drop(file);
        let record = Record::Stored(extent, wall_clock(shared.ttl(self.entry.expiry)), &key);
        let mut queue = shared.queue.lock();
        // An upload that began during a purge has not been looked at by it.
        let is_visible = queue.visible(&self.entry.key).is_some();
        let done = (queue.finish(&self.entry.key, self.entry.ticket)).filter(|_| is_visible);
        self.owns_file = !(done.is_some() && shared.backlog.confirm(&self.row, Some(record)));
        shared.counters.writes.add(u64::from(!self.owns_file));
        Some(())
    }
}

impl<K: Key + Persist, M: Meta> Drop for Draft<K, M> {
    fn drop(&mut self) {
        let (shared, row) = (&self.writer.shared, &self.row);
        if self.owns_file {
            (shared.backlog.state.lock().garbage).push_back((row.extent.number, row.room));
        }
        if !row.is_stored() {
            shared.drop_row(&self.entry.key, row);
        }
    }
}

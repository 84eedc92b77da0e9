//! The one thread that writes the index: it appends, rewrites, and starts anew after a failure.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::backlog::wall_clock;
use super::drive::{Access, Caching, File};
use super::index::{HEADER_BYTES, Header, Record};
use super::persist::{Persist, encoded};
use super::restart::Log;
use super::writer::{Writer, is_full};
use crate::{Key, Meta};

/// How long a change may wait for its commit if nobody waits for it.
const PERIOD: Duration = Duration::from_millis(400);
/// How soon a new index is tried after a failure.
const RETRY: Duration = Duration::from_secs(1);
/// The log is rewritten when it is twice as long as it must be, and this much more.
const SPARE_LOG_BYTES: u64 = 16 << 10;
const PIECE_BYTES: usize = 1 << 20;

pub(super) struct Keeper<K, M> {
    pub(super) writer: Writer<K, M>,
    pub(super) lock: Option<Box<dyn File>>,
    pub(super) log: Option<Log>,
    /// As it was last written.
    pub(super) header: Header,
    /// When the index failed, if it has been removed since, so that no crash can bring anything back.
    pub(super) discarded: Option<Instant>,
}

impl<K: Key + Persist, M: Meta> Keeper<K, M> {
    /// Commits until `is_last` says so, and then once more.
    pub(super) fn serve(mut self, is_last: impl Fn() -> bool) {
        let Writer { shared, space } = self.writer.clone();
        loop {
            let (is_last, began) = (is_last(), Instant::now());
            self.commit();
            let is_due = || !is_last && (shared.backlog.is_urgent() || began.elapsed() > PERIOD);
            while self.lock.is_some() && shared.keeping.run(|| space.reap_one(&shared)) && !is_due()
            {
            }
            if is_last {
                return;
            }
            shared.backlog.rest(PERIOD.saturating_sub(began.elapsed()));
        }
    }

    fn commit(&mut self) {
        let shared = self.writer.shared.clone();
        // A mark must not reach the disk before the purges that it stands for.
        let mark = *shared.mark.lock();
        let batch = shared.backlog.take();
        let mut outcome = self.record(&batch.records, mark);
        if let Err(error) = &outcome {
            shared.fail("write the index", error);
            if is_full(error) {
                self.writer.space.squeeze(&shared);
            }
            self.log = None;
            outcome = self.discard().or(outcome);
        }
        shared.has_index.store(self.log.is_some(), SeqCst);
        (shared.backlog).settle(batch.number, outcome.map_err(|error| error.to_string()));
        shared.progress.give();
    }

    fn record(&mut self, records: &[u8], mark: Option<(u64, u64)>) -> io::Result<()> {
        let shared = self.writer.shared.clone();
        if !self.lock.as_ref().is_some_and(|lock| lock.is_linked()) {
            self.start_over()?;
        }
        self.log.take_if(|(file, _)| !file.is_linked());
        let is_loading = shared.is_loading();
        let is_outworn = {
            let state = &mut *shared.backlog.state.lock();
            let is_long = state.log_bytes > 2 * state.live_bytes + SPARE_LOG_BYTES;
            !is_loading && (std::mem::take(&mut state.must_rewrite) || is_long)
        };
        match self.log.clone() {
            Some(_) if is_outworn => self.rewrite(mark),
            Some(_) if records.is_empty() && mark == self.header.mark => Ok(()),
            Some((file, len)) => {
                self.write(&*file, len, records)?;
                self.seal(&*file, len + records.len() as u64, mark)?;
                self.log = Some((file, self.header.synced));
                Ok(())
            }
            None if self.discarded.is_some_and(|it| it.elapsed() < RETRY) => Ok(()),
            None if is_loading => self.discard().map(|()| self.discarded = None),
            None => self.rewrite(mark),
        }
    }

    /// The folder was out of reach or has been deleted, so nothing in it is known to be ours.
    fn start_over(&mut self) -> io::Result<()> {
        let shared = self.writer.shared.clone();
        if self.lock.take().is_some() {
            shared.fail("keep the folder", &io::Error::other("it has been deleted"));
        }
        (self.log, self.discarded) = (None, None);
        shared.has_index.store(false, SeqCst);
        if let Some(voids) = &mut shared.queue.lock().voids {
            voids.all = true;
        }
        shared.ledger.entries.clear();
        shared.backlog.state.lock().is_blind = true;
        let folder = &shared.folder;
        self.lock = Some((shared.keeping.run(|| folder.lock())).map_err(io::Error::other)?);
        folder.list(|number| drop(shared.keeping.run(|| folder.remove(number, 0))))?;
        folder.tidy();
        Ok(())
    }

    /// Removes an index that cannot be kept true.
    fn discard(&mut self) -> io::Result<()> {
        let shared = &self.writer.shared;
        let folder = &shared.folder;
        self.lock.as_ref().ok_or(io::ErrorKind::ResourceBusy)?;
        shared.keeping.run(|| {
            folder.drive.remove(&folder.next_index())?;
            folder.drive.remove(&folder.index())?;
            folder.drive.sync_folder(&folder.path)
        })?;
        let mut state = shared.backlog.state.lock();
        state.log_bytes = state.unlogged_bytes();
        self.discarded = Some(Instant::now());
        Ok(())
    }

    fn write(&self, file: &dyn File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let shared = &self.writer.shared;
        shared.keeping.run(|| file.write_at(offset, bytes))?;
        shared.counters.written_bytes.add(bytes.len() as u64);
        shared.ledger.spend(bytes.len() as u64);
        Ok(())
    }

    /// Brings the log to the device up to `len`, and only then says so in the header.
    fn seal(&mut self, file: &dyn File, len: u64, mark: Option<(u64, u64)>) -> io::Result<()> {
        let shared = &self.writer.shared;
        let saved = (shared.ledger.limit.as_ref()).map(|limit| limit.lock().budget.saved());
        self.header = Header {
            synced: len,
            label: self.header.label,
            mark,
            saved: saved.map(|saved| (saved, wall_clock(Duration::ZERO))),
        };
        shared.keeping.run(|| file.sync())?;
        shared.keeping.run(|| self.header.write(file))?;
        shared.keeping.run(|| file.sync())
    }

    /// Makes a new index of what the ledger has, which includes all that the batch would have said.
    fn rewrite(&mut self, mark: Option<(u64, u64)>) -> io::Result<()> {
        let shared = self.writer.shared.clone();
        let (folder, path) = (&shared.folder, shared.folder.next_index());
        let file = shared.keeping.run(|| {
            folder.drive.remove(&path)?;
            folder.drive.open(&path, Access::Create, Caching::Cached)
        })?;
        let (mut len, mut piece) = (HEADER_BYTES, Vec::new());
        let mut rows = (shared.ledger.entries.entries())
            .filter(|(_, row, _)| row.meta.is_stored())
            .peekable();
        while let Some((key, row, ttl)) = rows.next() {
            Record::Stored(row.meta.extent, wall_clock(ttl), &encoded(&key)).encode(&mut piece);
            if piece.len() >= PIECE_BYTES || rows.peek().is_none() {
                self.write(&*file, len, &piece)?;
                len += std::mem::take(&mut piece).len() as u64;
            }
        }
        self.seal(&*file, len, mark)?;
        shared.keeping.run(|| {
            folder.drive.rename(&path, &folder.index())?;
            folder.drive.sync_folder(&folder.path)
        })?;
        (self.log, self.discarded) = (Some((Arc::from(file), len)), None);
        let mut state = shared.backlog.state.lock();
        state.log_bytes = len + state.unlogged_bytes();
        Ok(())
    }
}

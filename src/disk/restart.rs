//! Takes over a folder: reads its index into the ledger, and removes the files that are not in it.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::backlog::{Row, wall_clock};
use super::drive::File;
use super::error::damage;
use super::index::{HEADER_BYTES, Record, scan};
use super::object::Extent;
use super::persist::{Persist, decoded};
use super::writer::{Writer, newcomer};
use crate::store::block_on;
use crate::{Key, Meta};

/// An index file, and the length of its log.
pub(super) type Log = (Arc<dyn File>, u64);

/// For the number of each file, its last record in the log, counted from 1; 0 if it has none.
type Files = HashMap<u64, u64>;

impl<K: Key + Persist, M: Meta> Writer<K, M> {
    /// Requests are served meanwhile, and find what has been read in so far.
    pub(super) fn restart(&self, log: Option<Log>) {
        let (shared, mut files) = (&*self.shared, Files::default());
        let listed = shared.folder.list(|number| _ = files.insert(number, 0));
        let load = || listed.and_then(|()| log.map_or(Ok(()), |log| self.load(&log, &mut files)));
        let loaded = (catch_unwind(AssertUnwindSafe(load)))
            .unwrap_or_else(|_| Err(damage("the decoding of a key has panicked")));
        if let Err(error) = &loaded {
            shared.fail("read the index", error);
        }
        let mut queue = shared.queue.lock();
        let had_voids = queue.voids.take().is_some_and(|voids| !voids.is_empty());
        let mut state = shared.backlog.state.lock();
        state.must_rewrite |= had_voids || loaded.is_err();
        state.is_blind |= loaded.is_err();
        drop((state, queue));
        shared.progress.give();

        for &number in files.keys() {
            if let Err(error) = shared.folder.remove(number, 0) {
                shared.fail("remove a file", &error);
                break;
            }
        }
        self.shrink();
        // Folders never shrink, and those of a much larger capacity may leave no room.
        if shared.folder.used().1 > shared.folder.capacity / 2 {
            shared.ledger.entries.clear();
            self.shrink();
        }
        if let Some(batch) = shared.backlog.awaited(None) {
            let _ = block_on((shared.progress).until(
                &shared.keeping,
                Duration::from_secs(60),
                |_| shared.backlog.outcome(batch),
            ));
        }
        shared.queue.lock().is_counted = true;
        shared.has_work.notify_all();
        shared.progress.give();
    }

    fn shrink(&self) {
        // The folders are measured first, and again without those that have been emptied.
        for _ in 0..2 {
            self.shared.folder.tidy();
            self.space.fit(&self.shared, 0);
            while self.space.reap_one(&self.shared) {}
        }
    }

    /// Takes the objects that it enters out of `files`.
    fn load(&self, (file, end): &Log, files: &mut Files) -> io::Result<()> {
        let (shared, mut count) = (&*self.shared, 0);
        let mut missing = HashSet::default();
        let stop = scan(&**file, (HEADER_BYTES, *end), |record| {
            count += 1;
            match record {
                Record::Stored(Extent { number, .. }, ..) => match files.get_mut(&number) {
                    Some(last) => *last = count,
                    None => drop(missing.insert(number)),
                },
                Record::Dropped(number) => match files.get_mut(&number) {
                    Some(last) => *last = 0,
                    None => drop(missing.remove(&number)),
                },
                void => self.void(void)?,
            }
            Ok(())
        })?;
        if stop != *end {
            return Err(damage("a record of the index is damaged"));
        }
        shared.counters.damaged.add(missing.len() as u64);

        count = 0;
        scan(&**file, (HEADER_BYTES, *end), |record| {
            count += 1;
            if let Record::Stored(extent, expiry, key) = record
                && files.get(&extent.number) == Some(&count)
                && self.enter(extent, expiry, key)
            {
                files.remove(&extent.number);
            }
            Ok(())
        })
        .map(drop)
    }

    fn void(&self, record: Record<'_>) -> io::Result<()> {
        if let Some(voids) = &mut self.shared.queue.lock().voids {
            match record {
                Record::VoidKey(key) => {
                    let key = decoded(key).ok_or_else(|| damage("a key cannot be read"))?;
                    voids.keys.insert(key);
                }
                Record::VoidVideo(video) => drop(voids.videos.insert(video)),
                _ => voids.all = true,
            }
        }
        Ok(())
    }

    /// Says whether the file is the ledger's from now on.
    fn enter(&self, extent: Extent, expiry: u64, key_bytes: &[u8]) -> bool {
        let (shared, codec) = (&*self.shared, &self.shared.backlog.codec);
        let Some(key) = decoded::<K>(key_bytes) else {
            shared.counters.damaged.add(1);
            return false;
        };
        let ttl = match expiry {
            u64::MAX => Duration::MAX,
            _ => Duration::from_millis(expiry.saturating_sub(wall_clock(Duration::ZERO))),
        };
        let room = shared.folder.room_of(extent);
        let row = Row::new(extent, room, key_bytes.len(), codec.companion(&key));
        let queue = shared.queue.lock();
        let is_void = (queue.voids.as_ref()).is_none_or(|it| it.cover(&key, codec.parent(&key)));
        if is_void {
            return false;
        }
        shared.folder.count(room);
        shared.backlog.confirm(&row, None);
        let newcomer = newcomer(&row, ttl);
        shared.ledger.enter(key, row, newcomer);
        true
    }
}

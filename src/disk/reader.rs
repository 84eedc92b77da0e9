//! Reads objects back, whole or by ranges, and checks every byte.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use bytes::Bytes;

use super::backlog::Row;
use super::drive::{Access, File};
use super::error::{damage, is_damage};
use super::object::{Extent, Trailer};
use super::persist::{Persist, decoded};
use super::pool::Pool;
use super::shared::Shared;
use crate::{Key, Meta};

/// After this the origin is the quicker way.
const PATIENCE: Duration = Duration::from_secs(1);
/// What each further byte of one read may take: that of a drive that makes 16 MB a second.
const PATIENCE_PER_BYTE_NANOS: u64 = 60;

/// An object that the disk has.
pub(crate) struct Recalled<M> {
    pub(crate) meta: M,
    pub(crate) ttl: Duration,
    pub(crate) content: Content,
}

#[derive(Clone)]
pub(crate) enum Content {
    Whole(Bytes),
    Unread(ObjectFile),
}

/// One version of an object, which stays readable after it has left the disk's folder.
#[derive(Clone)]
pub(crate) struct ObjectFile(pub(super) Arc<Opened>);

pub(super) struct Opened {
    file: Box<dyn File>,
    pub(super) extent: Extent,
    pub(super) trailer: Trailer,
    pool: Arc<Pool>,
    report: Report,
}

/// Takes the bytes that a read took, or its error.
type Report = Box<dyn Fn(Result<u64, &io::Error>) + Send + Sync>;

fn patience(bytes: u64) -> Duration {
    PATIENCE + Duration::from_nanos(bytes.saturating_mul(PATIENCE_PER_BYTE_NANOS))
}

impl ObjectFile {
    pub(crate) fn len(&self) -> u64 {
        self.0.extent.len
    }

    /// Starts at once to read `span`, which is not empty and lies in the object.
    pub(crate) fn read(
        &self,
        span: Range<u64>,
    ) -> impl Future<Output = io::Result<Bytes>> + Send + use<> {
        let (ours, theirs) = (self.0.clone(), self.0.clone());
        let read = self.0.pool.start(patience(span.end - span.start), move || {
            (theirs.trailer).read_span(&*theirs.file, theirs.extent, span)
        });
        async move {
            let read = read.await;
            (ours.report)(read.as_ref().map(|&(_, taken)| taken));
            Ok(read?.0)
        }
    }
}

impl<K: Key + Persist, M: Meta> Shared<K, M> {
    /// `key` as the disk has it, if it can be had from there.
    pub(super) fn find(&self, key: &K) -> Option<K> {
        if self.is_withheld.load(SeqCst) {
            return None;
        }
        // An object is in the ledger before it leaves the queue.
        let queue = self.queue.lock();
        let queued = queue.visible(key).filter(|it| it.bytes.is_some());
        (queued.map(|it| it.key.clone())).or_else(|| Some(self.row(key)?.0))
    }

    /// The object of `key`. Its bytes are read too if there are at most `whole` of them.
    pub(super) async fn recall(self: &Arc<Self>, key: &K, whole: u64) -> Option<Recalled<M>> {
        if self.is_withheld.load(SeqCst) {
            return None;
        }
        let queued = self.queue.lock().visible(key).cloned();
        if let Some(entry) = queued {
            return Some(Recalled {
                ttl: Some(self.ttl(entry.expiry)).filter(|ttl| !ttl.is_zero())?,
                content: Content::Whole(entry.bytes?),
                meta: entry.meta,
            });
        }
        let (key, row, ttl) = self.row(key)?;
        let (extent, expiry, shared) = (row.extent, self.expiry(ttl), self.clone());
        let is_whole = extent.len <= whole;
        let taken = extent.file_len - if is_whole { 0 } else { extent.len };
        let read = self.readers.start(patience(taken), move || {
            let file = shared.folder.open(extent, Access::Read)?;
            Ok(match is_whole {
                true => Trailer::read_all(&*file, extent).map(|(it, bytes)| (it, Ok(bytes)))?,
                false => (Trailer::read(&*file, extent)?, Err(file)),
            })
        });
        let read = read.await.and_then(|(trailer, bytes)| {
            let meta = (decoded::<K>(&trailer.key).filter(|stored| *stored == key))
                .and_then(|_| self.backlog.codec.decode(&key, &trailer.meta))
                .ok_or_else(|| damage("an object's key or metadata cannot be read"))?;
            Ok((meta, trailer, bytes))
        });
        self.report(&key, &row, read.as_ref().map(|_| taken));
        let (meta, trailer, bytes) = read.ok()?;
        let shared = self.clone();
        let unread = |file| Opened {
            file,
            extent,
            trailer,
            pool: self.readers.clone(),
            report: Box::new(move |read| shared.report(&key, &row, read)),
        };
        Some(Recalled {
            meta,
            ttl: Some(self.ttl(expiry)).filter(|ttl| !ttl.is_zero())?,
            content: bytes.map_or_else(
                |file| Content::Unread(ObjectFile(Arc::new(unread(file)))),
                Content::Whole,
            ),
        })
    }

    fn report(&self, key: &K, row: &Arc<Row>, read: Result<u64, &io::Error>) {
        match read {
            Ok(bytes) => self.counters.read_bytes.add(bytes),
            // It was evicted meanwhile.
            Err(error) if is_damage(error) && row.is_gone() => {}
            Err(error) => {
                self.fail("read an object", error);
                if error.kind() != io::ErrorKind::TimedOut {
                    self.drop_row(key, row);
                }
            }
        }
    }
}

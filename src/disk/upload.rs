//! Writes an object as it arrives, for one that is not to be held in memory whole.

use std::io;
use std::pin::Pin;
use std::time::Duration;

use super::object::CHUNK_BYTES;
use super::persist::Persist;
use super::queue::Pending;
use super::writer::{Draft, Writer};
use crate::{Key, Meta};

/// So much is gathered while as much is written.
const PIECE_BYTES: usize = 4 * CHUNK_BYTES as usize;
/// How long the disk may hold up the bytes' viewers.
const PATIENCE: Duration = Duration::from_secs(1);

type Step<K, M> = Pin<Box<dyn Future<Output = io::Result<Option<Draft<K, M>>>> + Send>>;

/// It stores the object with its last byte. If anything goes wrong it quietly stores nothing.
pub(crate) struct Upload<K: Key + Persist, M: Meta> {
    writer: Writer<K, M>,
    key: K,
    ticket: u64,
    /// `None` once it is over.
    step: Option<Step<K, M>>,
    gathered: Vec<u8>,
    left: u64,
}

impl<K: Key + Persist, M: Meta> Upload<K, M> {
    /// Takes the place of whatever the disk has of `key`.
    pub(super) fn new(writer: &Writer<K, M>, key: &K, meta: M, len: u64) -> Self {
        let shared = &writer.shared;
        let mut entry = Pending {
            key: key.clone(),
            bytes: None,
            meta,
            expiry: Duration::MAX,
            ticket: 0,
            is_evicted: true,
        };
        let mut queue = shared.queue.lock();
        shared.forget(&mut queue, key);
        entry.ticket = queue.push(entry.clone());
        drop(queue);
        let (ticket, beginner) = (entry.ticket, writer.clone());
        let begin = (shared.uploaders).start(PATIENCE, move || Ok(beginner.begin(&entry, len)));
        Self {
            writer: writer.clone(),
            key: key.clone(),
            ticket,
            step: Some(Box::pin(begin)),
            gathered: Vec::new(),
            left: len,
        }
    }

    pub(crate) async fn write(&mut self, mut bytes: &[u8]) {
        while self.step.is_some() && !bytes.is_empty() {
            let (piece, rest) = bytes.split_at(bytes.len().min(PIECE_BYTES - self.gathered.len()));
            let Some(left) = self.left.checked_sub(piece.len() as u64) else {
                return self.end();
            };
            self.gathered
                .reserve_exact(PIECE_BYTES - self.gathered.len());
            self.gathered.extend_from_slice(piece);
            (self.left, bytes) = (left, rest);
            if left == 0 || self.gathered.len() == PIECE_BYTES {
                self.hand_on().await;
            }
        }
    }

    async fn hand_on(&mut self) {
        let Some(draft) = self.draft().await else {
            return self.end();
        };
        let (piece, is_last) = (std::mem::take(&mut self.gathered), self.left == 0);
        let write = move || match is_last {
            true => Ok(draft.finish(&piece).and(None)),
            false => Ok(draft.append(&piece)),
        };
        self.step = Some(Box::pin(
            self.writer.shared.uploaders.start(PATIENCE, write),
        ));
        if is_last {
            self.draft().await;
            self.end();
        }
    }

    async fn draft(&mut self) -> Option<Draft<K, M>> {
        let (step, shared) = (self.step.take()?.await, &self.writer.shared);
        step.inspect_err(|error| {
            shared.fail("write an object", error);
            shared.counters.dropped.add(1);
        })
        .ok()?
    }

    fn end(&mut self) {
        (self.step, self.gathered) = (None, Vec::new());
        let _done = (self.writer.shared.queue.lock()).finish(&self.key, self.ticket);
    }
}

impl<K: Key + Persist, M: Meta> Drop for Upload<K, M> {
    fn drop(&mut self) {
        self.end();
    }
}

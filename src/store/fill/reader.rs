//! The reading end of a streaming fill.

use std::fmt;
use std::future::poll_fn;
use std::task::{Context, Poll};

use bytes::Bytes;

use super::flight::Seat;
use crate::store::StreamError;
use crate::store::sync::block_on;

/// Reads a value from its start while a [`Writer`](crate::Writer) writes it.
///
/// It gets the whole value or an error, never a short one.
pub struct Reader<M = ()> {
    pub(super) seat: Seat<M>,
    pub(super) meta: M,
    pub(super) len: Option<u64>,
}

impl<M> Reader<M> {
    /// The metadata that the value is being stored with.
    pub fn meta(&self) -> &M {
        &self.meta
    }

    /// The length of the whole value, if the writer announced it.
    pub fn total_len(&self) -> Option<u64> {
        self.len
    }

    /// Passes over the next `bytes` bytes, written yet or not.
    pub fn skip(&mut self, bytes: u64) {
        self.seat.skip(bytes);
    }

    /// Blocks until there are more bytes, and returns them; `None` at the end.
    pub fn chunk(&mut self) -> Result<Option<Bytes>, StreamError> {
        block_on(self.chunk_async())
    }

    /// [`chunk`](Self::chunk) for tasks. Cancelling it loses nothing.
    pub async fn chunk_async(&mut self) -> Result<Option<Bytes>, StreamError> {
        poll_fn(|context| self.poll_chunk(context)).await
    }

    /// [`chunk`](Self::chunk) for hand-written bodies and streams.
    pub fn poll_chunk(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<Option<Bytes>, StreamError>> {
        self.seat.poll_chunk(context.waker())
    }

    /// Blocks until the value is whole, and returns all the bytes that are left.
    pub fn read_to_end(self) -> Result<Bytes, StreamError> {
        block_on(self.read_to_end_async())
    }

    /// [`read_to_end`](Self::read_to_end) for tasks.
    pub async fn read_to_end_async(mut self) -> Result<Bytes, StreamError> {
        let mut chunks = Vec::new();
        while let Some(chunk) = self.chunk_async().await? {
            chunks.push(chunk);
        }
        Ok(if chunks.len() == 1 {
            chunks.swap_remove(0)
        } else {
            chunks.concat().into()
        })
    }
}

impl<M> fmt::Debug for Reader<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("total_len", &self.len)
            .finish_non_exhaustive()
    }
}

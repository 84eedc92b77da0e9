//! The result of a call that may have to wait for the disk.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::store::block_on;

/// A call that may have to wait for the disk. A task on any runtime awaits it, and a thread calls
/// [`wait`](Self::wait).
#[must_use = "it does nothing until it is awaited or waited for"]
pub struct Deferred<'a, T>(State<'a, T>);

enum State<'a, T> {
    Ready(std::future::Ready<T>),
    Later(Pin<Box<dyn Future<Output = T> + Send + 'a>>),
}

impl<'a, T> Deferred<'a, T> {
    #[inline]
    pub(crate) fn ready(value: T) -> Self {
        Self(State::Ready(std::future::ready(value)))
    }

    pub(crate) fn new(work: impl Future<Output = T> + Send + 'a) -> Self {
        Self(State::Later(Box::pin(work)))
    }

    /// Blocks the thread until the call has ended.
    #[inline]
    pub fn wait(self) -> T {
        match self.0 {
            State::Ready(value) => value.into_inner(),
            State::Later(work) => block_on(work),
        }
    }
}

impl<T> Future for Deferred<'_, T> {
    type Output = T;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        match &mut self.0 {
            State::Ready(value) => Pin::new(value).poll(context),
            State::Later(work) => work.as_mut().poll(context),
        }
    }
}

impl<T> fmt::Debug for Deferred<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Deferred").finish_non_exhaustive()
    }
}

//! Where the leader of a load meets those who wait for it.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::{Poll, Waker};

use bytes::Bytes;

use super::body::Body;
use crate::store::sync::Mutex;
use crate::store::{Item, StreamError};

/// What has become of a load.
#[derive(Clone)]
pub(super) enum Outcome<M> {
    /// Its leader gave up or was superseded, so its waiters look again.
    Void,
    Loaded(Item<M>),
    /// With an error for those who wait with a loader of the same kind. Others look again.
    Failed(Arc<dyn Any + Send + Sync>),
    Streaming {
        meta: M,
        len: Option<u64>,
    },
}

#[derive(Default)]
pub(super) struct Occupant {
    waker: Option<Waker>,
    /// The next byte of the stream that it wants.
    pub(super) position: u64,
}

pub(super) struct State<M> {
    pub(super) outcome: Option<Outcome<M>>,
    pub(super) body: Body,
    /// A reader that was cut for slowness is no longer here.
    pub(super) seats: BTreeMap<u64, Occupant>,
    next_seat: u64,
    /// The writer, if it waits for readers to catch up.
    pub(super) writer: Option<Waker>,
}

impl<M> State<M> {
    /// The position of the reader that is farthest behind.
    pub(super) fn hindmost(&self) -> u64 {
        self.seats
            .values()
            .map(|seat| seat.position)
            .fold(self.body.written, u64::min)
    }
}

pub(in crate::store) struct Flight<M>(pub(super) Mutex<State<M>>);

impl<M> Default for Flight<M> {
    fn default() -> Self {
        Self(Mutex::new(State {
            outcome: None,
            body: Body::default(),
            seats: BTreeMap::new(),
            next_seat: 0,
            writer: None,
        }))
    }
}

impl<M> Flight<M> {
    /// Runs `change`, then wakes everyone who waits, outside the lock.
    pub(super) fn announce<R>(&self, change: impl FnOnce(&mut State<M>) -> R) -> R {
        let mut state = self.0.lock();
        let wakers: Vec<_> = state
            .seats
            .values_mut()
            .filter_map(|seat| seat.waker.take())
            .collect();
        let result = change(&mut state);
        drop(state);
        wakers.into_iter().for_each(Waker::wake);
        result
    }

    pub(super) fn settle(&self, outcome: Outcome<M>) {
        self.announce(|state| state.outcome = Some(outcome));
    }

    /// Wakes the waiters of a load that has left the table. If it has no outcome they look again.
    pub(in crate::store) fn dismiss(&self) {
        self.announce(|state| {
            state.outcome.get_or_insert(Outcome::Void);
        });
    }
}

/// One waiter's place at a flight, which it keeps as a reader. It is taken while the load is in
/// the table, and so before any byte of a stream is forgotten.
pub(super) struct Seat<M> {
    flight: Arc<Flight<M>>,
    number: u64,
}

impl<M> Seat<M> {
    pub(super) fn new(flight: &Arc<Flight<M>>) -> Self {
        let mut state = flight.0.lock();
        let number = state.next_seat;
        state.next_seat += 1;
        state.seats.insert(number, Occupant::default());
        Self {
            flight: flight.clone(),
            number,
        }
    }

    pub(super) fn poll_outcome(&self, waker: &Waker) -> Poll<Outcome<M>>
    where
        M: Clone,
    {
        let state = &mut *self.flight.0.lock();
        match (&state.outcome, state.seats.get_mut(&self.number)) {
            (None, Some(seat)) => {
                seat.waker = Some(waker.clone());
                Poll::Pending
            }
            (Some(outcome), Some(_)) if !matches!(state.body.end, Some(Err(_))) => {
                Poll::Ready(outcome.clone())
            }
            // The stream broke, or this waiter was cut, before it had read anything.
            _ => Poll::Ready(Outcome::Void),
        }
    }

    pub(super) fn poll_chunk(&self, waker: &Waker) -> Poll<Result<Option<Bytes>, StreamError>> {
        self.advance(|state| {
            let Some(seat) = state.seats.get_mut(&self.number) else {
                return Poll::Ready(Err(StreamError::TooSlow));
            };
            let read = state.body.read(seat.position);
            match &read {
                Some(Ok(Some(chunk))) => seat.position += chunk.len() as u64,
                Some(_) => {}
                None => seat.waker = Some(waker.clone()),
            }
            read.map_or(Poll::Pending, Poll::Ready)
        })
    }

    pub(super) fn skip(&self, bytes: u64) {
        self.advance(|state| {
            if let Some(seat) = state.seats.get_mut(&self.number) {
                seat.position = seat.position.saturating_add(bytes);
            }
        });
    }

    /// Runs `step`, then wakes a writer that waits for its readers, outside the lock.
    fn advance<R>(&self, step: impl FnOnce(&mut State<M>) -> R) -> R {
        let mut state = self.flight.0.lock();
        let (result, writer) = (step(&mut state), state.writer.take());
        drop(state);
        if let Some(writer) = writer {
            writer.wake();
        }
        result
    }
}

impl<M> Drop for Seat<M> {
    fn drop(&mut self) {
        self.advance(|state| state.seats.remove(&self.number));
    }
}

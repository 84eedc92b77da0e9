//! The viewers of one body, and their readers while it arrives.

use std::future::poll_fn;
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;
use parking_lot::Mutex;

use super::allowance::{Allowance, Lease, Loan, PIECE_BYTES, Tenant, copy_piece};
use crate::{Meta, Reader};

/// Everyone who is being sent one body. They share one loan, however many they are.
pub(in crate::http) struct Readers<M>(Mutex<State<M>>);

impl<M> Default for Readers<M> {
    fn default() -> Self {
        Self(Mutex::new(State {
            loan: Weak::new(),
            seats: Vec::new(),
            progress: Progress::Arriving,
            len: None,
            foremost: 0,
            pump: None,
        }))
    }
}

struct State<M> {
    loan: Weak<Loan>,
    seats: Vec<Weak<Seat<M>>>,
    progress: Progress,
    /// Known once all of it has come.
    len: Option<u64>,
    /// The furthest that any viewer has read or skipped to, and the fetch that waits for more.
    foremost: u64,
    pump: Option<Waker>,
}

#[derive(Clone, Copy)]
enum Progress {
    Arriving,
    /// With the bytes that a reader keeps alive.
    Finished(u64),
    Failed,
}

/// A reader that can be taken away from a viewer who does not poll it.
type Seat<M> = Mutex<Option<Seated<M>>>;

struct Seated<M> {
    reader: Reader<M>,
    /// Read and not yet sent.
    chunk: Bytes,
    /// The bytes that it has passed, sent or skipped.
    position: u64,
    loan: Option<Arc<Loan>>,
    lease: Option<Lease>,
    waker: Option<Waker>,
}

impl<M: Meta> Readers<M> {
    /// The `span` of a stored body in one piece, if it is small or the allowance covers it.
    pub(in crate::http) fn lend(
        &self,
        body: &Bytes,
        span: Range<usize>,
        allowance: &Arc<Allowance>,
    ) -> Option<Bytes> {
        if body.len() <= PIECE_BYTES {
            Some(body.slice(span))
        } else if span.len() <= PIECE_BYTES {
            Some(Bytes::copy_from_slice(&body[span]))
        } else {
            Some(
                self.loan(body.len() as u64, allowance)?
                    .cover(body.slice(span)),
            )
        }
    }

    fn loan(&self, bytes: u64, allowance: &Arc<Allowance>) -> Option<Arc<Loan>> {
        let mut state = self.0.lock();
        let loan = state.loan.upgrade().or_else(|| allowance.lend(bytes))?;
        state.loan = Arc::downgrade(&loan);
        Some(loan)
    }

    pub(in crate::http) fn len(&self) -> Option<u64> {
        self.0.lock().len
    }

    pub(in crate::http) fn set_len(&self, len: u64) {
        self.0.lock().len = Some(len);
    }

    pub(in crate::http) fn foremost(&self) -> u64 {
        self.0.lock().foremost
    }

    /// Waits until some viewer has come to `position`.
    pub(in crate::http) async fn reach(&self, position: u64) {
        poll_fn(|cx| {
            let mut state = self.0.lock();
            if state.foremost >= position {
                return Poll::Ready(());
            }
            state.pump = Some(cx.waker().clone());
            Poll::Pending
        })
        .await;
    }

    fn advance(&self, position: u64) {
        let mut state = self.0.lock();
        let pump = state.pump.take();
        state.foremost = state.foremost.max(position);
        drop(state);
        pump.into_iter().for_each(Waker::wake);
    }

    /// The body is complete and can now be evicted, so its readers need cover for `bytes`.
    pub(in crate::http) fn finish(&self, bytes: u64, allowance: &Arc<Allowance>) {
        for seat in self.end(Progress::Finished(bytes)) {
            self.charge(&seat, bytes, allowance);
        }
    }

    /// The body has lost its room after `written` bytes, so what is unread of them needs cover.
    pub(in crate::http) fn spill(&self, written: u64, allowance: &Arc<Allowance>) {
        let seats: Vec<_> = self
            .0
            .lock()
            .seats
            .iter()
            .filter_map(Weak::upgrade)
            .collect();
        for seat in seats {
            let position = seat.lock().as_ref().map(|seated| seated.position);
            lease(
                &seat,
                position.map_or(0, |at| written.saturating_sub(at)),
                allowance,
            );
        }
    }

    /// The origin broke off. Every viewer gets an error.
    pub(in crate::http) fn fail(&self) {
        for seat in self.end(Progress::Failed) {
            seat.evict();
        }
    }

    fn end(&self, progress: Progress) -> Vec<Arc<Seat<M>>> {
        let mut state = self.0.lock();
        state.progress = progress;
        std::mem::take(&mut state.seats)
            .iter()
            .filter_map(Weak::upgrade)
            .collect()
    }

    fn charge(&self, seat: &Arc<Seat<M>>, bytes: u64, allowance: &Arc<Allowance>) {
        if bytes <= PIECE_BYTES as u64 {
            return;
        }
        match self.loan(bytes, allowance) {
            Some(loan) => {
                if let Some(seated) = &mut *seat.lock() {
                    seated.loan = Some(loan);
                }
            }
            None if allowance.can_lease(bytes) => lease(seat, bytes, allowance),
            None => seat.evict(),
        }
    }

    fn seat(&self, seat: &Arc<Seat<M>>, allowance: &Arc<Allowance>) {
        let mut state = self.0.lock();
        match state.progress {
            Progress::Arriving => {
                if state.seats.len() == state.seats.capacity() {
                    state.seats.retain(|seat| seat.strong_count() > 0);
                }
                state.seats.push(Arc::downgrade(seat));
            }
            Progress::Finished(bytes) => {
                drop(state);
                self.charge(seat, bytes, allowance);
            }
            Progress::Failed => {}
        }
    }
}

fn lease<M: Meta>(seat: &Arc<Seat<M>>, bytes: u64, allowance: &Arc<Allowance>) {
    if bytes > PIECE_BYTES as u64 {
        let lease = allowance.lease(bytes, Arc::<Seat<M>>::downgrade(seat));
        if let Some(seated) = &mut *seat.lock() {
            seated.lease = Some(lease);
        }
    }
}

impl<M: Meta> Tenant for Seat<M> {
    /// Takes the reader away, and wakes its viewer to find that out.
    fn evict(&self) {
        let seated = self.lock().take();
        if let Some(waker) = seated.and_then(|seated| seated.waker) {
            waker.wake();
        }
    }
}

/// One viewer's place in a body that is arriving.
pub(in crate::http) struct Follower<M> {
    seat: Arc<Seat<M>>,
    readers: Arc<Readers<M>>,
    /// The bytes left to read, if known.
    left: Option<u64>,
}

/// Why a follower cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::http) enum Stop {
    Broken,
    /// It was too slow to keep its reader. The rest may be had elsewhere.
    Unseated,
}

impl<M: Meta> Follower<M> {
    pub(in crate::http) fn new(
        reader: Reader<M>,
        readers: Arc<Readers<M>>,
        left: Option<u64>,
        allowance: &Arc<Allowance>,
    ) -> Self {
        let seat = Arc::new(Mutex::new(Some(Seated {
            reader,
            chunk: Bytes::new(),
            position: 0,
            loan: None,
            lease: None,
            waker: None,
        })));
        readers.seat(&seat, allowance);
        Self {
            seat,
            readers,
            left,
        }
    }

    pub(in crate::http) fn skip(&mut self, bytes: u64) {
        self.left = self.left.map(|left| left.saturating_sub(bytes));
        if let Some(seated) = &mut *self.seat.lock() {
            seated.reader.skip(bytes);
            seated.position = seated.position.saturating_add(bytes);
        }
    }

    /// The next piece, as a copy: a slice would keep the whole body alive in the server's queue.
    pub(in crate::http) fn poll_piece(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Bytes>, Stop>> {
        let mut seat = self.seat.lock();
        let piece = seat.as_mut().map(|seated| {
            let piece = seated.poll_piece(&mut self.left, cx);
            seated.waker = piece.is_pending().then(|| cx.waker().clone());
            piece
        });
        let position = seat.as_ref().map_or(0, |seated| seated.position);
        drop(seat);
        self.readers.advance(position);
        match piece {
            Some(Poll::Pending) => Poll::Pending,
            Some(Poll::Ready(Ok(piece))) => Poll::Ready(Ok(piece)),
            _ => Poll::Ready(Err(match self.readers.0.lock().progress {
                Progress::Failed => Stop::Broken,
                _ => Stop::Unseated,
            })),
        }
    }

    /// Waits for the end of the body. `None` if it broke off, or has more than `limit` bytes.
    pub(in crate::http) async fn drain(&mut self, mut limit: u64) -> Option<()> {
        loop {
            match poll_fn(|cx| self.poll_piece(cx)).await {
                Ok(Some(piece)) => limit = limit.checked_sub(piece.len() as u64)?,
                Ok(None) | Err(Stop::Unseated) => return Some(()),
                Err(Stop::Broken) => return None,
            }
        }
    }
}

impl<M: Meta> Seated<M> {
    fn poll_piece(
        &mut self,
        left: &mut Option<u64>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Bytes>, crate::StreamError>> {
        // The last chunk waits for the end of the fill, so a viewer who has it finds it stored.
        while self.chunk.is_empty() || *left == Some(0) {
            let Some(chunk) = ready!(self.reader.poll_chunk(cx))? else {
                *left = None;
                break;
            };
            *left = left.map(|left| left.saturating_sub(chunk.len() as u64));
            self.position += chunk.len() as u64;
            self.chunk = chunk;
        }
        if let Some(lease) = &mut self.lease {
            lease.renew();
        }
        Poll::Ready(Ok(
            (!self.chunk.is_empty()).then(|| copy_piece(&mut self.chunk))
        ))
    }
}

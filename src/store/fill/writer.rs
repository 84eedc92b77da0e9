//! The writing end of a streaming fill.

use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use super::flight::Flight;
use super::pending::Ticket;
use crate::store::core::Charged;
use crate::store::shared::Shared;
use crate::store::sync::block_on;
use crate::store::trim::Value;
use crate::store::{InsertOptions, StreamError};
use crate::{Key, Meta, Segment};

/// How far a stream that is not being cached may run ahead of a reader.
const WINDOW_BYTES: u64 = 256 << 10;

/// Writes a value while [`Reader`](crate::Reader)s follow, from [`Fill::stream`](crate::Fill::stream).
///
/// Bytes are copied into memory that the cache owns. Dropping it unfinished gives every reader an
/// error, stores nothing and releases its room.
///
/// ```
/// use millpond::{Cache, Found, InsertOptions, Segment};
///
/// let cache: Cache = Cache::builder(1 << 20).build()?;
/// let key = Segment::new(7, 2500, 41);
/// let Found::Lead(fill) = cache.lookup(&key).wait() else { unreachable!() };
/// let (mut writer, mut reader) = fill.stream(None, InsertOptions::default());
///
/// writer.write(b"moof")?;
/// assert_eq!(reader.chunk()?.unwrap(), "moof"); // before the end
/// writer.write(b"mdat")?;
/// writer.finish()?;
/// assert_eq!(cache.get(&key).unwrap(), "moofmdat");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "dropping it breaks the stream"]
pub struct Writer<K: Key = Segment, M: Meta = ()> {
    shared: Arc<Shared<K, M>>,
    /// `None` once the load has left the table.
    ticket: Option<Ticket>,
    flight: Arc<Flight<M>>,
    charged: Option<Charged>,
    /// The payload bytes that are charged.
    room: u64,
    announced: Option<u64>,
    written: u64,
    /// The options while the stream is open, then how it ended.
    options: Result<InsertOptions<M>, Result<(), StreamError>>,
}

impl<K: Key, M: Meta> Writer<K, M> {
    pub(super) fn new(
        shared: Arc<Shared<K, M>>,
        ticket: Ticket,
        flight: Arc<Flight<M>>,
        charged: Option<Charged>,
        announced: Option<u64>,
        options: InsertOptions<M>,
    ) -> Self {
        let room = announced.unwrap_or(0);
        Self {
            shared,
            ticket: Some(ticket),
            flight,
            charged,
            room,
            announced,
            written: 0,
            options: Ok(options),
        }
    }

    /// Appends `bytes` and wakes the readers. It never waits for them: see [`ready`](Self::ready).
    ///
    /// Writing past the announced length breaks the stream.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), StreamError> {
        if let Err(ended) = self.options {
            return ended;
        }
        let written = self.written + bytes.len() as u64;
        if let Some(announced) = self.announced.filter(|&announced| written > announced) {
            return self.fail(StreamError::WrongLength { announced, written });
        }
        if written > self.room
            && let Some(ticket) = self.ticket.filter(|_| self.is_cached())
        {
            let needed = written - self.room;
            let wanted = needed.max(self.room / 8);
            let granted = self
                .shared
                .change(|core, out| core.extend(ticket.number, needed, wanted, out));
            self.room += granted.unwrap_or(0);
        }
        let cached = self.is_cached();
        if !cached && written > WINDOW_BYTES {
            // From here on a new caller could not have the stream from its start.
            self.withdraw();
        }
        self.written = written;
        self.flight.announce(|state| {
            if cached {
                // Should the allocator refuse, the buffer grows as it is written.
                let unwritten = usize::try_from(self.room - state.body.written).unwrap_or(0);
                let _ = state.body.buffer.try_reserve_exact(unwritten);
            } else if self.ticket.is_none() {
                state.body.forget_before(state.hindmost());
            }
            state.body.append(bytes);
        });
        Ok(())
    }

    /// Ends the stream, and stores the value if it [is being cached](Self::is_cached).
    ///
    /// Finishing short of the announced length breaks the stream.
    pub fn finish(mut self) -> Result<(), StreamError> {
        let written = self.written;
        if let Some(announced) = self
            .announced
            .filter(|&announced| written < announced && self.options.is_ok())
        {
            return self.fail(StreamError::WrongLength { announced, written });
        }
        let options = match std::mem::replace(&mut self.options, Err(Ok(()))) {
            Ok(options) => options,
            Err(ended) => return ended,
        };
        let bytes = self.flight.0.lock().body.freeze();
        let mut unstored = Some((
            Value {
                bytes,
                is_trim: true,
            },
            options,
        ));
        self.shared.change(|core, out| {
            out.flights.push(self.flight.clone());
            let ticket = self.ticket.take()?;
            let mut loads = self.shared.pending.lock(ticket.hashed);
            let (load, admitted) = loads.take(ticket).zip(core.release(ticket.number))?;
            let (value, options) = unstored.take()?;
            core.insert((load.key, ticket.hashed), value, options, admitted, out)
                .ok()
        });
        Ok(())
    }

    /// Whether the stream has room in the budget. It loses that when it outgrows what can be had,
    /// is not admitted, is superseded, or the cache shrinks; readers notice nothing.
    pub fn is_cached(&self) -> bool {
        self.charged.as_ref().is_some_and(Charged::get)
    }

    /// Gives up the stream's room, so that it will not be stored. A host uses this to keep an
    /// endless stream from evicting everything else.
    pub fn stop_caching(&mut self) {
        if let Some(ticket) = self.ticket.filter(|_| self.is_cached()) {
            self.shared.change(|core, _| core.release(ticket.number));
        }
    }

    /// Whether no insert or removal has overtaken the load, and newcomers can still join it.
    #[cfg(feature = "http")]
    pub(crate) fn is_current(&self) -> bool {
        (self.ticket).is_some_and(|it| self.shared.pending.lock(it.hashed).get(it).is_some())
    }

    /// How many readers follow the stream.
    pub fn readers(&self) -> usize {
        self.flight.0.lock().seats.len()
    }

    /// Blocks while the stream is not being cached and a reader is more than 256 KiB behind.
    ///
    /// Such a stream keeps only what is unread, outside the budget; calling this before each write
    /// is what bounds it.
    pub fn ready(&mut self) {
        block_on(self.ready_async());
    }

    /// [`ready`](Self::ready) for tasks.
    pub async fn ready_async(&mut self) {
        poll_fn(|context| {
            let mut state = self.flight.0.lock();
            if self.is_cached()
                || self.options.is_err()
                || self.written - state.hindmost() <= WINDOW_BYTES
            {
                return Poll::Ready(());
            }
            state.writer = Some(context.waker().clone());
            Poll::Pending
        })
        .await;
    }

    /// Gives the readers that [`ready`](Self::ready) waits for [`StreamError::TooSlow`], so that
    /// the others can go on.
    pub fn cut_slow_readers(&mut self) {
        if !self.is_cached() {
            let slowest_allowed = self.written.saturating_sub(WINDOW_BYTES);
            self.flight.announce(|state| {
                state
                    .seats
                    .retain(|_, seat| seat.position >= slowest_allowed)
            });
        }
    }

    /// Releases the room and takes the load out of the table.
    fn withdraw(&mut self) {
        self.stop_caching();
        if let Some(ticket) = self.ticket.take() {
            self.shared.give_up(ticket);
        }
    }

    fn fail(&mut self, error: StreamError) -> Result<(), StreamError> {
        self.withdraw();
        self.flight.announce(|state| state.body.fail(error));
        self.options = Err(Err(error));
        Err(error)
    }
}

impl<K: Key, M: Meta> Drop for Writer<K, M> {
    fn drop(&mut self) {
        if self.options.is_ok() {
            let _ = self.fail(StreamError::Abandoned);
        }
    }
}

impl<K: Key, M: Meta> fmt::Debug for Writer<K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Writer");
        fields
            .field("written", &self.written)
            .field("cached", &self.is_cached())
            .finish_non_exhaustive()
    }
}

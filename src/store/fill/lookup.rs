//! A request that, on a miss, leads the key's load or joins it.

use std::any::Any;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;

use super::flight::{Outcome, Seat};
use super::lead::Lead;
use super::loading;
use super::{Fill, Reader};
use crate::store::index::{Hashed, Slot};
use crate::store::shared::Shared;
use crate::store::sync::block_on;
use crate::store::trim::Value;
use crate::store::{InsertOptions, Item};
use crate::{Key, Meta, Segment};

/// What a [`Lookup`] found. These four are all there can be.
#[derive(Debug)]
#[must_use = "dropping a lead gives up the load"]
pub enum Found<K: Key = Segment, M: Meta = ()> {
    /// The key was stored.
    Hit(Item<M>),
    /// Another caller loaded the value while this one waited.
    Loaded(Item<M>),
    /// Another caller is streaming the value.
    Follow(Reader<M>),
    /// Nobody has the value, and this caller is to load it.
    Lead(Fill<K, M>),
}

/// [`Found`], with a lead that borrows the cache.
enum Step<'a, K: Key, M: Meta> {
    Hit(Item<M>),
    Loaded(Item<M>),
    Follow(Reader<M>),
    Lead(Lead<'a, K, M>),
    Failed(Arc<dyn Any + Send + Sync>),
}

/// How a request that has missed ends.
enum Ending<'a, K: Key, M: Meta, E> {
    Value(Item<M>),
    Failed(Arc<E>),
    Lead(Lead<'a, K, M>),
}

/// A request from [`Cache::lookup`](crate::Cache::lookup). Await it, or call [`wait`](Self::wait)
/// or [`try_now`](Self::try_now).
#[must_use = "it does nothing until it is awaited or waited for"]
pub struct Lookup<'a, K: Key = Segment, M: Meta = ()> {
    shared: &'a Arc<Shared<K, M>>,
    key: &'a K,
    hashed: Hashed,
    accept: Option<&'a (dyn Fn(&M) -> bool + Sync)>,
    /// Whether the request is yet to be counted.
    counts: bool,
    /// With the number of the load that it is at.
    seat: Option<(Seat<M>, u64)>,
    /// Whether it is polled just once.
    gives_up: bool,
}

impl<'a, K: Key, M: Meta> Lookup<'a, K, M> {
    #[inline]
    pub(in crate::store) fn new(shared: &'a Arc<Shared<K, M>>, key: &'a K, hashed: Hashed) -> Self {
        Self {
            shared,
            key,
            hashed,
            accept: None,
            counts: true,
            seat: None,
            gives_up: false,
        }
    }

    /// Treats a stored entry as a miss unless `accept` likes its metadata, so that one caller
    /// refreshes it. The entry stays until then. What other callers load is not put to `accept`.
    ///
    /// `accept` runs inside the index: it should be quick, and must not call into the cache.
    pub fn accept(mut self, accept: &'a (dyn Fn(&M) -> bool + Sync)) -> Self {
        self.accept = Some(accept);
        self
    }

    /// Keeps the request from statistics, demand and policies, as befits fetching ahead.
    pub fn quietly(mut self) -> Self {
        self.counts = false;
        self
    }

    /// Blocks the thread while another caller's load has nothing to show.
    pub fn wait(self) -> Found<K, M> {
        block_on(self)
    }

    /// Returns `None` where [`wait`](Self::wait) would block.
    pub fn try_now(mut self) -> Option<Found<K, M>> {
        self.gives_up = true;
        match Pin::new(&mut self).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(found) => Some(found),
            Poll::Pending => None,
        }
    }

    #[inline]
    fn stored(&mut self) -> Option<Item<M>> {
        let accepted = |slot: &Slot<K, M>| {
            let accepted = self.accept.is_none_or(|accept| accept(&slot.meta));
            accepted.then(|| slot.item())
        };
        if std::mem::take(&mut self.counts) {
            self.shared.request(self.key, self.hashed, accepted)
        } else {
            self.shared.peek(self.key, self.hashed, accepted)
        }
    }

    #[inline]
    fn poll_step(&mut self, waker: &Waker) -> Poll<Step<'a, K, M>> {
        loop {
            if let Some((seat, load)) = &self.seat {
                if !self.gives_up {
                    loading::refuse_to_wait_for_itself(self.shared.load_id(*load));
                }
                let outcome = ready!(seat.poll_outcome(waker));
                match (outcome, self.seat.take()) {
                    (Outcome::Loaded(item), _) => return Poll::Ready(Step::Loaded(item)),
                    (Outcome::Failed(error), _) => return Poll::Ready(Step::Failed(error)),
                    (Outcome::Streaming { meta, len }, Some((seat, _))) => {
                        return Poll::Ready(Step::Follow(Reader { seat, meta, len }));
                    }
                    _ => {}
                }
            }
            if let Some(hit) = self.stored() {
                return Poll::Ready(Step::Hit(hit));
            }
            if let Some(step) = self.join() {
                return Poll::Ready(step);
            }
        }
    }

    /// Takes the lead, or else a seat.
    #[inline]
    fn join(&mut self) -> Option<Step<'a, K, M>> {
        let ticket = self
            .shared
            .pending
            .lead(self.key, self.hashed)
            .map_err(|seat| self.seat = Some(seat))
            .ok()?;
        let lead = Lead {
            shared: self.shared,
            ticket,
        };
        // Another load may have ended since the last look.
        Some(self.stored().map_or(Step::Lead(lead), Step::Hit))
    }

    /// Ends a request that has missed and [`joined`](Self::join). It takes another loader's error
    /// only if that is an `E`.
    async fn ending<E: Send + Sync + 'static>(
        mut self,
        mut joined: Option<Step<'a, K, M>>,
    ) -> Ending<'a, K, M, E> {
        loop {
            let step = match joined.take() {
                Some(step) => step,
                None => poll_fn(|context| self.poll_step(context.waker())).await,
            };
            let ending = match step {
                Step::Lead(lead) => Some(Ending::Lead(lead)),
                Step::Hit(item) | Step::Loaded(item) => Some(Ending::Value(item)),
                Step::Failed(error) => error.downcast().ok().map(Ending::Failed),
                Step::Follow(reader) => {
                    let (meta, read) = (reader.meta.clone(), reader.read_to_end_async().await);
                    read.ok().map(|bytes| Ending::Value(Item::new(bytes, meta)))
                }
            };
            if let Some(ending) = ending {
                return ending;
            }
        }
    }

    /// Ends a request that has missed: shares the value or the error of the load under way, or runs
    /// `load`.
    pub(in crate::store) async fn load_sharing<E: Send + Sync + 'static>(
        mut self,
        load: impl Future<Output = Result<(Bytes, InsertOptions<M>), E>>,
    ) -> Result<Item<M>, Arc<E>> {
        self.counts = false;
        let joined = self.join();
        let lead = match self.ending(joined).await {
            Ending::Value(item) => return Ok(item),
            Ending::Failed(error) => return Err(error),
            Ending::Lead(lead) => lead,
        };
        match loading::run_async(lead.id(), load).await.map_err(Arc::new) {
            Ok((bytes, options)) => Ok(Item {
                meta: options.meta.clone(),
                bytes: store(lead, bytes, options),
                loaded: true,
            }),
            Err(error) => {
                lead.fail(error.clone());
                Err(error)
            }
        }
    }
}

/// No loader's error.
enum Unshared {}

impl<'a, K: Key, M: Meta> Ending<'a, K, M, Unshared> {
    #[inline]
    fn bytes_or_lead(self) -> Result<Bytes, Lead<'a, K, M>> {
        match self {
            Self::Value(item) => Ok(item.bytes),
            Self::Failed(error) => match *error {},
            Self::Lead(lead) => Err(lead),
        }
    }
}

impl<K: Key, M: Meta + Default> Lookup<'_, K, M> {
    /// Ends a request that has missed: shares the value of the load under way, or runs `load`.
    #[inline]
    pub(in crate::store) fn load<E>(
        mut self,
        load: impl FnOnce() -> Result<Bytes, E>,
    ) -> Result<Bytes, E> {
        self.counts = false;
        let found = match self.join() {
            Some(Step::Lead(lead)) => Err(lead),
            joined => block_on(self.ending(joined)).bytes_or_lead(),
        };
        found.or_else(|lead| {
            let bytes = loading::run(lead.id(), load)?;
            Ok(store(lead, bytes, InsertOptions::default()))
        })
    }

    pub(in crate::store) async fn load_async<E>(
        mut self,
        load: impl Future<Output = Result<Bytes, E>>,
    ) -> Result<Bytes, E> {
        self.counts = false;
        let joined = self.join();
        match self.ending(joined).await.bytes_or_lead() {
            Ok(bytes) => Ok(bytes),
            Err(lead) => {
                let bytes = loading::run_async(lead.id(), load).await?;
                Ok(store(lead, bytes, InsertOptions::default()))
            }
        }
    }
}

/// The caller gets its bytes whether or not the cache takes them.
#[inline]
fn store<K: Key, M: Meta>(lead: Lead<'_, K, M>, bytes: Bytes, options: InsertOptions<M>) -> Bytes {
    let value = Value::new(bytes);
    let bytes = value.bytes.clone();
    let _ = lead.complete(value, options);
    bytes
}

impl<K: Key, M: Meta> Future for Lookup<'_, K, M> {
    type Output = Found<K, M>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Poll::Ready(loop {
            match ready!(self.poll_step(context.waker())) {
                Step::Hit(item) => break Found::Hit(item),
                Step::Loaded(item) => break Found::Loaded(item),
                Step::Follow(reader) => break Found::Follow(reader),
                Step::Lead(lead) => {
                    break Found::Lead(Fill {
                        shared: self.shared.clone(),
                        ticket: lead.into_ticket(),
                        handed_on: false,
                    });
                }
                Step::Failed(_) => {}
            }
        })
    }
}

impl<K: Key, M: Meta> fmt::Debug for Lookup<'_, K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").finish_non_exhaustive()
    }
}

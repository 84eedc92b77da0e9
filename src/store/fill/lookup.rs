//! A request that, on a miss, leads the key's load or joins it.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;

use super::flight::{Outcome, Seat};
use super::lead::Lead;
use super::{Fill, Reader};
use crate::store::index::{Hashed, Slot};
use crate::store::shared::Shared;
use crate::store::sync::block_on;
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
    seat: Option<Seat<M>>,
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
        match Pin::new(&mut self).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(found) => Some(found),
            Poll::Pending => None,
        }
    }

    #[inline]
    fn stored(&mut self) -> Option<Item<M>> {
        let accepted = |slot: &Slot<K, M>| {
            let accepted = self.accept.is_none_or(|accept| accept(&slot.meta));
            accepted.then(|| Item {
                bytes: slot.bytes.clone(),
                meta: slot.meta.clone(),
            })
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
            if let Some(seat) = &self.seat {
                let outcome = ready!(seat.poll_outcome(waker));
                match (outcome, self.seat.take()) {
                    (Outcome::Loaded(item), _) => return Poll::Ready(Step::Loaded(item)),
                    (Outcome::Streaming { meta, len }, Some(seat)) => {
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

    /// The value or the lead, for a request that has missed and [`joined`](Self::join).
    async fn value_or_lead(
        mut self,
        mut joined: Option<Step<'a, K, M>>,
    ) -> Result<Bytes, Lead<'a, K, M>> {
        loop {
            let step = match joined.take() {
                Some(step) => step,
                None => poll_fn(|context| self.poll_step(context.waker())).await,
            };
            match step {
                Step::Lead(lead) => return Err(lead),
                Step::Hit(item) | Step::Loaded(item) => return Ok(item.bytes),
                Step::Follow(reader) => match reader.rest().await {
                    Ok(bytes) => return Ok(bytes),
                    Err(_) => continue,
                },
            }
        }
    }
}

impl<K: Key, M: Meta + Default> Lookup<'_, K, M> {
    /// Ends a request that has missed: shares the load under way, or runs `load`.
    #[inline]
    pub(in crate::store) fn load<E>(
        mut self,
        load: impl FnOnce() -> Result<Bytes, E>,
    ) -> Result<Bytes, E> {
        self.counts = false;
        let found = match self.join() {
            Some(Step::Lead(lead)) => Err(lead),
            joined => block_on(self.value_or_lead(joined)),
        };
        found.or_else(|lead| Ok(store(lead, load()?)))
    }

    pub(in crate::store) async fn load_async<E>(
        mut self,
        load: impl Future<Output = Result<Bytes, E>>,
    ) -> Result<Bytes, E> {
        self.counts = false;
        let joined = self.join();
        match self.value_or_lead(joined).await {
            Ok(bytes) => Ok(bytes),
            Err(lead) => Ok(store(lead, load.await?)),
        }
    }
}

/// The caller gets its bytes whether or not the cache takes them.
#[inline]
fn store<K: Key, M: Meta + Default>(lead: Lead<'_, K, M>, bytes: Bytes) -> Bytes {
    let _ = lead.complete(bytes.clone(), InsertOptions::default());
    bytes
}

impl<K: Key, M: Meta> Future for Lookup<'_, K, M> {
    type Output = Found<K, M>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.poll_step(context.waker()).map(|step| match step {
            Step::Hit(item) => Found::Hit(item),
            Step::Loaded(item) => Found::Loaded(item),
            Step::Follow(reader) => Found::Follow(reader),
            Step::Lead(lead) => Found::Lead(Fill {
                shared: self.shared.clone(),
                ticket: lead.into_ticket(),
                handed_on: false,
            }),
        })
    }
}

impl<K: Key, M: Meta> fmt::Debug for Lookup<'_, K, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").finish_non_exhaustive()
    }
}

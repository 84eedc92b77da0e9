//! Finds a response in the store, joins a fetch of it, or leads one.

use std::sync::Arc;

use http::StatusCode;
use tokio::time::{Instant, timeout_at};

use super::exchange::Exchange;
use super::{Gateway, manifest};
use crate::http::ask::Ask;
use crate::http::head::Head;
use crate::http::key::ObjectKey;
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::rules::range::ByteRange;
use crate::http::send::Follower;
use crate::{Found, Item};

/// How far to go for a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::http) enum Mode {
    /// Only what is stored or already arriving.
    Present,
    /// Also wait for a fetch under way and revalidate what is stale, but fetch nothing new.
    Join,
    Fetch,
    /// Fetch for no viewer, so that policies do not see a request.
    Ahead,
}

/// What to get hold of.
#[derive(Clone, Debug)]
pub(in crate::http) struct Want {
    pub(super) mode: Mode,
    pub(super) slice: Option<ByteRange>,
    /// A response that this one is to continue. Freshness was judged on that one.
    pub(super) after: Option<Arc<Head>>,
    pub(super) since: Instant,
}

impl Want {
    pub(in crate::http) fn whole(mode: Mode) -> Self {
        Self {
            mode,
            slice: None,
            after: None,
            since: Instant::now(),
        }
    }

    pub(super) fn with(&self, mode: Mode, slice: Option<ByteRange>) -> Self {
        Self {
            mode,
            slice,
            ..self.clone()
        }
    }

    fn accepts(&self, ask: &Ask, head: &Head, now: Instant) -> bool {
        let freshness = &head.freshness;
        head.vary.matches(ask.headers())
            && match &self.after {
                Some(earlier) => earlier.joins(head),
                None => {
                    freshness.satisfies(&ask.control, now) || freshness.answers_waiter(self.since)
                }
            }
    }
}

/// A key, and what is stored under it now.
pub(super) struct Slot {
    pub(super) key: ObjectKey,
    pub(super) stored: Option<Item<Arc<Head>>>,
}

impl Slot {
    /// Why what is stored does not do.
    pub(super) fn miss(&self) -> Miss {
        match &self.stored {
            Some(item) if item.meta.freshness.ttl(Instant::now()) > 0 => Miss::Request,
            Some(_) => Miss::Stale,
            None if self.key.variant.is_some() => Miss::Vary,
            None => Miss::Uri,
        }
    }
}

impl Gateway {
    /// The slot of the variant that `ask` selects. Policies do not see this.
    pub(super) fn slot(&self, ask: &Ask, slice: Option<ByteRange>) -> Slot {
        let key = ask.key(&self.shared, slice);
        match self.shared.store.peek_item(&key) {
            Some(first) if !first.meta.vary.matches(ask.headers()) => {
                self.variant(ask, key, &first.meta)
            }
            stored => Slot { key, stored },
        }
    }

    fn variant(&self, ask: &Ask, mut key: ObjectKey, first: &Head) -> Slot {
        key.variant = Some(first.vary.variant_of(ask.headers()).into());
        let stored = self.shared.store.peek_item(&key);
        let stored = stored.filter(|item| item.meta.vary.matches(ask.headers()));
        Slot { key, stored }
    }

    /// The whole response, if it is stored and fresh. Never waits.
    pub(in crate::http) fn hit(&self, ask: &Ask) -> Option<Object> {
        let Slot { key, stored } = self.slot(ask, None);
        let item =
            stored.filter(|item| item.meta.freshness.satisfies(&ask.control, Instant::now()))?;
        let object = self.use_stored(ask, &key, item, Outcome::Hit);
        // Only now do policies see the request, at the position that it has by now.
        self.shared.store.get(&key);
        Some(object)
    }

    fn use_stored(
        &self,
        ask: &Ask,
        key: &ObjectKey,
        item: Item<Arc<Head>>,
        outcome: Outcome,
    ) -> Object {
        let head = &item.meta;
        if head.status == StatusCode::OK {
            manifest::reread(&self.shared, ask, &head.headers, head.offset(), &item.bytes);
        }
        if ask.is_listed && key.is_placed_apart_from(&head.key) {
            self.refile(key, &item);
        }
        Object::stored(item, outcome)
    }

    pub(in crate::http) async fn acquire(
        self: &Arc<Self>,
        ask: &Arc<Ask>,
        want: Want,
    ) -> Result<Object, Failure> {
        let mut slot = self.slot(ask, want.slice);
        loop {
            if let Some(stale) = self.stale_while_revalidating(ask, &want, &slot) {
                return Ok(stale);
            }
            let (found, waited) = self.find(ask, &want, &slot.key).await;
            let collapsed = Outcome::Collapsed(slot.miss());
            let object = match found {
                Some(Found::Hit(item)) => self.use_stored(ask, &slot.key, item, Outcome::Hit),
                Some(Found::Loaded(item)) => Object::stored(item, collapsed),
                Some(Found::Follow(reader)) => Object {
                    head: reader.meta().clone(),
                    len: reader.total_len(),
                    content: Content::Filling(Follower::new(reader, &self.shared.allowance)),
                    outcome: collapsed,
                    personal: None,
                },
                Some(Found::Lead(fill)) => {
                    if waited && let Some(whole) = self.became_whole(ask, &want).await {
                        return Ok(whole);
                    }
                    let is_alone = waited && self.shared.passes.lets_pass(&ask.url, want.since);
                    let fill = Some(fill).filter(|_| !is_alone);
                    return Exchange::new(self, ask, want, slot, fill)?.run().await;
                }
                None => break,
            };
            if want.accepts(ask, &object.head, Instant::now()) {
                return Ok(object);
            }
            if slot.key.variant.is_some() || object.head.vary.matches(ask.headers()) {
                break;
            }
            slot = self.variant(ask, slot.key, &object.head);
        }
        Exchange::new(self, ask, want, slot, None)?.run().await
    }

    /// Looks `key` up, and says whether that meant waiting for another request. `None` is for a
    /// request that is to go on by itself.
    async fn find(
        &self,
        ask: &Ask,
        want: &Want,
        key: &ObjectKey,
    ) -> (Option<Found<ObjectKey, Arc<Head>>>, bool) {
        let Self { shared, .. } = self;
        // The first variant is taken even if it is another's: it tells which key is ours.
        let accept = |head: &Arc<Head>| {
            want.accepts(ask, head, Instant::now())
                || (key.variant.is_none() && !head.vary.matches(ask.headers()))
        };
        let lookup = || shared.store.lookup(key).accept(&accept);
        let first = match want.mode {
            Mode::Fetch => lookup().try_now(),
            _ => lookup().quietly().try_now(),
        };
        let passes = || want.mode == Mode::Present || shared.passes.lets_pass(&ask.url, want.since);
        if first.is_some() || passes() {
            return (first, false);
        }
        let deadline = want.since + shared.settings.origin_timeout;
        (timeout_at(deadline, lookup().quietly()).await.ok(), true)
    }

    /// The fetch of a slice that was waited for may have brought the whole response instead.
    async fn became_whole(self: &Arc<Self>, ask: &Arc<Ask>, want: &Want) -> Option<Object> {
        want.slice?;
        self.acquire_boxed(ask, want.with(Mode::Present, None))
            .await
            .ok()
    }

    fn acquire_boxed(
        self: &Arc<Self>,
        ask: &Arc<Ask>,
        want: Want,
    ) -> crate::http::BoxFuture<Result<Object, Failure>> {
        let (gateway, ask) = (self.clone(), ask.clone());
        Box::pin(async move { gateway.acquire(&ask, want).await })
    }

    /// Serves what is stale by the origin's permission, and sees that one request refreshes it.
    fn stale_while_revalidating(
        self: &Arc<Self>,
        ask: &Arc<Ask>,
        want: &Want,
        slot: &Slot,
    ) -> Option<Object> {
        let (item, now) = (slot.stored.as_ref()?, Instant::now());
        if want.after.is_some()
            || want.accepts(ask, &item.meta, now)
            || !item
                .meta
                .freshness
                .serves_while_revalidating(&ask.control, now)
        {
            return None;
        }
        let store = &self.shared.store;
        store.get(&slot.key);
        let is_newer = |head: &Arc<Head>| !Arc::ptr_eq(head, &item.meta);
        if let Some(Found::Lead(fill)) = store
            .lookup(&slot.key)
            .accept(&is_newer)
            .quietly()
            .try_now()
        {
            let slot = Slot {
                key: slot.key.clone(),
                stored: Some(item.clone()),
            };
            if let Ok(refresh) = Exchange::new(self, ask, want.clone(), slot, Some(fill)) {
                drop(refresh.run());
            }
        }
        Some(Object::stored(item.clone(), Outcome::Refreshing))
    }

    /// Stores a response again under the position that a manifest has since given it.
    fn refile(&self, key: &ObjectKey, item: &Item<Arc<Head>>) {
        let is_newer = |head: &Arc<Head>| !Arc::ptr_eq(head, &item.meta);
        let store = &self.shared.store;
        let found = store.lookup(key).accept(&is_newer).quietly().try_now();
        // Holding the lead and finding it still stored rules out a purge in between.
        if let Some(Found::Lead(fill)) = found
            && store.peek_item(key).is_some_and(|now| !is_newer(&now.meta))
        {
            let head = Arc::new(Head {
                key: key.clone(),
                ..Head::clone(&item.meta)
            });
            fill.complete(item.bytes.clone(), head.insert_options())
                .ok();
        }
    }
}

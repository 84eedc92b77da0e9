//! The second step: a request is a hit, is served stale, joins a fetch, or leads one.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use tokio::time::{Instant, timeout_at};

use super::key::ObjectKey;
use super::manifests::Manifests;
use super::object::{Content, Miss, Object, Outcome};
use super::outdated::{is_overtaken, is_too_short};
use super::read::CacheRequest;
use super::recall::{recall, takes_all};
use super::rules::range::ByteRange;
use super::storage::head::Head;
use super::storage::outage::Outage;
use super::storage::{Fill, Item, Storage};
use crate::Found;
use crate::store::tiers::Provenance;

/// For how long after a failure of the origin viewers do not wait for it if they need not.
const OUTAGE_SPAN: Duration = Duration::from_secs(60);
/// How soon after a failure the origin is asked for the same response again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

/// How far to go for a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// Only what is stored or already arriving.
    Present,
    /// Also wait for a fetch under way and revalidate what is stale, but fetch nothing new.
    Join,
    Fetch,
    /// Fetch for no viewer, so that policies do not see a request.
    Ahead,
}

/// What to get hold of.
#[derive(Clone)]
pub(super) struct Want {
    pub(super) mode: Mode,
    pub(super) slice: Option<ByteRange>,
    /// A response that this one is to continue. Freshness was judged on that one.
    pub(super) after: Option<Arc<Head>>,
    pub(super) since: Instant,
}

impl Want {
    pub(super) fn whole(mode: Mode) -> Self {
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
}

/// A key, and what is stored under it now.
pub(super) struct Slot {
    pub(super) key: ObjectKey,
    pub(super) stored: Option<Item>,
    /// What is stored and known to be out of date. Only the origin's 304 can bring it back.
    pub(super) outdated: Option<Item>,
    /// Whether memory has nothing, and the disk has something that is yet to be looked at.
    pub(super) is_on_disk: bool,
}

impl Slot {
    /// Why what is stored does not do.
    pub(super) fn miss(&self) -> Miss {
        match &self.stored {
            Some(item) if item.meta.freshness.ttl(Instant::now()) > 0 => Miss::Request,
            Some(_) => Miss::Stale,
            None if self.outdated.is_some() => Miss::Stale,
            None if self.key.variant.is_some() => Miss::Vary,
            None => Miss::Uri,
        }
    }
}

pub(super) enum Decision {
    Serve(Object),
    /// Serve what is stale, and lead its refresh.
    Refresh(Object, Slot, Fill),
    /// Lead the refresh at an origin that has just failed, and serve what is stale if that is slow.
    Retry(Object, Slot, Fill),
    /// Stream what is fresh from its file, for all who wait.
    Promote(Item, Fill),
    /// Ask the origin: for all who wait, or without the fill for this viewer alone.
    Fetch(Slot, Option<Fill>),
}

/// One request, against what is stored.
#[derive(Clone, Copy)]
pub(super) struct Lookup<'a> {
    pub(super) storage: &'a Storage,
    pub(super) manifests: &'a Manifests,
    pub(super) outage: &'a Outage,
    pub(super) request: &'a CacheRequest,
}

impl Lookup<'_> {
    /// The slot of the variant that the request selects. Policies do not see this.
    pub(super) fn slot(self, slice: Option<ByteRange>) -> Slot {
        let key = self
            .request
            .key(&self.manifests.catalogue, &self.manifests.placer, slice);
        match self.storage.entries.peek_item(&key) {
            Some(first) if !self.selects(&first.meta) => self.variant(key, &first.meta),
            stored => self.sort(key, stored),
        }
    }

    /// The whole response, if it is stored and fresh. Never waits.
    pub(super) fn hit(self) -> Option<Object> {
        let (Slot { key, stored, .. }, control) = (self.slot(None), &self.request.control);
        let item = stored.filter(|item| item.meta.freshness.satisfies(control, Instant::now()))?;
        let object = self.use_stored(&key, item);
        // Only now do policies see the request, at the position that it has by now.
        self.storage.note_hit(&key);
        Some(object)
    }

    /// Waits for another's fetch for at most `patience` from the start of the request.
    pub(super) async fn decide(self, want: &Want, patience: Duration) -> Decision {
        let (decision, waited) = self.decide_for_key(want, patience).await;
        // The fetch of a slice that was waited for may have brought the whole response instead.
        if waited && want.slice.is_some() && matches!(decision, Decision::Fetch(..)) {
            let whole = want.with(Mode::Present, None);
            if let Decision::Serve(whole) | Decision::Refresh(whole, ..) =
                self.decide_for_key(&whole, patience).await.0
            {
                return Decision::Serve(whole);
            }
        }
        decision
    }

    /// Also says whether the lead came after waiting for another request.
    async fn decide_for_key(self, want: &Want, patience: Duration) -> (Decision, bool) {
        let (mut slot, mut may_look_again) = (self.slot(want.slice), true);
        loop {
            if let Some(stale) = self.without_waiting(want, &slot) {
                return (stale, false);
            }
            let (found, waited) = self.find(want, &slot.key, patience).await;
            let collapsed = Outcome::Collapsed(slot.miss());
            let found = match self.try_disk(want, &slot, found).await {
                Ok(found) => found,
                Err((item, _)) if slot.key.variant.is_none() && !self.selects(&item.meta) => {
                    slot = self.variant(slot.key, &item.meta);
                    continue;
                }
                Err((item, fill)) if self.accepts(want, &item.meta, false) => {
                    return match fill.filter(|_| takes_all(self.request, &slot.key)) {
                        Some(fill) => (Decision::Promote(item, fill), false),
                        None => (Decision::Serve(self.use_stored(&slot.key, item)), false),
                    };
                }
                Err((item, fill)) => {
                    slot = self.sort(slot.key, Some(item).filter(|it| self.selects(&it.meta)));
                    match fill {
                        Some(fill) => return (Decision::Fetch(slot, Some(fill)), false),
                        None if slot.stored.is_none() && slot.outdated.is_none() => break,
                        None => continue,
                    }
                }
            };
            let object = match found {
                Some(Found::Hit(item)) => self.use_stored(&slot.key, item),
                Some(Found::Loaded(item)) => Object::stored(item, collapsed),
                Some(Found::Follow(reader)) => Object {
                    head: reader.meta().clone(),
                    len: reader.meta().len,
                    content: Content::filling(reader, &self.storage.allowance),
                    outcome: collapsed,
                    personal: None,
                },
                Some(Found::Lead(fill)) => {
                    // The fetch that was waited for may have failed.
                    if let Some(stale) = self.resting(want, &slot) {
                        return (Decision::Serve(stale), false);
                    }
                    let fill = Some(fill).filter(|_| !(waited && self.passes(want)));
                    return (Decision::Fetch(slot, fill), waited);
                }
                None => break,
            };
            if self.accepts(want, &object.head, waited) {
                return (Decision::Serve(object), false);
            }
            // It came just too early for this viewer, as for others who can share the next.
            if self.selects(&object.head)
                && object.head.freshness.is_shared_with(self.request.identity)
                && std::mem::take(&mut may_look_again)
            {
                drop(object);
                tokio::task::yield_now().await;
                continue;
            }
            if slot.key.variant.is_some() || self.selects(&object.head) {
                break;
            }
            slot = self.variant(slot.key, &object.head);
        }
        (Decision::Fetch(slot, None), false)
    }

    /// Gives `found` back, unless the disk has something where memory had nothing. What has been
    /// read whole is stored and shared. What has not comes with the fill, if this request has that.
    async fn try_disk(
        self,
        want: &Want,
        slot: &Slot,
        found: Option<Found<ObjectKey, Arc<Head>>>,
    ) -> Result<Option<Found<ObjectKey, Arc<Head>>>, (Item, Option<Fill>)> {
        let Some(disk) = &self.storage.disk else {
            return Ok(found);
        };
        let fill = match found {
            Some(Found::Loaded(item)) if item.meta.is_recalled => return Err((item, None)),
            Some(Found::Lead(fill)) => Some(fill),
            None => None,
            found => return Ok(found),
        };
        let is_empty = slot.stored.is_none() && slot.outdated.is_none();
        let item = match is_empty.then(|| self.storage.on_disk(&slot.key)) {
            Some(Some(_)) => recall(self.storage, self.request, &slot.key).await,
            Some(None) if want.mode == Mode::Fetch => {
                disk.count_miss();
                None
            }
            _ => None,
        };
        match (item, fill) {
            (None, fill) => Ok(fill.map(Found::Lead)),
            (Some(item), Some(fill)) if item.meta.file.is_none() => {
                disk.keep_pace().await;
                let options = item.meta.insert_options().provenance(Provenance::Tier);
                Err((fill.complete_and_keep(item.bytes, options), None))
            }
            (Some(item), fill) => Err((item, fill)),
        }
    }

    fn selects(self, head: &Head) -> bool {
        head.vary.matches(self.request.selectors())
    }

    /// Whether `head` answers the request, which may have `waited` for it.
    fn accepts(self, want: &Want, head: &Head, waited: bool) -> bool {
        let (freshness, request, now) = (&head.freshness, self.request, Instant::now());
        let is_shared = freshness.is_shared_with(request.identity);
        let is_stored = freshness.is_stored_for(request.identity);
        if !self.selects(head) {
            return false;
        }
        if let Some(earlier) = &want.after {
            return (is_stored || is_shared) && earlier.joins(head);
        }
        // A segment that is being made has no newer version.
        let is_growing = || {
            freshness.is_media()
                && request.place.is_some()
                && head.status == StatusCode::OK
                && head.part.is_none()
                && head.total().is_none()
                && !request.control.refuses(freshness.age(now))
        };
        !is_overtaken(head, request)
            && ((is_shared && (waited || freshness.came_after(want.since) || is_growing()))
                || (is_stored
                    && freshness.satisfies(&request.control, now)
                    && !is_too_short(head, request)))
    }

    fn passes(self, want: &Want) -> bool {
        (self.storage.passes).lets_pass(&self.request.url, want.since, self.request.identity)
    }

    fn variant(self, mut key: ObjectKey, first: &Head) -> Slot {
        key.variant = Some(first.vary.variant_of(self.request.selectors()).into());
        let stored = self.storage.entries.peek_item(&key);
        let stored = stored.filter(|item| self.selects(&item.meta));
        self.sort(key, stored)
    }

    fn sort(self, mut key: ObjectKey, item: Option<Item>) -> Slot {
        let request = self.request;
        let on_disk = item.is_none().then(|| self.storage.on_disk(&key)).flatten();
        // After a restart the disk may know more of its position than any manifest that has passed.
        if let Some(stored) = on_disk.as_ref().filter(|stored| !key.corrects(stored)) {
            key.place = stored.place;
        }
        let mut stored = item.filter(|it| it.meta.freshness.is_stored_for(request.identity));
        let outdated =
            stored.take_if(|it| is_overtaken(&it.meta, request) || is_too_short(&it.meta, request));
        Slot {
            key,
            stored,
            outdated,
            is_on_disk: on_disk.is_some(),
        }
    }

    /// Looks `key` up, and says whether that meant waiting for another request. `None` is for a
    /// request that is to go on by itself.
    async fn find(
        self,
        want: &Want,
        key: &ObjectKey,
        patience: Duration,
    ) -> (Option<Found<ObjectKey, Arc<Head>>>, bool) {
        // The first variant is taken even if it is another's: it tells which key is ours.
        let accept = |head: &Arc<Head>| {
            self.accepts(want, head, false) || (key.variant.is_none() && !self.selects(head))
        };
        let lookup = || self.storage.entries.lookup(key).accept(&accept);
        let first = match want.mode {
            Mode::Fetch => {
                (self.storage.disk.iter()).for_each(|disk| disk.note_request(key));
                lookup().try_now()
            }
            _ => lookup().quietly().try_now(),
        };
        if first.is_some() || want.mode == Mode::Present || self.passes(want) {
            return (first, false);
        }
        let waiting = timeout_at(want.since + patience, lookup().quietly());
        (waiting.await.ok(), true)
    }

    /// Serves what is stale, by the origin's permission or because that is failing, and sees that
    /// one request refreshes it.
    fn without_waiting(self, want: &Want, slot: &Slot) -> Option<Decision> {
        let item = slot.stored.as_ref()?;
        let (head, control) = (&item.meta, &self.request.control);
        if want.after.is_some() || self.accepts(want, head, false) {
            return None;
        }
        let is_allowed = (head.freshness).serves_while_revalidating(control, Instant::now());
        // Viewers go from one segment to the next, and must not wait for a failure at each.
        let is_failing = head.outage.failed_within(OUTAGE_SPAN)
            || (head.freshness.is_media() && self.outage.failed_within(OUTAGE_SPAN));
        let outcome = if is_allowed {
            Outcome::Refreshing
        } else if is_failing && self.may_stand_in(head) {
            Outcome::StandIn(None)
        } else {
            return None;
        };
        self.storage.note_hit(&slot.key);
        let stale = Object::stored(item.clone(), outcome);
        let is_due = !head.outage.failed_within(RETRY_INTERVAL);
        let Some(fill) = is_due
            .then(|| self.lead_to_replace(&slot.key, item))
            .flatten()
        else {
            return Some(Decision::Serve(stale));
        };
        let slot = self.sort(slot.key.clone(), Some(item.clone()));
        Some(match is_allowed {
            true => Decision::Refresh(stale, slot, fill),
            false => Decision::Retry(stale, slot, fill),
        })
    }

    /// What is stale, if the origin has only just failed to refresh it.
    fn resting(self, want: &Want, slot: &Slot) -> Option<Object> {
        let item = slot.stored.as_ref().filter(|_| want.after.is_none())?;
        (item.meta.outage.failed_within(RETRY_INTERVAL) && self.may_stand_in(&item.meta))
            .then(|| Object::stored(item.clone(), Outcome::StandIn(None)))
    }

    fn may_stand_in(self, head: &Head) -> bool {
        let control = &self.request.control;
        control.min_fresh.is_none() && head.freshness.stands_in(control, Instant::now())
    }

    fn use_stored(self, key: &ObjectKey, item: Item) -> Object {
        let head = &item.meta;
        if head.file.is_some() {
            return Object::stored(item, Outcome::Hit);
        }
        if head.status == StatusCode::OK {
            (self.manifests).reread(self.request, &head.headers, head.offset(), &item.bytes);
        }
        if key.corrects(&head.key) {
            self.refile(key, &item);
        }
        Object::stored(item, Outcome::Hit)
    }

    /// Stores a response again under the position that it has since been given.
    fn refile(self, key: &ObjectKey, item: &Item) {
        let is_the_same = |now: Item| Arc::ptr_eq(&now.meta, &item.meta);
        // Holding the lead and finding it still stored rules out a purge in between.
        if let Some(fill) = self.lead_to_replace(key, item)
            && self.storage.entries.peek_item(key).is_some_and(is_the_same)
        {
            let head = Arc::new(Head {
                key: key.clone(),
                ..Head::clone(&item.meta)
            });
            let options = head.insert_options().provenance(Provenance::Refreshed);
            fill.complete(item.bytes.clone(), options).ok();
        }
    }

    fn lead_to_replace(self, key: &ObjectKey, item: &Item) -> Option<Fill> {
        let is_newer = |head: &Arc<Head>| !Arc::ptr_eq(head, &item.meta);
        let lookup = self.storage.entries.lookup(key).accept(&is_newer);
        match lookup.quietly().try_now()? {
            Found::Lead(fill) => Some(fill),
            _ => None,
        }
    }
}

//! One request to the origin, and what is made of its answer.

use std::sync::Arc;

use http::{HeaderMap, StatusCode, header};
use tokio::time::Instant;

use super::answer::{Answer, Asked};
use super::gateway::Gateway;
use super::pump;
use crate::Found;
use crate::disk::tier::WRITE_PATIENCE;
use crate::http::body::Body;
use crate::http::judge::Waiters;
use crate::http::lookup::{Mode, Slot, Want};
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::read::CacheRequest;
use crate::http::rules::freshness::{Sharing, is_outage};
use crate::http::rules::media::Kind;
use crate::http::rules::{conditional, fields};
use crate::http::storage::head::Head;
use crate::http::storage::index::Indexed;
use crate::http::storage::{Fill, Item};
use crate::http::video::Place;
use crate::store::tiers::Provenance;

pub(super) struct Exchange {
    gateway: Arc<Gateway>,
    request: Arc<CacheRequest>,
    want: Want,
    slot: Slot,
    miss: Miss,
    fill: Option<Fill>,
    /// The right to a slice that came whole. It keeps its waiters until the whole can be joined.
    outgrown: Option<Fill>,
    indexed: Option<Arc<Indexed>>,
    purges: u64,
    sent: Instant,
}

impl Exchange {
    /// Fails if `want` does not go so far as to ask the origin.
    pub(super) fn new(
        gateway: &Arc<Gateway>,
        request: &Arc<CacheRequest>,
        want: Want,
        slot: Slot,
        fill: Option<Fill>,
    ) -> Result<Self, Failure> {
        if want.mode == Mode::Present || (want.mode == Mode::Join && slot.stored.is_none()) {
            return Err(Failure::Absent);
        }
        Ok(Self {
            gateway: gateway.clone(),
            request: request.clone(),
            miss: slot.miss(),
            indexed: gateway.storage.index.add(&slot.key).map(Arc::new),
            purges: gateway.storage.purge_count(),
            sent: Instant::now(),
            outgrown: None,
            want,
            slot,
            fill,
        })
    }

    /// Starts at once, in a task of its own, so that those who wait lose nothing if the viewer
    /// who caused it hangs up.
    pub(super) fn run(self) -> impl Future<Output = Result<Object, Failure>> + Send {
        let task = tokio::spawn(self.fetch());
        async { task.await.unwrap_or(Err(Failure::Unreachable)) }
    }

    async fn fetch(mut self) -> Result<Object, Failure> {
        let mut may_try_again = true;
        loop {
            let mut outgoing = self.request.for_all(self.slot.key.slice);
            let validated = self.to_validate().filter(|item| {
                conditional::ask_to_validate(outgoing.headers_mut(), &item.meta.headers)
            });
            let deadline = self.want.since + self.gateway.settings.origin_timeout;
            if Instant::now() >= deadline {
                return self.without_answer(Failure::Timeout);
            }
            let response = match self.gateway.origin.call(outgoing, Some(deadline)).await {
                Ok(response) => response,
                Err(failure) => return self.without_answer(failure),
            };
            let status = response.status();
            if let Some(item) = validated.filter(|_| status == StatusCode::NOT_MODIFIED) {
                match conditional::refreshed(&item.meta.headers, response.headers()) {
                    Some(headers) => return Ok(self.refresh(item, &headers).await),
                    None => (self.slot.stored, self.slot.outdated) = (None, None),
                }
                continue;
            }
            if is_outage(status)
                && let Some(stand_in) = self.stand_in(Some(status))
            {
                return Ok(stand_in);
            }
            match self.asked().read(response).await {
                Ok((answer, body)) => return Ok(self.receive(answer, body).await),
                // No viewer has seen any of it.
                Err(Failure::Unreachable) if std::mem::take(&mut may_try_again) => {}
                Err(Failure::Unfit) => {
                    self.release_waiters();
                    return Err(Failure::Unfit);
                }
                Err(failure) => return self.without_answer(failure),
            }
        }
    }

    /// What a 304 would be about. Where the bytes may have changed within a second, only a strong
    /// validator will do, and a live playlist's often is not as strong as it says.
    fn to_validate(&self) -> Option<Item> {
        let outdated = (self.slot.outdated.as_ref()).filter(|it| it.meta.validator().is_some());
        let item = self.slot.stored.as_ref().or(outdated);
        item.filter(|it| !it.meta.freshness.is_imposed).cloned()
    }

    fn asked(&self) -> Asked<'_> {
        Asked {
            gateway: &self.gateway,
            request: &self.request,
            sent: self.sent,
        }
    }

    fn release_waiters(&self) {
        (self.gateway.storage.passes).release_waiters(&self.request.url);
    }

    fn without_answer(self, failure: Failure) -> Result<Object, Failure> {
        if let Some(stand_in) = self.stand_in(None) {
            return Ok(stand_in);
        }
        self.release_waiters();
        match &self.slot.stored {
            Some(item) if item.meta.freshness.forbids_stale() => Err(Failure::Unvalidated),
            _ => Err(failure),
        }
    }

    /// What is stored, if it may be sent in place of the origin's error or silence. Those who wait
    /// find the failure noted, and do likewise.
    fn stand_in(&self, status: Option<StatusCode>) -> Option<Object> {
        let item = self.slot.stored.as_ref()?;
        item.meta.outage.note_failure();
        ((item.meta.freshness).stands_in(&self.request.control, Instant::now())).then(|| {
            self.release_waiters();
            Object::stored(item.clone(), Outcome::StandIn(status))
        })
    }

    async fn refresh(mut self, item: Item, headers: &HeaderMap) -> Object {
        let (mut head, personal) = self.settle(self.asked().reread(&item, headers));
        (head.readers, head.file) = (item.meta.readers.clone(), item.meta.file.clone());
        let head = Arc::new(head);
        match self.fill.take() {
            Some(fill) if head.freshness.storable => {
                match head.file.as_ref().zip(self.gateway.storage.disk.as_ref()) {
                    Some((file, disk)) => disk.amend(&head.key, file, &head).await,
                    None => {
                        let options = head.insert_options().provenance(Provenance::Refreshed);
                        fill.complete(item.bytes.clone(), options).ok();
                    }
                }
            }
            _ if head.freshness.storable => {}
            _ => self.release_waiters(),
        }
        Object {
            head,
            personal,
            ..Object::stored(item, Outcome::Revalidated)
        }
    }

    /// Sees that no crash brings back what `head` outdates, before any viewer learns of it.
    async fn ready_disk(&self, head: &Head, outdates: bool) {
        let Some(disk) = &self.gateway.storage.disk else {
            return;
        };
        let is_being_written = (disk.uploading(&head.key)).is_some_and(|it| it.joins(head));
        if (outdates || head.freshness.storable) && !is_being_written {
            disk.forget(&head.key);
            // Its parent stands for the slices that went with it.
            let storage = &self.gateway.storage;
            let _ = storage.recorded(Some(&head.key.url), WRITE_PATIENCE).await;
            let _ = disk.recorded(Some(&head.key), WRITE_PATIENCE).await;
        }
        if head.freshness.storable {
            disk.keep_pace().await;
        }
    }

    async fn receive(mut self, answer: Answer, body: Body) -> Object {
        self.check_key(&answer);
        let outdates = answer.verdict.outdates;
        let (head, personal) = self.settle(answer);
        self.ready_disk(&head, outdates).await;
        let (head, request) = (Arc::new(head), &self.request);
        let limit = self.gateway.settings.segment_bytes(request.is_listed);
        // This one may never be stored in its place.
        if let Some(old) = (self.slot.stored.as_ref())
            .filter(|_| head.freshness.storable && head.len > Some(limit))
        {
            (self.gateway.storage.entries).remove_if(&head.key, |it| Arc::ptr_eq(it, &old.meta));
        }
        let is_for_others = head.freshness.storable || head.freshness.sharing != Sharing::Nobody;
        let (content, stored) = match self.fill.take_if(|_| is_for_others) {
            Some(fill) => {
                // A viewer who asks for all of a large file as a range goes on in slices.
                let is_left =
                    request.range.is_some() && head.part.is_none() && head.wants_slicing(limit);
                let keeps = head.freshness.storable && !is_left;
                pump::start(&self.gateway, request, (fill, &head), body, keeps)
            }
            None => (Content::Direct(body), false),
        };
        let miss = self.miss;
        Object {
            outcome: Outcome::Fetched { miss, stored },
            len: head.len,
            head,
            content,
            personal,
        }
    }

    /// Moves to the key of the whole response if that came in place of a slice and can be stored,
    /// and gives up the fill if any other bytes came than those asked for.
    fn check_key(&mut self, answer: &Answer) {
        let storage = &self.gateway.storage;
        match (self.slot.key.slice, &answer.part) {
            (None, None) => {}
            (Some(slice), Some(part)) if slice.span(part.total).as_ref() == Some(&part.span) => {}
            (Some(_), None) if !answer.verdict.freshness.storable => {}
            (Some(_), None) if self.fill.is_some() => {
                let key = self.gateway.lookup(&self.request).slot(None).key;
                self.indexed = storage.index.add(&key).map(Arc::new);
                let found = storage
                    .entries
                    .lookup(&key)
                    .accept(&|_| false)
                    .quietly()
                    .try_now();
                let whole = match found {
                    Some(Found::Lead(fill)) if storage.purge_count() == self.purges => Some(fill),
                    _ => None,
                };
                if whole.is_none() {
                    self.release_waiters();
                }
                self.outgrown = std::mem::replace(&mut self.fill, whole);
                if self.slot.stored.take().is_some() && answer.status.is_success() {
                    storage.entries.remove(&self.slot.key);
                }
                self.slot.key = key;
            }
            _ => {
                self.release_waiters();
                self.fill = None;
            }
        }
    }

    /// Tells those who wait of the verdict, and removes what the response outdates. Returns its
    /// head, and the fields that are for this viewer alone.
    fn settle(&mut self, answer: Answer) -> (Head, Option<Box<HeaderMap>>) {
        let (gateway, request) = (&self.gateway, &self.request);
        let (storage, status, verdict) = (&gateway.storage, answer.status, answer.verdict);
        let head = Head {
            key: self.slot.key.clone(),
            status,
            headers: verdict.shared,
            len: answer.len,
            listed: request.listed,
            ignores_ranges: self.want.slice.is_some() && answer.part.is_none(),
            part: answer.part,
            outage: Default::default(),
            freshness: verdict.freshness,
            vary: verdict.vary,
            readers: Arc::default(),
            indexed: self.indexed.take(),
            is_recalled: false,
            file: None,
        };
        match verdict.waiters {
            Waiters::Share if self.fill.is_some() => storage.passes.mark_shared(&request.url),
            Waiters::Share => {}
            Waiters::Regroup => storage.passes.release_identified(&request.url),
            Waiters::Release => self.release_waiters(),
            Waiters::Pass => storage.passes.mark_private(&request.url),
        }
        if head.key.slice.is_some()
            && !request.is_appended(&head.key)
            && let (Some(_), Some(validator)) = (&head.part, head.validator())
        {
            storage.remove_all(&storage.index.outdated_by(&head.key, validator));
        }
        if let Some(old) = &self.slot.stored
            && verdict.outdates
            && !head.freshness.storable
        {
            (storage.entries).remove_if(&head.key, |stored| Arc::ptr_eq(stored, &old.meta));
        }
        if request.is_listed && status == StatusCode::OK {
            let by_page = head.vary.names(&header::ORIGIN);
            (gateway.manifests.habits).note(gateway.origin.id, request, by_page);
        }
        if status == StatusCode::OK
            && head.key.slice.is_none()
            && request.place.is_none_or(Place::is_guessed)
            && Kind::of(fields::content_type(&head.headers)) != Kind::Document
        {
            gateway.manifests.placer.learn(&request.url);
        }
        let personal = verdict.personal;
        (head, (!personal.is_empty()).then(|| Box::new(personal)))
    }
}

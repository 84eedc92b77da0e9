//! One request to the origin, and what is made of its answer.

use std::sync::Arc;

use http::{HeaderMap, Response, StatusCode, header};
use http_body::Body as _;
use tokio::time::Instant;

use super::gateway::Gateway;
use super::pump;
use crate::Found;
use crate::http::body::Body;
use crate::http::judge::{Waiters, judge};
use crate::http::lookup::{Mode, Slot, Want};
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::read::CacheRequest;
use crate::http::rules::freshness::Arrival;
use crate::http::rules::media::Kind;
use crate::http::rules::range::ContentRange;
use crate::http::rules::{conditional, fields, framing};
use crate::http::storage::head::Head;
use crate::http::storage::index::Indexed;
use crate::http::storage::{Fill, Item};
use crate::http::video::Place;

/// A longer body that has no room and one viewer goes straight to that viewer, with no buffer.
const MAX_UNSTORED_RELAY_BYTES: u64 = 64 << 10;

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
        loop {
            let mut outgoing = self.request.for_all(self.slot.key.slice);
            let validated = (self.slot.stored.clone()).filter(|item| {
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
            let Some(item) = validated.filter(|_| response.status() == StatusCode::NOT_MODIFIED)
            else {
                return self.receive(response);
            };
            match conditional::refreshed(&item.meta.headers, response.headers()) {
                Some(headers) => return Ok(self.refresh(item, headers)),
                None => self.slot.stored = None,
            }
        }
    }

    fn release_waiters(&self) {
        (self.gateway.storage.passes).release_waiters(&self.request.url);
    }

    fn without_answer(mut self, failure: Failure) -> Result<Object, Failure> {
        self.release_waiters();
        let item = self.slot.stored.take().ok_or(failure)?;
        let freshness = item.meta.freshness;
        if freshness.serves_when_cut_off(&self.request.control, Instant::now()) {
            Ok(Object::stored(item, Outcome::StandIn(None)))
        } else if freshness.forbids_stale() {
            Err(Failure::Unvalidated)
        } else {
            Err(failure)
        }
    }

    fn refresh(mut self, item: Item, headers: HeaderMap) -> Object {
        let (old, len) = (&item.meta, Some(item.bytes.len() as u64));
        let (mut head, personal) = self.settle(old.status, &headers, old.part.clone(), len);
        head.readers = old.readers.clone();
        let head = Arc::new(head);
        if let Some(fill) = self.fill.take_if(|_| head.freshness.storable) {
            (fill.complete(item.bytes.clone(), head.insert_options())).ok();
        }
        Object {
            head,
            personal,
            ..Object::stored(item, Outcome::Revalidated)
        }
    }

    fn receive(mut self, response: Response<Body>) -> Result<Object, Failure> {
        let (response, mut body) = response.into_parts();
        let (mut status, mut headers) = (response.status, response.headers);
        if let Some(stand_in) = self.stand_in_for(status) {
            return Ok(stand_in);
        }
        let (mut len, mut part) = (body.size_hint().exact(), None);
        if status == StatusCode::PARTIAL_CONTENT {
            let range = self.read_part(&headers, len)?;
            (status, len) = (StatusCode::OK, Some(range.len()));
            body = body.of_length(len);
            headers.remove(header::CONTENT_RANGE);
            part = Some(range).filter(|range| !range.is_whole());
        }
        if part.is_some() {
            framing::forget_content_digests(&mut headers);
        }
        self.check_key(status, part.as_ref());
        let (head, personal) = self.settle(status, &headers, part, len);
        let head = Arc::new(head);
        if status == StatusCode::OK {
            let extent = (head.offset(), len);
            body = (self.gateway.manifests).tap(&self.request, &head.headers, extent, body);
        }
        let (content, stored) = match self.fill.take_if(|_| head.freshness.storable) {
            Some(fill) => self.stream(fill, &head, body, len),
            None => (Content::Direct(body), false),
        };
        let miss = self.miss;
        Ok(Object {
            outcome: Outcome::Fetched { miss, stored },
            head,
            content,
            len,
            personal,
        })
    }

    fn stand_in_for(&self, status: StatusCode) -> Option<Object> {
        let item = self.slot.stored.as_ref()?;
        let is_error = matches!(status.as_u16(), 500 | 502 | 503 | 504);
        (is_error
            && item
                .meta
                .freshness
                .serves_on_error(&self.request.control, Instant::now()))
        .then(|| {
            self.release_waiters();
            Object::stored(item.clone(), Outcome::StandIn(Some(status)))
        })
    }

    fn read_part(&self, headers: &HeaderMap, len: Option<u64>) -> Result<ContentRange, Failure> {
        let part =
            ContentRange::read(headers).filter(|part| len.is_none_or(|len| len == part.len()));
        if part.is_none() {
            self.release_waiters();
        }
        part.ok_or(Failure::Unfit)
    }

    /// Moves to the key of the whole response if that came in place of a slice, and gives up
    /// storing if any other bytes came than those asked for.
    fn check_key(&mut self, status: StatusCode, part: Option<&ContentRange>) {
        let storage = &self.gateway.storage;
        match (self.slot.key.slice, part) {
            (None, None) => {}
            (Some(slice), Some(part)) if slice.span(part.total).as_ref() == Some(&part.span) => {}
            (Some(_), None) if self.fill.is_some() => {
                let key = self.gateway.lookup(&self.request).slot(None).key;
                self.indexed = storage.index.add(&key).map(Arc::new);
                let found = storage
                    .entries
                    .lookup(&key)
                    .accept(&|_| false)
                    .quietly()
                    .try_now();
                let is_current = storage.purge_count() == self.purges
                    && status != StatusCode::RANGE_NOT_SATISFIABLE;
                let whole = match found {
                    Some(Found::Lead(fill)) if is_current => Some(fill),
                    _ => None,
                };
                if whole.is_none() {
                    self.release_waiters();
                }
                self.outgrown = std::mem::replace(&mut self.fill, whole);
                if self.slot.stored.take().is_some() && status.is_success() {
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

    /// Has the response judged, tells those who wait, and removes what it outdates. Returns its
    /// head, and the fields that are for this viewer alone.
    fn settle(
        &mut self,
        status: StatusCode,
        headers: &HeaderMap,
        part: Option<ContentRange>,
        len: Option<u64>,
    ) -> (Head, Option<Box<HeaderMap>>) {
        let (gateway, request) = (&self.gateway, &self.request);
        let (storage, arrival) = (&gateway.storage, Arrival::now(status, headers, self.sent));
        let verdict = judge(request, arrival, len, gateway.settings.media_lifetime);
        let head = Head {
            key: self.slot.key.clone(),
            status,
            headers: verdict.shared,
            part,
            freshness: verdict.freshness,
            vary: verdict.vary,
            readers: Arc::default(),
            indexed: self.indexed.take(),
        };
        match verdict.waiters {
            Waiters::Share if self.fill.is_some() => storage.passes.mark_shared(&request.url),
            Waiters::Share => {}
            Waiters::Release => self.release_waiters(),
            Waiters::Pass => storage.passes.mark_private(&request.url),
        }
        if head.key.slice.is_some()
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
            && Kind::of(fields::content_type(headers)) != Kind::Document
        {
            gateway.manifests.placer.learn(&request.url);
        }
        let personal = verdict.personal;
        (head, (!personal.is_empty()).then(|| Box::new(personal)))
    }

    fn stream(
        &self,
        fill: Fill,
        head: &Arc<Head>,
        body: Body,
        len: Option<u64>,
    ) -> (Content, bool) {
        let storage = &self.gateway.storage;
        let (writer, reader) = fill.stream(len, head.insert_options());
        let stored = writer.is_cached();
        if !stored && len > Some(MAX_UNSTORED_RELAY_BYTES) && writer.readers() == 1 {
            // Closes the fill to newcomers, so that the second count is final.
            storage.entries.remove(&head.key);
            if writer.readers() == 1 {
                return (Content::Direct(body), false);
            }
        }
        let (allowance, capacity) = (storage.allowance.clone(), self.gateway.settings.capacity);
        let content = Content::filling(reader, &allowance);
        tokio::spawn(pump::run(
            allowance,
            capacity,
            head.clone(),
            body,
            writer,
            len,
        ));
        (content, stored)
    }
}

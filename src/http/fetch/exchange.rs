//! One request to the origin, and what is made of its answer.

use std::sync::Arc;

use http::response::Parts;
use http::{HeaderMap, Response, StatusCode, header};
use http_body::Body as _;
use tokio::time::Instant;

use super::acquire::{Mode, Slot, Want};
use super::{Gateway, Membership, manifest, pump};
use crate::http::ask::Ask;
use crate::http::body::Body;
use crate::http::head::{Arrival, Head};
use crate::http::key::ObjectKey;
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::rules::range::ContentRange;
use crate::http::rules::{conditional, fields};
use crate::http::send::Follower;
use crate::{Fill, Found, Item};

/// A longer body that has no room and one viewer goes straight to that viewer, with no buffer.
const MAX_UNSTORED_RELAY_BYTES: u64 = 64 << 10;

pub(super) struct Exchange {
    gateway: Arc<Gateway>,
    ask: Arc<Ask>,
    want: Want,
    slot: Slot,
    miss: Miss,
    /// The right to store the answer. Others wait until it is used or dropped.
    fill: Option<Fill<ObjectKey, Arc<Head>>>,
    /// The right to a slice that came whole. It keeps its waiters until the whole can be joined.
    outgrown: Option<Fill<ObjectKey, Arc<Head>>>,
    membership: Option<Arc<Membership>>,
    purges: u64,
    sent: Instant,
}

impl Exchange {
    /// Fails if `want` does not go so far as to ask the origin.
    pub(super) fn new(
        gateway: &Arc<Gateway>,
        ask: &Arc<Ask>,
        want: Want,
        slot: Slot,
        fill: Option<Fill<ObjectKey, Arc<Head>>>,
    ) -> Result<Self, Failure> {
        if want.mode == Mode::Present || (want.mode == Mode::Join && slot.stored.is_none()) {
            return Err(Failure::Absent);
        }
        Ok(Self {
            gateway: gateway.clone(),
            ask: ask.clone(),
            miss: slot.miss(),
            membership: gateway.shared.families.join(&slot.key).map(Arc::new),
            purges: gateway.shared.purges.get(),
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
            let mut request = self.ask.for_all(self.slot.key.slice);
            let validated = (self.slot.stored.clone()).filter(|item| {
                conditional::ask_to_validate(request.headers_mut(), &item.meta.headers)
            });
            let deadline = self.want.since + self.gateway.shared.settings.origin_timeout;
            if Instant::now() >= deadline {
                return self.without_answer(Failure::Timeout);
            }
            let response = match self.gateway.call(request, Some(deadline)).await {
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

    fn without_answer(mut self, failure: Failure) -> Result<Object, Failure> {
        self.gateway.shared.passes.release_waiters(&self.ask.url);
        let item = self.slot.stored.take().ok_or(failure)?;
        let freshness = item.meta.freshness;
        if freshness.serves_when_cut_off(&self.ask.control, Instant::now()) {
            Ok(Object::stored(item, Outcome::StandIn(None)))
        } else if freshness.forbids_stale() {
            Err(Failure::Unvalidated)
        } else {
            Err(failure)
        }
    }

    fn refresh(mut self, item: Item<Arc<Head>>, headers: HeaderMap) -> Object {
        let (mut head, personal) = self.head(item.meta.status, headers, item.meta.part.clone());
        head.audience = item.meta.audience.clone();
        let meta = Arc::new(head);
        if let Some(fill) = self.settle(&meta) {
            fill.complete(item.bytes.clone(), meta.insert_options())
                .ok();
        }
        Object {
            head: meta,
            personal,
            ..Object::stored(item, Outcome::Revalidated)
        }
    }

    fn receive(mut self, response: Response<Body>) -> Result<Object, Failure> {
        let (
            Parts {
                status,
                mut headers,
                ..
            },
            mut body,
        ) = response.into_parts();
        if let Some(stand_in) = self.stand_in_for(status) {
            return Ok(stand_in);
        }
        let mut len = fields::content_length(&headers).or(body.size_hint().exact());
        let (status, part) = match status {
            StatusCode::PARTIAL_CONTENT => {
                let part = self.read_part(&mut headers, len)?;
                len = Some(part.len());
                (StatusCode::OK, Some(part).filter(|part| !part.is_whole()))
            }
            status => (status, None),
        };
        self.check_key(status, part.as_ref());
        let (head, personal) = self.head(status, headers, part);
        let head = Arc::new(head);
        if status == StatusCode::OK {
            let extent = (head.offset(), len);
            body = manifest::tap(&self.gateway.shared, &self.ask, &head.headers, extent, body);
        }
        let (content, stored) = match self.settle(&head) {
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
                .serves_on_error(&self.ask.control, Instant::now()))
        .then(|| {
            self.gateway.shared.passes.release_waiters(&self.ask.url);
            Object::stored(item.clone(), Outcome::StandIn(Some(status)))
        })
    }

    fn read_part(
        &self,
        headers: &mut HeaderMap,
        len: Option<u64>,
    ) -> Result<ContentRange, Failure> {
        let part =
            ContentRange::read(headers).filter(|part| len.is_none_or(|len| len == part.len()));
        headers.remove(header::CONTENT_RANGE);
        if part.is_none() {
            self.gateway.shared.passes.release_waiters(&self.ask.url);
        }
        part.ok_or(Failure::Unfit)
    }

    /// Moves to the key of the whole response if that came in place of a slice, and gives up
    /// storing if any other bytes came than those asked for.
    fn check_key(&mut self, status: StatusCode, part: Option<&ContentRange>) {
        let shared = &self.gateway.shared;
        match (self.slot.key.slice, part) {
            (None, None) => {}
            (Some(slice), Some(part)) if slice.span(part.total).as_ref() == Some(&part.span) => {}
            (Some(_), None) if self.fill.is_some() => {
                let key = self.gateway.slot(&self.ask, None).key;
                self.membership = shared.families.join(&key).map(Arc::new);
                let found = shared
                    .store
                    .lookup(&key)
                    .accept(&|_| false)
                    .quietly()
                    .try_now();
                let is_current = shared.purges.get() == self.purges
                    && status != StatusCode::RANGE_NOT_SATISFIABLE;
                let whole = match found {
                    Some(Found::Lead(fill)) if is_current => Some(fill),
                    _ => None,
                };
                if whole.is_none() {
                    shared.passes.release_waiters(&key.url);
                }
                self.outgrown = std::mem::replace(&mut self.fill, whole);
                if self.slot.stored.take().is_some() && status.is_success() {
                    shared.store.remove(&self.slot.key);
                }
                self.slot.key = key;
            }
            _ => {
                shared.passes.release_waiters(&self.ask.url);
                self.fill = None;
            }
        }
    }

    fn head(
        &mut self,
        status: StatusCode,
        headers: HeaderMap,
        part: Option<ContentRange>,
    ) -> (Head, Option<Box<HeaderMap>>) {
        let arrival = Arrival {
            status,
            headers,
            part,
            sent: self.sent,
        };
        let lifetime = self.gateway.shared.settings.media_lifetime;
        let (mut head, personal) = Head::new(&self.ask, self.slot.key.clone(), arrival, lifetime);
        head.membership = self.membership.take();
        (head, (!personal.is_empty()).then(|| Box::new(personal)))
    }

    /// Tells those who wait whether they can share the response, removes what it outdates, and
    /// returns the right to store it if it may be stored.
    fn settle(&mut self, head: &Head) -> Option<Fill<ObjectKey, Arc<Head>>> {
        let (shared, ask) = (&self.gateway.shared, &self.ask);
        // What one viewer's request rules out says nothing about the others'.
        let is_personal = ask.control.no_store
            || [header::AUTHORIZATION, header::COOKIE]
                .iter()
                .any(|name| ask.headers().contains_key(name));
        if !head.freshness.is_collapsible() && head.status.is_success() && !is_personal {
            shared.passes.mark_private(&ask.url);
        } else if !head.freshness.is_collapsible() {
            shared.passes.release_waiters(&ask.url);
        } else if self.fill.is_some() {
            shared.passes.mark_shared(&ask.url);
        }
        if head.key.slice.is_some()
            && let (Some(_), Some(validator)) = (&head.part, head.validator())
        {
            shared.remove_all(&shared.families.outdated_by(&head.key, validator));
        }
        shared.ahead.note(ask, head);
        if head.freshness.storable {
            return self.fill.take();
        }
        let is_superseded = !is_personal && matches!(head.status.as_u16(), 200..400 | 404 | 410);
        if let Some(old) = self.slot.stored.as_ref().filter(|_| is_superseded) {
            (shared.store).remove_if(&head.key, |stored| Arc::ptr_eq(stored, &old.meta));
        }
        None
    }

    fn stream(
        &self,
        fill: Fill<ObjectKey, Arc<Head>>,
        head: &Arc<Head>,
        body: Body,
        len: Option<u64>,
    ) -> (Content, bool) {
        let shared = &self.gateway.shared;
        let (writer, reader) = fill.stream(len, head.insert_options());
        let stored = writer.is_cached();
        if !stored && len > Some(MAX_UNSTORED_RELAY_BYTES) && writer.readers() == 1 {
            // Closes the fill to newcomers, so that the second count is final.
            shared.store.remove(&head.key);
            if writer.readers() == 1 {
                return (Content::Direct(body), false);
            }
        }
        let follower = Follower::new(reader, &shared.allowance);
        tokio::spawn(pump::run(shared.clone(), head.clone(), body, writer, len));
        (Content::Filling(follower), stored)
    }
}

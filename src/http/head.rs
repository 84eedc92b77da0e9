//! What is stored beside the bytes of a response.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use tokio::time::Instant;

use super::ask::{Ask, has_media_extension};
use super::fetch::Membership;
use super::key::ObjectKey;
use super::rules::freshness::{Exchange, Freshness, Nature};
use super::rules::range::ContentRange;
use super::rules::vary::Vary;
use super::rules::{conditional, fields};
use super::send::Audience;
use super::video::{self, Role};
use crate::InsertOptions;

/// A response with more header bytes than this is passed on and not stored.
const MAX_STORED_HEADER_BYTES: usize = 64 << 10;
/// What one field costs in a `HeaderMap` beyond its text.
const FIELD_OVERHEAD_BYTES: usize = 176;

const COOKIES: [HeaderName; 2] = [header::SET_COOKIE, HeaderName::from_static("set-cookie2")];

/// The status, fields and freshness of a response.
#[derive(Clone, Debug)]
pub(super) struct Head {
    /// What it is stored under, with the position that was known then.
    pub(super) key: ObjectKey,
    /// 200 for a slice too.
    pub(super) status: StatusCode,
    /// Without what is worked out for each viewer, and without cookies.
    pub(super) headers: HeaderMap,
    /// Which bytes these are, if not all.
    pub(super) part: Option<ContentRange>,
    pub(super) freshness: Freshness,
    pub(super) vary: Vary,
    /// Belongs to the bytes, so a revalidation keeps it.
    pub(super) audience: Arc<Audience>,
    pub(super) membership: Option<Arc<Membership>>,
}

/// The head of a response as it came from the origin.
#[derive(Debug)]
pub(super) struct Arrival {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) part: Option<ContentRange>,
    pub(super) sent: Instant,
}

impl Head {
    /// Also returns the fields that are only for the viewer whose request caused the response.
    pub(super) fn new(
        ask: &Ask,
        key: ObjectKey,
        arrival: Arrival,
        media_lifetime: Duration,
    ) -> (Self, HeaderMap) {
        let mut freshness = Freshness::new(Exchange {
            request: ask.headers(),
            status: arrival.status,
            response: &arrival.headers,
            nature: nature(ask, &arrival.headers, media_lifetime),
            sent: arrival.sent,
        });
        let vary = Vary::read(&arrival.headers, ask.headers());
        let (headers, personal) = sort_fields(&arrival);
        freshness.storable &= vary.is_some()
            && !ask.control.no_store
            && text_bytes(&headers) <= MAX_STORED_HEADER_BYTES;
        let head = Self {
            key,
            status: arrival.status,
            headers,
            part: arrival.part,
            freshness,
            vary: vary.unwrap_or_default(),
            audience: Arc::default(),
            membership: None,
        };
        (head, personal)
    }

    /// The offset of its first byte in the whole response.
    pub(super) fn offset(&self) -> u64 {
        self.part.as_ref().map_or(0, |part| part.span.start)
    }

    pub(super) fn validator(&self) -> Option<&HeaderValue> {
        conditional::strong_validator(&self.headers)
    }

    /// Whether the bytes of both are known to be of one file.
    pub(super) fn joins(&self, other: &Self) -> bool {
        let coding = header::CONTENT_ENCODING;
        Arc::ptr_eq(&self.audience, &other.audience)
            || (self.validator().is_some()
                && self.validator() == other.validator()
                && self.status == other.status
                && self.headers.get(&coding) == other.headers.get(&coding))
    }

    /// Stores it beside its bytes, charged for its memory.
    pub(super) fn insert_options(self: &Arc<Self>) -> InsertOptions<Arc<Self>> {
        InsertOptions::new(self.clone()).meta_bytes(self.heap_bytes())
    }

    fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + size_of::<Audience>()
            + self.headers.len() * FIELD_OVERHEAD_BYTES
            + text_bytes(&self.headers)
            + self.vary.heap_bytes()
            + self.membership.as_ref().map_or(0, |_| Membership::BYTES)
    }
}

fn nature(ask: &Ask, response: &HeaderMap, media_lifetime: Duration) -> Nature {
    let content_type = fields::content_type(response);
    let role = ask.place.map(|place| place.role);
    let has_type = |prefix| content_type.is_some_and(|text| text.starts_with(prefix));
    // A page under the name of a segment is a login form or an error sent as 200.
    let is_named_media = has_media_extension(&ask.url) && !has_type("text/html");
    if role == Some(Role::Manifest) || video::is_manifest(&ask.url, content_type) {
        Nature::Manifest
    } else if ask.is_listed || is_named_media || has_type("video/") || has_type("audio/") {
        Nature::Media(media_lifetime)
    } else {
        Nature::Other
    }
}

/// Divides the fields into those for every viewer and those for the first.
fn sort_fields(arrival: &Arrival) -> (HeaderMap, HeaderMap) {
    let mut shared = HeaderMap::with_capacity(arrival.headers.keys_len());
    let mut personal = HeaderMap::new();
    for (name, value) in &arrival.headers {
        if COOKIES.contains(name) || name == header::AGE {
            personal.append(name, value.clone());
        } else if name != header::CONTENT_LENGTH {
            shared.append(name, fields::owned(value));
        }
    }
    (shared, personal)
}

fn text_bytes(headers: &HeaderMap) -> usize {
    let field = |(name, value): (&HeaderName, &HeaderValue)| name.as_str().len() + value.len();
    headers.iter().map(field).sum()
}

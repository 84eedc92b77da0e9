//! The byte forms of keys and heads, for the disk. A change to them needs a new `FORM`.

use std::any::Any;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use tokio::time::Instant;

use super::head::Head;
use super::index::UrlIndex;
use crate::disk::Persist;
use crate::disk::codec::Codec;
use crate::disk::persist::{put_bytes, take_bytes};
use crate::http::key::ObjectKey;
use crate::http::rules::freshness::{Freshness, SavedFreshness};
use crate::http::rules::range::{ByteRange, ContentRange};
use crate::http::video::{Listed, Stage};

const FORM: u8 = 1;

impl Persist for ByteRange {
    fn encode(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Closed(first, last) => (0u8, first, last),
            Self::From(first) => (1, first, 0),
            Self::Last(count) => (2, count, 0),
        }
        .encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        match <(u8, u64, u64)>::decode(input)? {
            (0, first, last) if first <= last => Some(Self::Closed(first, last)),
            (1, first, _) => Some(Self::From(first)),
            (2, count, _) => Some(Self::Last(count)),
            _ => None,
        }
    }
}

impl Persist for ObjectKey {
    fn encode(&self, out: &mut Vec<u8>) {
        self.url.encode(out);
        self.variant.encode(out);
        (self.is_https, self.slice, self.place).encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<Self> {
        let (url, variant, is_https, slice, place) = Persist::decode(input)?;
        Some(Self {
            url,
            is_https,
            variant,
            slice,
            place,
        })
    }
}

/// Gives heads their byte form. A reading of the monotonic clock means something only in its run.
pub(in crate::http) struct Heads {
    index: UrlIndex,
    run: u64,
    began: Instant,
}

impl Heads {
    pub(in crate::http) fn new(index: UrlIndex) -> Self {
        Self {
            index,
            run: RandomState::new().hash_one(0),
            began: Instant::now(),
        }
    }

    /// Nanoseconds since the start of the run. A paused clock may be behind that.
    fn offset(&self, time: Instant) -> i64 {
        (time - self.began).as_nanos() as i64 - (self.began - time).as_nanos() as i64
    }

    fn time(&self, run: u64, offset: i64) -> Option<Instant> {
        let span = std::time::Duration::from_nanos(offset.unsigned_abs());
        match offset {
            _ if run != self.run => None,
            0.. => self.began.checked_add(span),
            _ => self.began.checked_sub(span),
        }
    }
}

impl Codec<ObjectKey, Arc<Head>> for Heads {
    fn encode(&self, head: &Arc<Head>, out: &mut Vec<u8>) {
        let (listed, (freshness, received)) = (&head.listed, head.freshness.saved());
        let part = (head.part.as_ref()).map(|it| (it.span.start, it.span.end, it.total));
        let restarted = listed.restarted.map(|time| self.offset(time));
        (FORM, head.status.as_u16(), part, head.len).encode(out);
        (
            listed.stage as u8,
            listed.is_live,
            listed.len,
            listed.last_byte,
        )
            .encode(out);
        (self.run, self.offset(received), restarted).encode(out);
        (freshness, head.ignores_ranges).encode(out);
        head.vary.encode(out);
        for (name, value) in &head.headers {
            put_bytes(name.as_ref(), out);
            put_bytes(value.as_bytes(), out);
        }
    }

    fn decode(&self, key: &ObjectKey, mut bytes: &[u8]) -> Option<Arc<Head>> {
        let input = &mut bytes;
        let (FORM, status, part, len) = Persist::decode(input)? else {
            return None;
        };
        let part: Option<(u64, u64, Option<u64>)> = part;
        let (stage, is_live, listed_len, last_byte): (u8, _, _, _) = Persist::decode(input)?;
        let (run, received, restarted): (_, _, Option<_>) = Persist::decode(input)?;
        let (saved, ignores_ranges): (SavedFreshness, _) = Persist::decode(input)?;
        let vary = Persist::decode(input)?;
        let mut headers = HeaderMap::new();
        while !input.is_empty() {
            let name = HeaderName::from_bytes(take_bytes(input)?).ok()?;
            let value = HeaderValue::from_bytes(take_bytes(input)?).ok()?;
            headers.try_append(name, value).ok()?;
        }
        let mut freshness = Freshness::restored(saved, &headers, self.time(run, received))?;
        // The encoder may have started over while nobody watched, and used the name again.
        if run != self.run && is_live && freshness.presumes_media {
            freshness.expire();
        }
        Some(Arc::new(Head {
            key: key.clone(),
            status: StatusCode::from_u16(status).ok()?,
            headers,
            part: part.map(|(start, end, total)| ContentRange {
                span: start..end,
                total,
            }),
            len,
            ignores_ranges,
            listed: Listed {
                stage: *[Stage::Unknown, Stage::Ahead, Stage::Published].get(usize::from(stage))?,
                is_live,
                len: listed_len,
                last_byte,
                restarted: restarted.and_then(|offset| self.time(run, offset)),
            },
            outage: Default::default(),
            freshness,
            vary,
            readers: Arc::default(),
            indexed: self.index.add(key).map(Arc::new),
            is_recalled: true,
            file: None,
        }))
    }

    fn parent(&self, key: &ObjectKey) -> Option<ObjectKey> {
        (!key.is_plain()).then(|| ObjectKey::whole(key.url.clone(), key.is_https))
    }

    fn companion(&self, key: &ObjectKey) -> Option<Box<dyn Any + Send + Sync>> {
        Some(Box::new(self.index.add(key)?))
    }
}

//! What is stored beside the bytes of a response.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::index::Indexed;
use super::outage::Outage;
use super::readers::Readers;
use crate::InsertOptions;
use crate::disk::reader::ObjectFile;
use crate::http::key::ObjectKey;
use crate::http::rules::freshness::Freshness;
use crate::http::rules::range::ContentRange;
use crate::http::rules::vary::Vary;
use crate::http::rules::{conditional, fields};
use crate::http::video::Listed;

/// What one field costs in a `HeaderMap` beyond its text.
const FIELD_OVERHEAD_BYTES: usize = 176;

/// The status, fields and freshness of a response.
#[derive(Clone)]
pub(in crate::http) struct Head {
    /// What it is stored under, with the position that was known then.
    pub(in crate::http) key: ObjectKey,
    /// 200 for a slice too.
    pub(in crate::http) status: StatusCode,
    /// Without what is worked out for each viewer, and without cookies.
    pub(in crate::http) headers: HeaderMap,
    /// Which bytes these are, if not all.
    pub(in crate::http) part: Option<ContentRange>,
    /// How many bytes these are, if the origin said so.
    pub(in crate::http) len: Option<u64>,
    /// Whether it came whole where a slice was asked for.
    pub(in crate::http) ignores_ranges: bool,
    /// What the manifests said about it when it was asked for.
    pub(in crate::http) listed: Listed,
    /// When the origin last failed to refresh it.
    pub(in crate::http) outage: Outage,
    pub(in crate::http) freshness: Freshness,
    pub(in crate::http) vary: Vary,
    /// Belongs to the bytes, so a revalidation keeps it.
    pub(in crate::http) readers: Arc<Readers<Arc<Self>>>,
    pub(in crate::http) indexed: Option<Arc<Indexed>>,
    /// Whether it was read from the disk, as opposed to being the origin's latest word.
    pub(in crate::http) is_recalled: bool,
    /// Where its bytes are, if they are not in memory. Such a head is never stored there.
    pub(in crate::http) file: Option<ObjectFile>,
}

impl Head {
    /// The offset of its first byte in the whole response.
    pub(in crate::http) fn offset(&self) -> u64 {
        self.part.as_ref().map_or(0, |part| part.span.start)
    }

    /// The length of the whole response, if that is known by now.
    pub(in crate::http) fn total(&self) -> Option<u64> {
        match &self.part {
            Some(part) => part.total,
            None => self.len.or_else(|| self.readers.len()),
        }
    }

    /// Whether the rest of it can be had in slices.
    pub(in crate::http) fn can_be_continued(&self) -> bool {
        self.status == StatusCode::OK
            && self.freshness.storable
            && self.validator().is_some()
            && self.total().is_some()
    }

    /// Whether it is longer than `limit`, and better had in slices than whole.
    pub(in crate::http) fn wants_slicing(&self, limit: u64) -> bool {
        self.len > Some(limit)
            && !self.ignores_ranges
            && self.can_be_continued()
            && (self.headers.get(header::ACCEPT_RANGES)).is_none_or(|unit| unit != "none")
    }

    pub(in crate::http) fn validator(&self) -> Option<&HeaderValue> {
        conditional::strong_validator(&self.headers)
    }

    /// Whether the bytes of both are known to be of one file.
    pub(in crate::http) fn joins(&self, other: &Self) -> bool {
        let coding = header::CONTENT_ENCODING;
        Arc::ptr_eq(&self.readers, &other.readers)
            || (self.validator().is_some()
                && self.validator() == other.validator()
                && self.status == other.status
                && self.headers.get(&coding) == other.headers.get(&coding))
    }

    /// Stores it beside its bytes, charged for its memory.
    pub(in crate::http) fn insert_options(self: &Arc<Self>) -> InsertOptions<Arc<Self>> {
        InsertOptions::new(self.clone()).meta_bytes(self.heap_bytes())
    }

    fn heap_bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&*self.readers)
            + self.headers.len() * FIELD_OVERHEAD_BYTES
            + fields::text_bytes(&self.headers)
            + self.vary.heap_bytes()
            + self.indexed.as_ref().map_or(0, |_| Indexed::BYTES)
    }
}

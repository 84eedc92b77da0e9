//! A response that the cache has got hold of, on its way to one viewer.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, StatusCode};

use super::body::Body;
use super::storage::Item;
use super::storage::allowance::Allowance;
use super::storage::head::Head;
use super::storage::readers::Follower;
use crate::Reader;
use crate::disk::reader::ObjectFile;

/// A whole response, or a slice of one.
pub(super) struct Object {
    pub(super) head: Arc<Head>,
    pub(super) content: Content,
    /// The length of the content, if it is known yet.
    pub(super) len: Option<u64>,
    pub(super) outcome: Outcome,
    /// Fields for this viewer alone.
    pub(super) personal: Option<Box<HeaderMap>>,
}

pub(super) enum Content {
    Stored(Bytes),
    /// On disk, and read for this viewer alone.
    Unread(ObjectFile),
    /// Still arriving, for any number of viewers.
    Filling(Follower<Arc<Head>>),
    /// Arriving for this viewer alone.
    Direct(Body),
}

impl Content {
    pub(super) fn filling(reader: Reader<Arc<Head>>, allowance: &Arc<Allowance>) -> Self {
        let (readers, len) = (reader.meta().readers.clone(), reader.meta().len);
        Self::Filling(Follower::new(reader, readers, len, allowance))
    }
}

impl Object {
    pub(super) fn stored(item: Item, outcome: Outcome) -> Self {
        let (len, content) = match &item.meta.file {
            Some(file) => (file.len(), Content::Unread(file.clone())),
            None => (item.bytes.len() as u64, Content::Stored(item.bytes)),
        };
        Self {
            len: Some(len),
            head: item.meta,
            content,
            outcome,
            personal: None,
        }
    }

    /// The length of the whole response.
    pub(super) fn total(&self) -> Option<u64> {
        self.head.part.as_ref().map_or(self.len, |part| part.total)
    }

    /// The bytes of the whole response that it has, or may come to have.
    pub(super) fn span(&self) -> Range<u64> {
        let first = self.head.offset();
        first..self.len.map_or(u64::MAX, |len| first.saturating_add(len))
    }
}

/// How a request was answered, as `Cache-Status` tells it (RFC 9211).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Hit,
    /// Stale, while another request revalidates it.
    Refreshing,
    /// Stale, in place of the origin's error or silence.
    StandIn(Option<StatusCode>),
    Revalidated,
    Collapsed(Miss),
    Fetched {
        miss: Miss,
        stored: bool,
    },
}

/// Why a request went to the origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Miss {
    Uri,
    Vary,
    Stale,
    Request,
    Partial,
    Method,
    Bypass,
}

impl Miss {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Uri => "uri-miss",
            Self::Vary => "vary-miss",
            Self::Stale => "stale",
            Self::Request => "request",
            Self::Partial => "partial",
            Self::Method => "method",
            Self::Bypass => "bypass",
        }
    }
}

/// Why there is no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Failure {
    /// It is not in the cache, and the origin was not to be asked.
    Absent,
    /// The origin gave no answer that makes sense.
    Unreachable,
    /// The origin did not answer in time.
    Timeout,
    /// What is stored must be validated, and the origin gave no answer.
    Unvalidated,
    /// The origin's answer is not one that the viewer's range can be cut from.
    Unfit,
}

//! Brings a response back from the disk.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::body::Body;
use super::key::ObjectKey;
use super::read::CacheRequest;
use super::rules::freshness::Sharing;
use super::rules::range::ByteRange;
use super::storage::{Item, Storage};
use crate::disk::reader::{Content, ObjectFile};

/// Up to this size a response is read and checked before any of it is sent, so that damage is a
/// plain miss. For a range, or for the head alone, only up to the second.
const WHOLE_BYTES: u64 = 4 << 20;
const WHOLE_FOR_RANGE_BYTES: u64 = 512 << 10;
/// A larger one is read in pieces of this size, each while the one before is sent.
const PIECE_BYTES: u64 = 512 << 10;

/// Whether `request` is for every byte of what `key` stands for, or for most of a slice.
pub(super) fn takes_all(request: &CacheRequest, key: &ObjectKey) -> bool {
    !request.is_head()
        && (key.slice.is_some() || request.range.is_none_or(|it| it == ByteRange::From(0)))
}

/// What the disk has of `key`. If that has a [file](Head::file), its bytes are yet to be read.
pub(super) async fn recall(
    storage: &Storage,
    request: &CacheRequest,
    key: &ObjectKey,
) -> Option<Item> {
    let disk = storage.disk.as_ref()?;
    let whole = match takes_all(request, key) {
        true => WHOLE_BYTES,
        false => WHOLE_FOR_RANGE_BYTES,
    };
    let found = disk.recall(key, whole).await?;
    let mut head = Arc::unwrap_or_clone(found.meta);
    // Nobody has waited for the origin's answer, so only its freshness speaks for it.
    (head.is_recalled, head.freshness.sharing) = (true, Sharing::Nobody);
    let (len, bytes) = match found.content {
        Content::Whole(bytes) => (bytes.len() as u64, bytes),
        Content::Unread(file) => {
            let len = file.len();
            (head.file, head.len) = (Some(file), Some(len));
            (len, Bytes::new())
        }
    };
    head.readers.set_len(len);
    if head.part.is_some()
        && !request.is_appended(key)
        && (head.validator()).is_some_and(|it| !storage.index.agrees(key, it))
    {
        disk.forget(key);
        return None;
    }
    Some(Item::new(bytes, Arc::new(head)))
}

/// The bytes of `span`, which are read as they are taken.
pub(super) fn body(file: ObjectFile, span: Range<u64>) -> Body {
    let (len, end) = (span.end - span.start, span.end);
    let piece = move |at: u64| {
        let next = ((at / PIECE_BYTES + 1) * PIECE_BYTES).min(end);
        (at < end).then(|| (file.read(at..next), next))
    };
    let first = piece(span.start);
    Body::unfold((first, piece), |(coming, piece)| async move {
        let (read, next) = coming?;
        let bytes = read.await;
        let coming = bytes.is_ok().then(|| piece(next)).flatten();
        Some((bytes.map_err(Into::into), (coming, piece)))
    })
    .of_length(Some(len))
}

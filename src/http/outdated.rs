//! A newer manifest beats a lifetime: the responses that a request knows to be out of date.

use http::StatusCode;

use super::read::CacheRequest;
use super::rules::range::ByteRange;
use super::storage::head::Head;
use super::video::Stage;

/// Whether a manifest has said something since `head` was asked for that it does not fit.
pub(super) fn is_overtaken(head: &Head, request: &CacheRequest) -> bool {
    let (then, now) = (&head.listed, &request.listed);
    let is_missing = matches!(head.status.as_u16(), 404 | 410);
    // A file server sends as much as has been written, as if that were all.
    let may_be_unfinished = head.freshness.presumes_media && head.len.is_some();
    let came_too_early = match (then.stage, now.stage) {
        (Stage::Ahead, Stage::Published) => is_missing || may_be_unfinished,
        (Stage::Unknown, Stage::Published) => is_missing,
        _ => false,
    };
    came_too_early
        || then.restarted < now.restarted
        || (then.len < now.len && lacks_listed_bytes(head, request))
}

/// Whether the file has probably grown since: it ends before bytes that are listed, or before the
/// first that is asked for while its lifetime is only a guess.
pub(super) fn is_too_short(head: &Head, request: &CacheRequest) -> bool {
    let first = request.range.and_then(ByteRange::first);
    lacks_listed_bytes(head, request)
        || first.is_some_and(|first| head.freshness.presumes_media && ends_before(head, first))
}

fn lacks_listed_bytes(head: &Head, request: &CacheRequest) -> bool {
    let listed = request.listed.len;
    let wanted = request.range.map_or(0..listed, |it| it.within(listed));
    !wanted.is_empty() && ends_before(head, wanted.end - 1)
}

fn ends_before(head: &Head, byte: u64) -> bool {
    head.status == StatusCode::OK && head.total().is_some_and(|total| total <= byte)
}

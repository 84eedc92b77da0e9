//! Byte ranges of responses that are not stored whole.
//!
//! A range that a manifest lists is stored as it is asked for. Any other is served from slices of
//! one size, which overlapping ranges share and which are joined only under one strong validator.

use std::ops::Range;
use std::sync::Arc;

use tokio::time::{timeout, timeout_at};

use super::acquire::acquire;
use super::gateway::Gateway;
use super::pump::{MAX_SEGMENT_TIME, unsized_bytes};
use crate::http::lookup::{Mode, Want};
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::read::CacheRequest;
use crate::http::rules::conditional;
use crate::http::rules::range::ByteRange;
use crate::http::storage::head::Head;
use crate::http::video::Role;

/// How many slices ahead a change of the file is looked for before the head is sent.
const CHECKED_SLICES: usize = 8;
/// How many slices are fetched ahead of the one that a viewer is reading.
const MAX_SLICES_AHEAD: u64 = 4;
/// A range that starts further than this past what has arrived of a response does not wait for it.
const MAX_WAIT_BYTES: u64 = 16 << 20;

/// The object that `range` starts in, and perhaps a later one that it will need.
pub(in crate::http) async fn acquire_range(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    range: ByteRange,
    want: Want,
) -> Result<(Object, Option<Object>), Failure> {
    let (object, next) = find_start(gateway, request, range, want).await?;
    let needs_length = !matches!(range, ByteRange::Closed(..) | ByteRange::From(0))
        && object.head.status == 200
        && conditional::range_applies(request.headers(), &object.head.headers);
    if needs_length && object.len.is_none() {
        return Ok((finished(gateway, request, object).await?, None));
    }
    Ok((object, next))
}

async fn find_start(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    range: ByteRange,
    want: Want,
) -> Result<(Object, Option<Object>), Failure> {
    let (storage, slice) = (&gateway.storage, first_slice(gateway, request, range));
    let has_slice = slice.is_some_and(|slice| is_stored(gateway, request, Some(slice)));
    let is_unexplored = !has_slice
        && want.mode == Mode::Fetch
        && range != ByteRange::From(0)
        && request.listed.last_byte.is_none()
        && !is_stored(gateway, request, None)
        && !storage.index.is_sliced(&request.url)
        && !storage.passes.is_private(&request.url);
    let _probe = match slice.filter(|_| is_unexplored) {
        Some(slice) => {
            let deadline = want.since + gateway.settings.origin_timeout / 4;
            (timeout_at(deadline, storage.probes.join(&request.url, slice)).await).ok()
        }
        None => None,
    };
    if (!has_slice || is_stored(gateway, request, None))
        && let Some(whole) = whole_for(gateway, request, range, &want).await?
    {
        return Ok((whole, None));
    }
    // A slice that cannot be shared is only a detour.
    let slice = slice.filter(|_| has_slice || !storage.passes.is_private(&request.url));
    let want = want.with(want.mode, Some(slice.ok_or(Failure::Unfit)?));
    let first = acquire(gateway, request, want.clone()).await?;
    if !first.falls_short_of(range) {
        return Ok((first, None));
    }
    if !first.head.can_be_continued() {
        return Ok((
            in_one_piece(gateway, request, range, want, first).await?,
            None,
        ));
    }
    match first_gap(gateway, request, range, &first) {
        Some(gap)
            if want.mode == Mode::Present
                && !is_stored(gateway, request, Some(slice_at(gateway, gap))) =>
        {
            Err(Failure::Absent)
        }
        Some(gap) if !matches!(first.outcome, Outcome::Fetched { .. }) => {
            let next =
                continuation(gateway.clone(), request.clone(), first.head.clone(), gap).await?;
            if first.head.joins(&next.head) {
                let outcome = next.outcome.as_partial();
                return Ok((Object { outcome, ..first }, Some(next)));
            }
            // The file has changed, and its old slices are gone by now.
            Ok((acquire(gateway, request, want).await?, None))
        }
        _ => Ok((first, None)),
    }
}

/// For a file whose `first` slice cannot be joined to others: all of it, which every range can
/// share, or else just this range.
async fn in_one_piece(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    range: ByteRange,
    want: Want,
    first: Object,
) -> Result<Object, Failure> {
    let (settings, held, total) = (&gateway.settings, first.span(), first.total());
    if !first.head.freshness.storable {
        return Err(Failure::Unfit);
    }
    drop(first);
    let is_bounded = fits_one_entry(gateway, range);
    let is_near = range.first() <= Some(MAX_WAIT_BYTES);
    let takes_whole = match total {
        Some(total) if total <= settings.segment_bytes(false) => true,
        Some(total) => total <= settings.entry_bytes() && is_near && !is_bounded,
        // It is still being made.
        None => is_near && want.slice.and_then(ByteRange::first) == Some(held.start),
    };
    if takes_whole && request.listed.last_byte.is_none() {
        acquire(gateway, request, want.with(want.mode, None)).await
    } else if is_bounded && want.slice != Some(range) {
        acquire(gateway, request, want.with(want.mode, Some(range))).await
    } else {
        Err(Failure::Unfit)
    }
}

/// Waits for the end of a segment of unknown length, since a range without an end has to name it.
async fn finished(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    object: Object,
) -> Result<Object, Failure> {
    // The point of a preload hint is to get each byte as soon as it is made.
    let may_wait = object.head.freshness.storable && request.listed.last_byte != Some(u64::MAX);
    let (Content::Filling(mut follower), true) = (object.content, may_wait) else {
        return Err(Failure::Unfit);
    };
    let end = timeout(
        MAX_SEGMENT_TIME,
        follower.drain(unsized_bytes(gateway, request)),
    )
    .await;
    let item = (end.ok().flatten())
        .and_then(|()| gateway.storage.entries.peek_item(&object.head.key))
        .filter(|item| Arc::ptr_eq(&item.meta.readers, &object.head.readers));
    Ok(Object {
        personal: object.personal,
        ..Object::stored(item.ok_or(Failure::Unfit)?, object.outcome)
    })
}

/// Where the slices start that are to be fetched ahead of a viewer who has yet to get `rest`.
pub(in crate::http) fn missing_ahead<'a>(
    gateway: &'a Gateway,
    request: &'a CacheRequest,
    earlier: &'a Head,
    rest: Range<u64>,
) -> impl Iterator<Item = u64> + 'a {
    let settings = &gateway.settings;
    let count = (settings.capacity / 4 / settings.slice_bytes).min(MAX_SLICES_AHEAD);
    missing(gateway, request, earlier, rest, count as usize)
}

/// What has byte `at` of the response that `earlier` began, unless the file has changed.
pub(in crate::http) async fn continuation(
    gateway: Arc<Gateway>,
    request: Arc<CacheRequest>,
    earlier: Arc<Head>,
    at: u64,
) -> Result<Object, Failure> {
    let whole = gateway.lookup(&request).slot(None);
    let has_whole = (whole.stored).is_some_and(|whole| earlier.joins(&whole.meta))
        || (whole.is_on_disk && earlier.part.is_none());
    let want = Want {
        slice: (!has_whole).then(|| slice_at(&gateway, at)),
        after: Some(earlier),
        ..Want::whole(if request.control.only_if_cached {
            Mode::Present
        } else {
            Mode::Fetch
        })
    };
    acquire(&gateway, &request, want).await
}

async fn whole_for(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    range: ByteRange,
    want: &Want,
) -> Result<Option<Object>, Failure> {
    // Players such as ffmpeg ask for every segment in this way.
    let is_everything = range == ByteRange::From(0);
    let mode = match want.mode {
        Mode::Fetch | Mode::Ahead if !is_everything => Mode::Join,
        mode => mode,
    };
    let whole = match acquire(gateway, request, want.with(mode, None)).await {
        Err(Failure::Absent) => return Ok(None),
        whole => whole?,
    };
    if matches!(whole.content, Content::Stored(_) | Content::Unread(_)) {
        return Ok(Some(whole));
    }
    let is_too_large =
        (whole.head).wants_slicing(gateway.settings.segment_bytes(request.is_listed));
    let start = range.span(whole.len).map_or(0, |span| span.start);
    let is_too_far = matches!(whole.content, Content::Filling(_))
        && start.saturating_sub(whole.head.readers.foremost()) > MAX_WAIT_BYTES;
    Ok((!is_too_large && !is_too_far).then_some(whole))
}

fn first_slice(gateway: &Gateway, request: &CacheRequest, range: ByteRange) -> Option<ByteRange> {
    let aligned = range.first().map(|first| slice_at(gateway, first));
    let is_exact = fits_one_entry(gateway, range)
        && (aligned.is_none()
            || is_stored(gateway, request, Some(range))
            || (!is_stored(gateway, request, aligned) && is_listed(gateway, request, range)));
    if is_exact { Some(range) } else { aligned }
}

fn is_listed(gateway: &Gateway, request: &CacheRequest, range: ByteRange) -> bool {
    let (Some(place), ByteRange::Closed(first, last)) = (request.place, range) else {
        return false;
    };
    let location = || gateway.manifests.catalogue.resolve(place.segment);
    place.role == Role::Init
        || request.listed.last_byte == Some(last)
        || location().is_some_and(|at| at.range == Some(first..=last))
}

fn fits_one_entry(gateway: &Gateway, range: ByteRange) -> bool {
    (1..=gateway.settings.capacity / 2).contains(&range.max_len())
}

fn is_stored(gateway: &Gateway, request: &CacheRequest, slice: Option<ByteRange>) -> bool {
    let slot = gateway.lookup(request).slot(slice);
    slot.stored.is_some() || slot.is_on_disk
}

fn slice_at(gateway: &Gateway, offset: u64) -> ByteRange {
    let mask = gateway.settings.slice_bytes - 1;
    ByteRange::Closed(offset & !mask, offset | mask)
}

/// Where the first of the next few slices of `range` starts that cannot be had from the store.
fn first_gap(
    gateway: &Gateway,
    request: &CacheRequest,
    range: ByteRange,
    first: &Object,
) -> Option<u64> {
    let rest = first.span().end..range.span(first.total())?.end;
    missing(gateway, request, &first.head, rest, CHECKED_SLICES).next()
}

/// Where those of the first `count` slices of `rest` start that cannot be had from the store.
fn missing<'a>(
    gateway: &'a Gateway,
    request: &'a CacheRequest,
    earlier: &'a Head,
    rest: Range<u64>,
    count: usize,
) -> impl Iterator<Item = u64> + 'a {
    let starts = rest.step_by(gateway.settings.slice_bytes as usize);
    starts.take(count).filter(move |&at| {
        let slot = gateway.lookup(request).slot(Some(slice_at(gateway, at)));
        !slot.stored.is_some_and(|item| earlier.joins(&item.meta))
    })
}

impl Object {
    fn falls_short_of(&self, range: ByteRange) -> bool {
        let span = range.span(self.total());
        self.head.part.is_some()
            && span.is_none_or(|span| !span.is_empty() && span.end > self.span().end)
    }
}

impl Outcome {
    /// Of a response that starts in the store and needs this for a later slice.
    fn as_partial(self) -> Self {
        match self {
            Self::Fetched { stored, .. } => Self::Fetched {
                miss: Miss::Partial,
                stored,
            },
            Self::Collapsed(_) => Self::Collapsed(Miss::Partial),
            outcome => outcome,
        }
    }
}

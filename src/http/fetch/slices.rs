//! Byte ranges of responses that are not stored whole.
//!
//! A range that a manifest lists is stored as it is asked for. Any other is served from slices of
//! one size, which overlapping ranges share and which are joined only under one strong validator.

use std::sync::Arc;

use http::header;

use super::acquire::acquire;
use super::gateway::Gateway;
use crate::http::lookup::{Mode, Want};
use crate::http::object::{Content, Failure, Miss, Object, Outcome};
use crate::http::read::CacheRequest;
use crate::http::rules::range::ByteRange;
use crate::http::storage::head::Head;
use crate::http::video::Role;

/// How many slices ahead a change of the file is looked for before the head is sent.
const CHECKED_SLICES: usize = 8;
/// A range that starts further than this into a response still arriving does not wait for it.
const MAX_WAIT_BYTES: u64 = 16 << 20;

/// The object that `range` starts in, and perhaps a later one that it will need.
pub(in crate::http) async fn acquire_range(
    gateway: &Arc<Gateway>,
    request: &Arc<CacheRequest>,
    range: ByteRange,
    want: Want,
) -> Result<(Object, Option<Object>), Failure> {
    let slice = first_slice(gateway, request, range);
    let has_slice = slice.is_some_and(|slice| is_stored(gateway, request, Some(slice)));
    if (!has_slice || is_stored(gateway, request, None))
        && let Some(whole) = whole_for(gateway, request, range, &want).await?
    {
        return Ok((whole, None));
    }
    // A slice that cannot be shared is only a detour.
    let slice = slice.filter(|_| has_slice || !gateway.storage.passes.is_private(&request.url));
    let want = want.with(want.mode, Some(slice.ok_or(Failure::Unfit)?));
    let first = acquire(gateway, request, want.clone()).await?;
    if !first.falls_short_of(range) {
        return Ok((first, None));
    }
    if !first.can_be_continued() {
        let exact = Some(range)
            .filter(|&range| fits_one_entry(gateway, range) && want.slice != Some(range));
        let exact = exact
            .filter(|_| first.head.freshness.storable)
            .ok_or(Failure::Unfit)?;
        return Ok((
            acquire(gateway, request, want.with(want.mode, Some(exact))).await?,
            None,
        ));
    }
    match first_gap(gateway, request, range, &first) {
        Some(_) if want.mode == Mode::Present => Err(Failure::Absent),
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

/// What has byte `at` of the response that `earlier` began, unless the file has changed.
pub(in crate::http) async fn continuation(
    gateway: Arc<Gateway>,
    request: Arc<CacheRequest>,
    earlier: Arc<Head>,
    at: u64,
) -> Result<Object, Failure> {
    let whole = gateway.lookup(&request).slot(None).stored;
    let has_whole = whole.is_some_and(|whole| earlier.joins(&whole.meta));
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
    let is_too_large = whole.len > Some(gateway.settings.capacity)
        && whole.can_be_continued()
        && whole
            .head
            .headers
            .get(header::ACCEPT_RANGES)
            .is_none_or(|unit| unit != "none");
    let start = range.span(whole.len).map_or(0, |span| span.start);
    let is_too_far = matches!(whole.content, Content::Filling(_)) && start > MAX_WAIT_BYTES;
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
    place.role == Role::Init || location().is_some_and(|at| at.range == Some(first..=last))
}

fn fits_one_entry(gateway: &Gateway, range: ByteRange) -> bool {
    (1..=gateway.settings.capacity / 2).contains(&range.max_len())
}

fn is_stored(gateway: &Gateway, request: &CacheRequest, slice: Option<ByteRange>) -> bool {
    gateway.lookup(request).slot(slice).stored.is_some()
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
    let starts = rest.step_by(gateway.settings.slice_bytes as usize);
    starts.take(CHECKED_SLICES).find(|&at| {
        let stored = gateway
            .lookup(request)
            .slot(Some(slice_at(gateway, at)))
            .stored;
        !stored.is_some_and(|item| first.head.joins(&item.meta))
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

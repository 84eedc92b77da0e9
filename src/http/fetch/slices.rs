//! Byte ranges of responses that are not stored whole.
//!
//! A range that a manifest lists is stored as it is asked for. Any other is served from slices of
//! one size, which overlapping ranges share and which are joined only under one strong validator.

use std::sync::Arc;

use http::{StatusCode, header};

use super::Gateway;
use super::acquire::{Mode, Want};
use crate::http::ask::Ask;
use crate::http::head::Head;
use crate::http::object::{Content, Failure, Object, Outcome};
use crate::http::rules::range::ByteRange;
use crate::http::video::Role;

/// How many slices ahead a change of the file is looked for before the head is sent.
const CHECKED_SLICES: usize = 8;
/// A range that starts further than this into a response still arriving does not wait for it.
const MAX_WAIT_BYTES: u64 = 16 << 20;

impl Gateway {
    /// The object that `range` starts in, and perhaps a later one that it will need.
    pub(in crate::http) async fn acquire_range(
        self: &Arc<Self>,
        ask: &Arc<Ask>,
        range: ByteRange,
        want: Want,
    ) -> Result<(Object, Option<Object>), Failure> {
        let slice = self.first_slice(ask, range);
        let has_slice = slice.is_some_and(|slice| self.is_stored(ask, Some(slice)));
        if (!has_slice || self.is_stored(ask, None))
            && let Some(whole) = self.whole_for(ask, range, &want).await?
        {
            return Ok((whole, None));
        }
        // A slice that cannot be shared is only a detour.
        let slice = slice.filter(|_| has_slice || !self.shared.passes.is_private(&ask.url));
        let want = want.with(want.mode, Some(slice.ok_or(Failure::Unfit)?));
        let first = self.acquire(ask, want.clone()).await?;
        if !first.falls_short_of(range) {
            return Ok((first, None));
        }
        if !first.can_be_continued() {
            let exact = Some(range)
                .filter(|&range| self.fits_one_entry(range) && want.slice != Some(range));
            let exact = exact
                .filter(|_| first.head.freshness.storable)
                .ok_or(Failure::Unfit)?;
            return Ok((
                self.acquire(ask, want.with(want.mode, Some(exact))).await?,
                None,
            ));
        }
        match self.first_gap(ask, range, &first) {
            Some(_) if want.mode == Mode::Present => Err(Failure::Absent),
            Some(gap) if !matches!(first.outcome, Outcome::Fetched { .. }) => {
                let next = self
                    .clone()
                    .continuation(ask.clone(), first.head.clone(), gap)
                    .await?;
                if first.head.joins(&next.head) {
                    let outcome = next.outcome.as_partial();
                    return Ok((Object { outcome, ..first }, Some(next)));
                }
                // The file has changed, and its old slices are gone by now.
                Ok((self.acquire(ask, want).await?, None))
            }
            _ => Ok((first, None)),
        }
    }

    /// What has byte `at` of the response that `earlier` began, unless the file has changed.
    pub(in crate::http) async fn continuation(
        self: Arc<Self>,
        ask: Arc<Ask>,
        earlier: Arc<Head>,
        at: u64,
    ) -> Result<Object, Failure> {
        let whole = self.slot(&ask, None).stored;
        let has_whole = whole.is_some_and(|whole| earlier.joins(&whole.meta));
        let want = Want {
            slice: (!has_whole).then(|| self.slice_at(at)),
            after: Some(earlier),
            ..Want::whole(if ask.control.only_if_cached {
                Mode::Present
            } else {
                Mode::Fetch
            })
        };
        self.acquire(&ask, want).await
    }

    async fn whole_for(
        self: &Arc<Self>,
        ask: &Arc<Ask>,
        range: ByteRange,
        want: &Want,
    ) -> Result<Option<Object>, Failure> {
        // Players such as ffmpeg ask for every segment in this way.
        let is_everything = range == ByteRange::From(0);
        let mode = match want.mode {
            Mode::Fetch | Mode::Ahead if !is_everything => Mode::Join,
            mode => mode,
        };
        let whole = match self.acquire(ask, want.with(mode, None)).await {
            Err(Failure::Absent) => return Ok(None),
            whole => whole?,
        };
        let is_too_large = whole.len > Some(self.shared.settings.capacity)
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

    fn first_slice(&self, ask: &Ask, range: ByteRange) -> Option<ByteRange> {
        let aligned = range.first().map(|first| self.slice_at(first));
        let is_exact = self.fits_one_entry(range)
            && (aligned.is_none()
                || self.is_stored(ask, Some(range))
                || (!self.is_stored(ask, aligned) && self.is_listed(ask, range)));
        if is_exact { Some(range) } else { aligned }
    }

    fn is_listed(&self, ask: &Ask, range: ByteRange) -> bool {
        let (Some(place), ByteRange::Closed(first, last)) = (ask.place, range) else {
            return false;
        };
        let location = || self.shared.catalogue.resolve(place.segment);
        place.role == Role::Init || location().is_some_and(|at| at.range == Some(first..=last))
    }

    fn fits_one_entry(&self, range: ByteRange) -> bool {
        (1..=self.shared.settings.capacity / 2).contains(&range.max_len())
    }

    fn is_stored(&self, ask: &Ask, slice: Option<ByteRange>) -> bool {
        self.slot(ask, slice).stored.is_some()
    }

    fn slice_at(&self, offset: u64) -> ByteRange {
        let mask = self.shared.settings.slice_bytes - 1;
        ByteRange::Closed(offset & !mask, offset | mask)
    }

    /// Where the first of the next few slices of `range` starts that cannot be had from the store.
    fn first_gap(&self, ask: &Ask, range: ByteRange, first: &Object) -> Option<u64> {
        let rest = first.span().end..range.span(first.total())?.end;
        let starts = rest.step_by(self.shared.settings.slice_bytes as usize);
        starts.take(CHECKED_SLICES).find(|&at| {
            let stored = self.slot(ask, Some(self.slice_at(at))).stored;
            !stored.is_some_and(|item| first.head.joins(&item.meta))
        })
    }
}

impl Object {
    fn falls_short_of(&self, range: ByteRange) -> bool {
        let span = range.span(self.total());
        self.head.part.is_some()
            && span.is_none_or(|span| !span.is_empty() && span.end > self.span().end)
    }

    pub(in crate::http) fn can_be_continued(&self) -> bool {
        let head = &self.head;
        head.status == StatusCode::OK
            && head.freshness.storable
            && head.validator().is_some()
            && self.total().is_some()
    }
}

impl Outcome {
    /// Of a response that starts in the store and needs this for a later slice.
    fn as_partial(self) -> Self {
        use crate::http::object::Miss::Partial;
        match self {
            Self::Fetched { stored, .. } => Self::Fetched {
                miss: Partial,
                stored,
            },
            Self::Collapsed(_) => Self::Collapsed(Partial),
            outcome => outcome,
        }
    }
}

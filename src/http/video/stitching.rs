//! Keeps a film's number and indices the same in the playlists that are made for each viewer.
//!
//! A server that inserts ads gives every viewer a playlist of their own, with the same segments at
//! other media sequence numbers. So a playlist that names a known film's segments takes that film's
//! number, and counts by the numbers in their names. Its ads are left out, and are placed by their
//! own URLs.

use foldhash::HashMap;

use super::listing::{Listing, Series};
use super::names::{Naming, params, split};
use super::pattern::Pattern;
use super::run::{Layout, Run};
use crate::locate::Locator;

/// Renumbers a media playlist to agree with its `old` version, or with the `peers` of its film.
pub(super) fn align<'a, Peers: Iterator<Item = &'a Listing>>(
    listing: &mut Listing,
    old: Option<&'a Listing>,
    peers: impl FnOnce(u64) -> Peers,
    naming: &Naming,
) {
    let old = old.and_then(|old| Some((old, old.series?)));
    let Some((pattern, mut series)) = series_of(listing, old.map(|it| it.1.names), naming) else {
        return;
    };
    let number_in = |run: &Run| match run.layout {
        Layout::Numbered { start, .. } => {
            (names(&run.pattern, naming) == series.names).then_some(start)
        }
        Layout::Single(position) if position.part.is_none() => Some(
            pattern
                .read(run.pattern.path(), run.pattern.query())?
                .number,
        ),
        _ => None,
    };
    let numbers: Vec<_> = listing.runs.iter().map(number_in).collect();
    let in_film = (listing.runs.iter().zip(&numbers)).filter(|(run, _)| is_whole_segments(run));
    let mut in_film: Vec<_> = in_film.map(|(_, number)| number.is_some()).collect();
    in_film.dedup();
    // A packager's own live playlist is the same for all viewers, and keeps its sequence numbers.
    let has_ads = in_film.len() > 1 && (!listing.live || series.is_elsewhere);
    let resumes = has_ads && in_film.iter().filter(|&&it| it).count() > 1;

    let old = old.filter(|(old, its)| {
        its.names == series.names
            && (its.is_personal || has_ads || is_anothers(old.url(), listing.url()))
    });
    let is_same_film = |(peer, its): &(&Listing, Series)| {
        its.names == series.names
            || match peer.binding.video == listing.binding.video {
                true => resumes || its.is_personal,
                false => its.is_elsewhere && series.is_elsewhere,
            }
    };
    let peer =
        || (peers(series.film).filter_map(|peer| Some((peer, peer.series?)))).find(is_same_film);
    series.is_personal = resumes;
    if let Some((model, its)) = old.or_else(peer) {
        let is_other_video = model.binding.video != listing.binding.video;
        series.is_personal |= its.is_personal || its.offset != series.offset || is_other_video;
        (listing.binding.video, series.offset) = (model.binding.video, its.offset);
    }
    listing.series = Some(series);
    if series.is_personal {
        renumber(listing, &numbers, series.offset);
    }
}

/// The names that the playlist had `before` if it still has them, or else those of most segments.
fn series_of(listing: &Listing, before: Option<u64>, naming: &Naming) -> Option<(Pattern, Series)> {
    listing.window?;
    let mut all = HashMap::default();
    for (at, run) in listing.runs.iter().enumerate() {
        if let Layout::Numbered {
            first,
            start,
            count,
        } = run.layout
        {
            all.entry(names(&run.pattern, naming))
                .or_insert((0, at, first, start))
                .0 += count;
        }
    }
    let (names, (_, at, first, start)) = (all.into_iter())
        .max_by_key(|&(names, (count, at, ..))| (Some(names) == before, count, at))?;
    let pattern = listing.runs[at].pattern.clone();
    let folder = split(listing.url()).0.trim_end_matches(|it| it != '/');
    let series = Series {
        names,
        film: Locator::video_of_segment(&pattern.numbered(start)).unwrap_or(names),
        offset: first.wrapping_sub(start),
        is_elsewhere: !pattern.path().starts_with(folder),
        is_personal: false,
    };
    Some((pattern, series))
}

fn names(pattern: &Pattern, naming: &Naming) -> u64 {
    naming.identity(pattern.text())
}

fn is_whole_segments(run: &Run) -> bool {
    match run.layout {
        Layout::Single(position) => position.part.is_none(),
        _ => run.indices().is_some(),
    }
}

/// Whether two URLs of one playlist differ in more than what a reload adds.
pub(super) fn is_anothers(one: &str, other: &str) -> bool {
    let lasting = |url| params(split(url).1).filter(|param| !param.starts_with("_HLS_"));
    !lasting(one).eq(lasting(other))
}

/// Gives the runs that have `numbers` the indices that follow from those, and drops other segments.
fn renumber(listing: &mut Listing, numbers: &[Option<u64>], offset: u64) {
    let shift_of = |run: &Run, number: Option<u64>| {
        Some(
            number?
                .wrapping_add(offset)
                .wrapping_sub(*run.indices()?.start()),
        )
    };
    let mut shifts = (listing.runs.iter().zip(numbers)).filter_map(|(run, &it)| shift_of(run, it));
    let mut shift = shifts.next().unwrap_or(0);
    if let Some(window) = &mut listing.window {
        window.first = window.first.saturating_add_signed(shift.cast_signed());
    }
    let mut numbers = numbers.iter().copied();
    listing.runs.retain_mut(|run| {
        let own = shift_of(run, numbers.next().flatten());
        shift = own.unwrap_or(shift);
        let is_kept = own.is_some() || !is_whole_segments(run);
        // What would come before index 0, because the first viewer started later, is left out.
        is_kept
            && match &mut run.layout {
                Layout::Numbered {
                    first,
                    start,
                    count,
                } => {
                    let index = first.wrapping_add(shift).cast_signed();
                    let cut = index.min(0).unsigned_abs().min(*count);
                    (*first, *start, *count) = (
                        index.max(0).cast_unsigned(),
                        start.saturating_add(cut),
                        *count - cut,
                    );
                    *count > 0
                }
                Layout::Single(position) => {
                    position.index = position.index.wrapping_add(shift);
                    position.index.cast_signed() >= 0
                }
                _ => true,
            }
    });
}

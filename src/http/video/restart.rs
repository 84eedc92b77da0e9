//! Tells from two versions of a live manifest that its encoder has started over, so that names
//! which were used before now stand for other bytes.

use super::listing::Listing;
use super::run::Layout;
use super::stitching::is_anothers;

/// A manifest that is up to this many segments behind the last came late, or from a server that lags.
const MAX_LAG: u64 = 2;

/// Whether `new` is of another broadcast than `old`, the version before it.
pub(super) fn starts_over(old: &Listing, new: &Listing) -> bool {
    let (Some(was), Some(is)) = (old.progress, new.progress) else {
        return false;
    };
    // Another viewer's version may be shifted in time, or numbered for that viewer.
    let is_same_view = !is_anothers(old.url(), new.url());
    if !old.live && (!new.live || is_same_view) {
        return new.live;
    }
    if new.window.is_none() {
        let began = was.began.zip(is.began);
        return began.is_some_and(|(was, is)| is > was || (is < was && is_same_view))
            || (is_same_view && falls_back(old, new));
    }
    let fall = was.end.saturating_sub(is.end);
    let (had, has) = (was.end - was.first, is.end - is.first);
    let has_fallen = fall > MAX_LAG
        || (is.first < was.first && is.first <= 1 && fall > 0)
        || (fall > 0 && has <= had / 2);
    let names_agree = || match last_number(new) {
        Some(number) => Some(number) < last_number(old),
        None => has <= 1,
    };
    if has_fallen {
        return is_same_view || (is.first <= 1 && names_agree());
    }
    // Nobody was watching, and by now it has caught up: it lists names that should be long gone.
    let due = (is.end.saturating_sub(was.end).saturating_add(MAX_LAG + 1))
        .saturating_mul(is.target_seconds.saturating_mul(2));
    let unwatched = (old.read.zip(new.read)).map_or(0, |(then, now)| (now - then).as_secs());
    let has_moved = (was.first, was.end) != (is.first, is.end);
    is_same_view && new.live && has_moved && is.first < was.end && (1..unwatched).contains(&due)
}

/// The highest number in the names of the segments, if they count up.
fn last_number(listing: &Listing) -> Option<u64> {
    let ends = listing.runs.iter().filter_map(|run| match run.layout {
        Layout::Numbered { start, count, .. } => Some(start.saturating_add(count)),
        _ => None,
    });
    ends.max()
}

/// Whether the numbers or times in the last template of an MPD end earlier than they did.
fn falls_back(old: &Listing, new: &Listing) -> bool {
    let Some(run) = new.runs.iter().rfind(|run| run.indices().is_some()) else {
        return false;
    };
    let before = old.runs.iter().rfind(|it| it.pattern == run.pattern);
    let reach = |layout: &Layout| match layout {
        Layout::Numbered { start, count, .. } => Some((start.saturating_add(*count), 1)),
        Layout::Timed { timeline, .. } => Some((timeline.end(), timeline.usual_duration())),
        _ => None,
    };
    let before = before.filter(|it| it.indices().is_some());
    (before
        .and_then(|it| reach(&it.layout))
        .zip(reach(&run.layout)))
    .is_some_and(|((was, _), (is, step))| was.saturating_sub(is) / step > MAX_LAG)
}

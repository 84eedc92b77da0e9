//! What edges tell each other of a video, without a viewer's token in it.
//!
//! Edges number a video by the first of its manifests that they saw, so they may disagree. A mark
//! is the hash of a URL up to its first running number, which means the same to all of them.

use foldhash::HashSet;
use twox_hash::XxHash3_64;

use super::listing::Listing;
use super::names::{Naming, param_name, params, split};
use super::pattern::{Pattern, numbers_from_the_end};
use super::run::Layout;
use super::shelf::Shelf;
use crate::locate::words::names_content;

const MAX_MARKS: usize = 1024;

/// `url` with only the parameters that name content, or `None` if its path seems to hold a token.
pub(crate) fn without_tokens(url: &str) -> Option<String> {
    let (path, query) = split(url);
    let folders = path.rsplit_once('/').map_or("", |(folders, _)| folders);
    // Signatures are written as `name=value`, or as a JSON Web Token.
    if folders.contains('=') || path.contains(';') || path.contains("/eyJ") {
        return None;
    }
    let kept: Vec<_> = (params(query).filter(|param| names_content(param_name(param)))).collect();
    Some(match kept[..] {
        [] => path.into(),
        _ => format!("{path}?{}", kept.join("&")),
    })
}

/// The marks of all that the manifests of `video` name, those of manifests first. There are none
/// unless its first manifest is known.
pub(super) fn of_video(shelf: &Shelf, video: u64) -> Vec<u64> {
    let ours = || shelf.listings_of(video);
    if ours().all(|listing| listing.binding.declared) {
        return Vec::new();
    }
    // A playlist that two videos name is filed under the one that came first.
    let named = ours()
        .flat_map(|it| &it.runs)
        .filter_map(|run| match run.layout {
            Layout::Manifest { listing } => shelf.get(listing),
            _ => None,
        });
    let mut runs: Vec<_> = named.flat_map(|listing| &listing.runs).collect();
    runs.sort_by_key(|run| !run.is_manifest());
    let marks = runs
        .iter()
        .filter_map(|run| of_pattern(&run.pattern, &shelf.naming));
    let mut seen = HashSet::default();
    marks
        .filter(|&it| seen.insert(it))
        .take(MAX_MARKS)
        .collect()
}

/// The videos with a manifest among `marks`. With no marks, any media playlist that was seen
/// without its parent may be meant.
pub(super) fn videos(shelf: &Shelf, marks: &HashSet<u64>) -> HashSet<u64> {
    let is_meant = |listing: &&Listing| match marks.is_empty() {
        true => !listing.binding.declared && listing.window.is_some(),
        false => of_pattern(&listing.runs[0].pattern, &shelf.naming)
            .is_some_and(|it| marks.contains(&it)),
    };
    let meant = shelf.listings().filter(is_meant);
    meant.map(|listing| listing.binding.video).collect()
}

/// Every mark that `url` may have been listed under.
pub(super) fn of_url<'a>(url: &'a str, naming: &Naming) -> impl Iterator<Item = u64> + use<'a> {
    let (path, query) = split(url);
    let content = naming.content(query);
    let ends = numbers_from_the_end(path).map(|number| number.start);
    (ends.chain([path.len()])).flat_map(move |end| [0, content].map(|it| mark(&path[..end], it)))
}

fn of_pattern(pattern: &Pattern, naming: &Naming) -> Option<u64> {
    let path = match pattern.holes() {
        ([], []) => pattern.path(),
        ([first, ..], []) => {
            pattern.path()[..first.at].trim_end_matches(|it: char| it.is_ascii_digit())
        }
        _ => return None,
    };
    Some(mark(path, naming.content(pattern.query())))
}

fn mark(path: &str, content: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(content, path.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::without_tokens;

    #[test]
    fn only_what_names_content_is_kept() {
        for (url, expected) in [
            ("a/b.m3u8?token=s&id=7&sig=s", Some("a/b.m3u8?id=7")),
            (
                "/b.ism/video=800.m3u8?hdnts=s",
                Some("/b.ism/video=800.m3u8"),
            ),
            ("/exp=1~hmac=s/b.m3u8", None),
            ("/b.m3u8;jsessionid=s", None),
            ("/eyJhbGciOi.s.s/b.mpd", None),
        ] {
            assert_eq!(without_tokens(url).as_deref(), expected);
        }
    }
}

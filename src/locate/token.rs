//! The parts of a path that differ between viewers of one video.
//!
//! A token that is taken for a name costs no hits, because URLs that differ are never one object.
//! A name that is taken for a token makes many videos one. So only clear cases count.

use std::ops::Range;

use super::rate::marked_kbps;
use super::words::{Meaning, is_opaque, meaning, number, runs};

/// The shortest text that is taken for a signature or a session id by its looks alone.
const MIN_RANDOM_BYTES: usize = 16;

/// Where the tokens are in `url[path]`, in order, each with the separator before it.
pub(crate) fn in_path(url: &str, path: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = path.end;
    let mut previous = "";
    runs(url, path, |byte| byte != b'/').filter_map(move |at| {
        let text = &url[at.clone()];
        let before = std::mem::replace(&mut previous, text);
        if at.end < end && is_token_folder(before, text, &url[at.end + 1..end]) {
            return Some(at.start.saturating_sub(1)..at.end);
        }
        let within = within_name(text)?;
        Some(at.start + within.start..at.start + within.end)
    })
}

/// A hash of `tokens`, which is 0 if there are none.
#[cfg(feature = "http")]
pub(crate) fn digest<'a>(tokens: impl Iterator<Item = &'a str>) -> u64 {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    tokens.fold(0, |hash, token| hasher.hash_one((hash, token)))
}

fn is_token_folder(before: &str, folder: &str, rest: &str) -> bool {
    let is_signed = || {
        let names = folder.split('=').rev().skip(1);
        let mut labels = names.filter_map(|it| it.rsplit(['~', '&', ',', '_', '-']).next());
        labels.any(|label| meaning(label) == Meaning::Token)
    };
    let is_labelled = || {
        (folder.split_once(['-', '_', ':'])).is_some_and(|(label, value)| {
            meaning(label) == Meaning::Token && value.len() >= 6 && value.contains(char::is_numeric)
        })
    };
    let next = || rest.split('/').next().unwrap_or("");
    let is_beside_a_name = || match is_random(folder) {
        true => ((is_time(before) || is_time(next())) && has_name(rest)) || has_collection(rest),
        false => is_time(folder) && (is_random(before) || is_random(next())) && has_name(rest),
    };
    let follows_label = || match before {
        "t" | "s" => is_random(folder) && has_name(rest),
        // A session of a conference is a video, and has a short number.
        "session" => folder.len() >= 6,
        _ => meaning(before) == Meaning::Token,
    };
    let may_be_one = || folder.len() >= 10 || folder.bytes().any(|it| !it.is_ascii_alphanumeric());
    follows_label()
        || (may_be_one()
            && (folder.starts_with("eyJ") || is_signed() || is_labelled() || is_beside_a_name()))
}

/// A path parameter such as `;jsessionid=…`, or the session in Wowza's `media_w1234567_…`.
fn within_name(name: &str) -> Option<Range<usize>> {
    if let Some(at) = name.bytes().position(|byte| byte == b';') {
        return Some(at..name.len());
    }
    let bytes = name.as_bytes();
    let at = (bytes.windows(2)).position(|pair| matches!(pair, [b'_' | b'-', b'w']))?;
    let digits = bytes[at + 2..].iter().take_while(|it| it.is_ascii_digit());
    let end = at + 2 + digits.count();
    (end - at >= 8 && matches!(bytes.get(end), Some(b'_' | b'.'))).then_some(at..end)
}

fn is_random(folder: &str) -> bool {
    folder.len() >= MIN_RANDOM_BYTES && folder.split(['-', '_']).any(is_opaque)
}

/// Whether a folder could be the Unix time at which a signature ends.
fn is_time(folder: &str) -> bool {
    folder.len() == 10 && number(folder).is_some_and(|time| time < 1 << 32)
}

fn folders(path: &str) -> impl Iterator<Item = &str> {
    path.rsplit_once('/')
        .into_iter()
        .flat_map(|it| it.0.split('/'))
}

fn is_name(folder: &str) -> bool {
    let mut words = folder.split(|it: char| !it.is_ascii_alphanumeric());
    words.next().is_some_and(|word| {
        meaning(word) == Meaning::Name && marked_kbps(word).is_none() && word.len() > 2
    })
}

fn has_name(path: &str) -> bool {
    folders(path).any(|folder| is_name(folder) && !is_time(folder) && !is_random(folder))
}

/// Whether `path` names a video by itself, as `vod/bunny/…` and `film7/…` do.
fn has_collection(path: &str) -> bool {
    let mut pairs = folders(path).zip(folders(path).skip(1));
    pairs.any(|(first, second)| meaning(first) == Meaning::Collection && is_name(second))
        || folders(path).any(|folder| folder.starts_with("film") || folder.starts_with("movie"))
}

//! Common Media Client Data (CTA-5004): what a player says about its own request.
//!
//! Its content id is not read: whoever could name the video of a URL could pass junk off as a
//! popular film.

use http::HeaderMap;
use url::form_urlencoded;

use super::names::param_name;
use super::place::{Lane, Track};

const HEADERS: [&str; 4] = ["cmcd-object", "cmcd-request", "cmcd-session", "cmcd-status"];
/// Longer data is ignored.
const MAX_BYTES: usize = 4096;
const MAX_KBPS: u32 = 1_000_000;
const NEWEST_VERSION: u32 = 2;

/// The rendition that the CMCD headers, or if there are none the `CMCD` parameter of `raw_query`,
/// say that a request is for.
pub(super) fn rendition(headers: &HeaderMap, raw_query: Option<&str>) -> Option<Lane> {
    let mut cmcd = Cmcd::default();
    if headers.keys().any(|name| HEADERS.contains(&name.as_str())) {
        let values = HEADERS.iter().flat_map(|name| headers.get_all(*name));
        (values.filter_map(|value| value.to_str().ok())).for_each(|text| cmcd.take(text));
    } else {
        let mut params = raw_query?.split('&');
        let param = params.find(|param| param_name(param) == "CMCD")?;
        cmcd.take(&form_urlencoded::parse(param.as_bytes()).next()?.1);
    }
    let (track, kbps) = (cmcd.track?, cmcd.kbps?);
    (cmcd.version <= NEWEST_VERSION && (1..=MAX_KBPS).contains(&kbps))
        .then_some(Lane { track, kbps })
}

/// The keys of one request that a cache can use.
#[derive(Default)]
struct Cmcd {
    version: u32,
    track: Option<Track>,
    kbps: Option<u32>,
}

impl Cmcd {
    /// Takes the known keys of a structured-field dictionary, and passes over all else.
    fn take(&mut self, dictionary: &str) {
        if dictionary.len() > MAX_BYTES {
            return;
        }
        for member in split_unquoted(dictionary, &[',']) {
            let Some((key, value)) = member.trim().split_once('=') else {
                continue;
            };
            // Version 2 has lists with parameters where version 1 has one bare item.
            let list = value.trim_start_matches(['(', ' ']);
            let item = split_unquoted(list, &[' ', ';', ')']).next().unwrap_or("");
            match key {
                "v" => self.version = item.parse().unwrap_or(1),
                "ot" => self.track = track_of(item),
                "br" => self.kbps = item.parse().ok(),
                _ => {}
            }
        }
    }
}

fn track_of(object_type: &str) -> Option<Track> {
    match object_type {
        "v" | "av" => Some(Track::Video),
        "a" => Some(Track::Audio),
        "c" | "tt" => Some(Track::Text),
        _ => None,
    }
}

/// Splits `text` at the `separators` that are outside quoted strings.
fn split_unquoted<'a>(text: &'a str, separators: &'a [char]) -> impl Iterator<Item = &'a str> {
    let (mut quoted, mut escaped) = (false, false);
    text.split(move |character| {
        match character {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            _ => return !quoted && separators.contains(&character),
        }
        false
    })
}

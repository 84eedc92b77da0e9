//! Common Media Client Data (CTA-5004): what a player says about its own request.
//!
//! Players may lie, so this is consulted only for URLs that no manifest explains, and the videos
//! that it names have numbers of their own.

use http::HeaderMap;
use url::form_urlencoded;

use super::names::{authority, param_name, split};
use super::pattern::numbers_from_the_end;
use super::place::{Lane, Place, Track, video_id};

const HEADERS: [&str; 4] = ["cmcd-object", "cmcd-request", "cmcd-session", "cmcd-status"];
/// Longer data is ignored.
const MAX_BYTES: usize = 4096;
const NEWEST_VERSION: u32 = 2;

/// The keys of one request that a cache can use.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cmcd {
    version: u32,
    content: Option<String>,
    object_type: Option<String>,
    kbps: Option<u32>,
}

impl Cmcd {
    /// Reads the CMCD headers or, if there are none, the `CMCD` parameter of `raw_query`.
    pub(crate) fn read(headers: &HeaderMap, raw_query: Option<&str>) -> Option<Self> {
        let mut cmcd = Self::default();
        let mut values = (HEADERS.iter().flat_map(|name| headers.get_all(*name))).peekable();
        if values.peek().is_some() {
            (values.filter_map(|value| value.to_str().ok())).for_each(|text| cmcd.take(text));
        } else {
            let mut params = raw_query?.split('&');
            let param = params.find(|param| param_name(param) == "CMCD")?;
            cmcd.take(&form_urlencoded::parse(param.as_bytes()).next()?.1);
        }
        (cmcd.version <= NEWEST_VERSION).then_some(cmcd)
    }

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
                "cid" => self.content = unquote(item),
                "ot" => self.object_type = Some(item.to_owned()),
                "br" => self.kbps = item.parse().ok(),
                _ => {}
            }
        }
    }

    /// A guess at the place of `url`: the last number in its file name is taken for the index.
    pub(crate) fn place(&self, url: &str) -> Option<Place> {
        let track = match self.object_type.as_deref()? {
            "v" | "av" => Track::Video,
            "a" => Track::Audio,
            "c" | "tt" => Track::Text,
            _ => return None,
        };
        let file = split(url).0.rsplit('/').next()?;
        let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
        let index = stem[numbers_from_the_end(stem).next()?].parse().ok()?;
        // No URL has a space, so a player cannot name a video that a manifest named.
        let name = ["cmcd ", authority(url), " ", self.content.as_deref()?];
        let kbps = self.kbps?;
        Some(Lane { track, kbps }.media(video_id(0, &name), index, 0))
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

fn unquote(item: &str) -> Option<String> {
    let inner = item.strip_prefix('"')?.strip_suffix('"')?;
    Some(inner.replace("\\\"", "\"").replace("\\\\", "\\"))
}

//! A playlist of playlists: which of them is which rendition.

use foldhash::{HashMap, HashSet};

use super::line::{Line, Lines, attribute};
use super::references::References;
use crate::http::video::error::{MAX_RENDITIONS, ManifestError};
use crate::http::video::names::{Base, Naming, hash_params, split};
use crate::http::video::place::{Lane, Track};
use crate::http::video::run::Layout;
use crate::http::video::text::number;

const STREAM: &str = "EXT-X-STREAM-INF";
const KEY_FRAMES: &str = "EXT-X-I-FRAME-STREAM-INF";
const IMAGES: &str = "EXT-X-IMAGE-STREAM-INF";
const ALTERNATIVE: &str = "EXT-X-MEDIA";
/// `#EXT-X-MEDIA` states no bitrate, so its renditions get these.
const ASSUMED_AUDIO_BPS: u64 = 128_000;
const ASSUMED_TEXT_BPS: u64 = 1000;
const ASSUMED_VIDEO_BPS: u64 = 2_000_000;

struct Variant {
    url: Base,
    track: Track,
    bits_per_second: Option<u64>,
}

impl Variant {
    fn lane(&self) -> Lane {
        let assumed = match self.track {
            Track::Video => ASSUMED_VIDEO_BPS,
            Track::Audio => ASSUMED_AUDIO_BPS,
            Track::Text | Track::Trick => ASSUMED_TEXT_BPS,
        };
        Lane::new(self.track, self.bits_per_second.unwrap_or(assumed))
    }
}

pub(super) fn lists_a_playlist(line: Line<'_>) -> bool {
    ([STREAM, KEY_FRAMES, ALTERNATIVE].iter()).any(|tag| line.value_of(tag).is_some())
}

pub(super) fn read<'a>(
    lines: impl Lines<'a>,
    naming: &Naming,
    references: &mut References<'_>,
) -> Result<(), ManifestError> {
    let variants = variants(lines, references)?;
    let urls: Vec<_> = variants.iter().filter_map(|v| v.url.key()).collect();
    let mut taken = HashSet::default();
    for (variant, listing) in variants.iter().zip(listing_keys(&urls, naming)) {
        let lane = variant.lane().distinct(&mut taken);
        (references.gatherer).file(lane, &variant.url, Layout::Manifest { listing })?;
    }
    Ok(())
}

/// Each playlist once. One that is listed with several audio groups gets its lowest bitrate.
fn variants<'a>(
    lines: impl Lines<'a>,
    references: &mut References<'_>,
) -> Result<Vec<Variant>, ManifestError> {
    let mut variants: Vec<Variant> = Vec::new();
    let mut seen = HashMap::default();
    let mut stream = None;
    for line in lines {
        stream = line.value_of(STREAM).or(stream);
        let Some((uri, track, list)) = described(line, &mut stream) else {
            continue;
        };
        let url = references.resolve(uri)?;
        let Some(key) = url.key() else { continue };
        let stated = attribute(list, "BANDWIDTH").or(attribute(list, "AVERAGE-BANDWIDTH"));
        let bits_per_second = stated.map(|text| number("BANDWIDTH", text)).transpose()?;
        let at = *seen.entry(key.to_owned()).or_insert(variants.len());
        match variants.get_mut(at) {
            Some(known) => {
                known.track = known.track.max(track);
                known.bits_per_second = known
                    .bits_per_second
                    .into_iter()
                    .chain(bits_per_second)
                    .min();
            }
            None => variants.push(Variant {
                url,
                track,
                bits_per_second,
            }),
        }
        ManifestError::check(variants.len(), MAX_RENDITIONS, "renditions")?;
    }
    Ok(variants)
}

/// The reference, track and attributes of the playlist that `line` names. `stream` holds the
/// attributes that wait for a URI line.
fn described<'a>(
    line: Line<'a>,
    stream: &mut Option<&'a str>,
) -> Option<(&'a str, Track, &'a str)> {
    if let Line::Uri(uri) = line {
        let list = stream.take()?;
        let track = attribute(list, "CODECS").map_or(Track::Video, Track::of_codecs);
        return Some((uri, track, list));
    }
    if let Some(list) = line.value_of(KEY_FRAMES).or(line.value_of(IMAGES)) {
        return Some((attribute(list, "URI")?, Track::Trick, list));
    }
    let list = line.value_of(ALTERNATIVE)?;
    let track = match &*attribute(list, "TYPE")?.to_ascii_uppercase() {
        "AUDIO" => Track::Audio,
        "SUBTITLES" => Track::Text,
        _ => Track::Video,
    };
    Some((attribute(list, "URI")?, track, list))
}

/// The key to learn each of `urls` under. Where several share a path, the parameters that differ
/// between them are no tokens, and join the key.
fn listing_keys(urls: &[&str], naming: &Naming) -> Vec<u64> {
    let mut sharing: HashMap<(u64, Option<&str>), usize> = HashMap::default();
    for url in urls {
        let params = naming.keyed(split(url).1).map(Some);
        let identity = naming.identity(url);
        for param in params.chain([None]) {
            *sharing.entry((identity, param)).or_default() += 1;
        }
    }
    let key = |url: &&str| {
        let identity = naming.identity(url);
        let differs =
            |&param: &&str| sharing[&(identity, Some(param))] < sharing[&(identity, None)];
        identity.wrapping_add(hash_params(naming.keyed(split(url).1).filter(differs)))
    };
    urls.iter().map(key).collect()
}

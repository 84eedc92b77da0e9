//! Which segment a URL is: by the user's pattern, or by the habits of packagers.

use std::ops::Range;

use regex::Regex;

use super::error::{TraceError, quoted};
use super::number;
use super::row::{Logged, Part};
use super::url::{Url, split_origin};
use crate::Segment;
use crate::replay::access::digest;

const MEDIA_EXTENSIONS: [&str; 12] = [
    "ts", "m4s", "mp4", "m4v", "m4a", "aac", "ac3", "cmfv", "cmfa", "fmp4", "webm", "dash",
];

/// A bitrate for each picture height, where a URL gives only that.
const KBPS_BY_HEIGHT: [(u64, u32); 8] = [
    (144, 200),
    (240, 400),
    (360, 800),
    (480, 1400),
    (720, 2800),
    (1080, 5000),
    (1440, 9000),
    (2160, 16000),
];

pub(super) enum Positions {
    Guess,
    Pattern(Regex),
}

impl Positions {
    pub(super) fn new(pattern: Option<&str>) -> Result<Self, TraceError> {
        let Some(pattern) = pattern else {
            return Ok(Self::Guess);
        };
        let regex = Regex::new(pattern).map_err(|error| {
            let message = error.to_string();
            let cause = message.lines().last().unwrap_or_default();
            TraceError::Pattern(format!(
                "is not valid: {}",
                cause.trim_start_matches("error: ")
            ))
        })?;
        let groups = || regex.capture_names().flatten();
        let known = |name| matches!(name, "video" | "bitrate" | "segment");
        if !groups().all(known) || !groups().any(|name| name == "segment") {
            let cause = "needs a group (?<segment>…), may have (?<video>…) and (?<bitrate>…), and no other named group";
            return Err(TraceError::Pattern(cause.into()));
        }
        Ok(Self::Pattern(regex))
    }

    pub(super) fn find(&mut self, url: &Url, log: &Logged) -> Result<Option<Segment>, String> {
        match self {
            Self::Guess if log.part == Part::Whole => Ok(guess(url.as_str())),
            // A number in the name of a file that is read by ranges is no position.
            Self::Guess => Ok(None),
            Self::Pattern(regex) => {
                let path = split_origin(&log.target).map_or(&*log.target, |(_, path)| path);
                let spellings = [path, &log.target, url.as_str()];
                let matching = spellings.into_iter().find(|text| regex.is_match(text));
                matching.map_or(Ok(None), |text| by_pattern(regex, url.host(), text))
            }
        }
    }
}

fn by_pattern(regex: &Regex, host: &str, url: &str) -> Result<Option<Segment>, String> {
    let Some(groups) = regex.captures(url) else {
        return Ok(None);
    };
    let Some(index) = groups.name("segment") else {
        return Ok(None);
    };
    let rate = groups.name("bitrate");
    let kbps = rate.map_or(Ok(0), |rate| {
        let text = rate.as_str();
        (marked_kbps(text).or_else(|| plain_kbps(number::digits(text.as_bytes())?))).ok_or_else(
            || {
                format!(
                    "bitrate {} is not like 2500, 2500k or 720p",
                    quoted(text.as_bytes())
                )
            },
        )
    })?;
    let video = match groups.name("video") {
        Some(video) => number::id(video.as_str().as_bytes()),
        None => digest((
            host,
            video_before(&url[..index.start()], rate.map(|rate| rate.range())),
        )),
    };
    let index = number::whole("segment", index.as_str().as_bytes())?;
    Ok(Some(Segment::new(video, kbps, index)))
}

/// The last number in the name of a media file is the index. What comes before it, less the word
/// that gives the bitrate, names the video.
fn guess(url: &str) -> Option<Segment> {
    let path = url.split('?').next()?;
    let (stem, extension) = path.rsplit_once('.')?;
    (MEDIA_EXTENSIONS.iter()).find(|known| known.eq_ignore_ascii_case(extension))?;
    let name = stem.rfind('/').map_or(0, |slash| slash + 1);
    if words(&stem[name..]).any(|(_, word)| word.starts_with("init")) {
        return None;
    }
    let rate = find_bitrate(stem, name);
    let mut rest = stem.to_owned();
    if let Some((place, _)) = &rate {
        rest.replace_range(place.clone(), &"*".repeat(place.len()));
    }
    // nginx-vod-module puts the tracks after the index: seg-12-v1-a1.ts.
    let numbered = ["seg-", "segment-", "fragment-"].iter().find_map(|prefix| {
        let digits = rest[name..].strip_prefix(prefix)?.split_once("-v")?.0;
        number::digits(digits.as_bytes()).map(|_| name + prefix.len() + digits.len())
    });
    let end =
        numbered.or_else(|| Some(name + rest[name..].rfind(|c: char| c.is_ascii_digit())? + 1))?;
    let start = rest[..end]
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .len();
    let index = number::digits(&rest.as_bytes()[start..end])?;
    let video = digest((
        rest[..start].replace('*', ""),
        rest[end..].replace('*', ""),
        extension,
    ));
    Some(Segment::new(video, rate.map_or(0, |rate| rate.1), index))
}

fn video_before(start: &str, rate: Option<Range<usize>>) -> u64 {
    match rate.filter(|rate| rate.end <= start.len()) {
        Some(rate) => digest((&start[..rate.start], &start[rate.end..])),
        None => digest(start),
    }
}

/// The runs of letters and digits, each with its place.
fn words(text: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty()).map(move |word| {
        let start = word.as_ptr().addr() - text.as_ptr().addr();
        (start..start + word.len(), word)
    })
}

/// The last word that says that it is a bitrate or a height. Failing that, a round number in the
/// last folder or the file's name, before the index.
fn find_bitrate(stem: &str, name: usize) -> Option<(Range<usize>, u32)> {
    let marked = words(stem).filter_map(|(place, word)| Some((place, marked_kbps(word)?)));
    marked.last().or_else(|| {
        let folder = stem[..name.saturating_sub(1)].rfind('/').unwrap_or(0);
        let index = stem.rfind(|c: char| c.is_ascii_digit())?;
        let nearby = words(stem).filter(|(place, _)| place.start > folder && place.end <= index);
        let round = nearby.filter_map(|(place, word)| {
            let number = number::digits(word.as_bytes())?;
            let plausible = number % 50 == 0 && (200..100_000_000).contains(&number);
            Some((place, plain_kbps(number).filter(|_| plausible)?))
        });
        round.last()
    })
}

/// Reads `2500k`, `2500kbps`, `2500000bps`, `b2500000`, `720p`, `720p60` and `1280x720`.
fn marked_kbps(word: &str) -> Option<u32> {
    let digits = |text: &str| number::digits(text.as_bytes());
    if let Some(bits) = word.strip_prefix('b').and_then(digits) {
        return plain_kbps(bits).filter(|_| (100_000..100_000_000).contains(&bits));
    }
    let (number, unit) = word.split_at(word.find(|c: char| !c.is_ascii_digit())?);
    let number = digits(number)?;
    let by_height = |height: u64| {
        let rung = KBPS_BY_HEIGHT.iter().find(|rung| height <= rung.0)?;
        (height >= 100).then_some((u64::from(rung.1) * height / rung.0) as u32)
    };
    match unit.to_ascii_lowercase().as_str() {
        "k" | "kb" | "kbps" | "kbit" if number >= 16 => u32::try_from(number).ok(),
        "bps" => u32::try_from(number / 1000).ok(),
        "p" | "p24" | "p25" | "p30" => by_height(number),
        "p50" | "p60" => Some(by_height(number)? * 3 / 2),
        unit => by_height(digits(unit.strip_prefix('x')?)?),
    }
}

/// A bare number is in kbit/s, or from 100,000 up in bit/s.
fn plain_kbps(number: u64) -> Option<u32> {
    u32::try_from(if number < 100_000 {
        number
    } else {
        number / 1000
    })
    .ok()
}

#[cfg(test)]
mod tests {
    use super::guess;

    #[test]
    fn two_renditions_of_a_video_are_told_from_their_urls() {
        for (low, high, kbps) in [
            ("/v/a/800k/seg11.ts", "/v/a/2500k/seg12.ts?t=9", 2500),
            ("/v/7/400/11.m4s", "/v/7/2500/12.m4s", 2500),
            ("/a/360p/index11.ts", "/a/720p/index12.ts", 2800),
            ("/a/hls_640x360_00011.ts", "/a/hls_1920x1080_00012.ts", 5000),
            ("/a/media_b800000_11.ts", "/a/media_b2500000_12.ts", 2500),
            (
                "/a.ism/a-video=800000-11.ts",
                "/a.ism/a-video=2500000-12.ts",
                2500,
            ),
            ("/a/seg_11_800k.m4s", "/a/seg_12_2500k.m4s", 2500),
            ("/a.mp4/seg-11-v1-a1.ts", "/a.mp4/seg-12-v1-a1.ts", 0),
            (
                "/é/chunk-stream1-00011.m4s",
                "/é/chunk-stream1-00012.m4s",
                0,
            ),
        ] {
            let (a, b) = (guess(low).unwrap(), guess(high).unwrap());
            assert_eq!((a.video(), a.index()), (b.video(), 11), "{low}");
            assert_eq!((b.kbps(), b.index()), (kbps, 12), "{high}");
        }
    }

    #[test]
    fn other_videos_and_other_files_are_kept_apart() {
        let video = |url| guess(url).unwrap().video();
        assert_ne!(video("/v/1234/seg1.ts"), video("/v/1235/seg1.ts"));
        assert_ne!(video("/a/800k/1.m4a"), video("/a/800k/1.m4v"));
        assert_eq!(guess("/a/seg_500.ts").unwrap().index(), 500);
        for url in [
            "/a/720p.m3u8",
            "/a/init-stream1.m4s",
            "/a/720p.mp4",
            "/1/a.ts",
            ".ts",
            "",
        ] {
            assert_eq!(guess(url), None, "{url}");
        }
    }
}

//! The words that packagers put in URLs, and what each of them says.

use std::ops::Range;

use super::track::Track;

/// A short word in lower case, to be matched without allocating. A long one is matched by nothing.
pub(super) struct Lower([u8; 16], usize);

impl Lower {
    pub(super) fn new(word: &str) -> Self {
        let mut lower = Self([0; 16], word.len());
        for (to, from) in lower.0.iter_mut().zip(word.bytes()) {
            *to = from.to_ascii_lowercase();
        }
        lower
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        self.0.get(..self.1).unwrap_or(b"?")
    }
}

/// The value of `text` if it is all digits.
pub(super) fn number(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}

/// The runs of bytes in `text[within]` that are `wanted`, which must be all ASCII or leave out only
/// ASCII.
pub(super) fn runs(
    text: &str,
    within: Range<usize>,
    wanted: impl Fn(u8) -> bool + Clone,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let (bytes, mut at) = (&text.as_bytes()[..within.end], within.start);
    std::iter::from_fn(move || {
        let start = at + bytes[at..].iter().position(|&byte| wanted(byte))?;
        let len = bytes[start..].iter().take_while(|&&byte| wanted(byte));
        at = start + len.count();
        Some(start..at)
    })
}

/// What a word of a path says, alone or of the number after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    /// `seg`: the number after it is the index.
    Segment,
    /// `stream`: a small number after it tells renditions apart.
    Rendition,
    /// `bitrate`: the number after it is one.
    Bitrate,
    /// `audio`, which may be numbered like a rendition.
    Track(Track),
    /// `hd`: a rendition, with the number that it gets.
    Quality(u8),
    /// `hls`: says how a video is packaged, and not which it is.
    Format,
    /// `videos`: the folder after it names a video.
    Collection,
    /// `token`: what comes after it differs between viewers.
    Token,
    Init,
    Name,
}

#[rustfmt::skip]
pub(super) fn meaning(word: &str) -> Meaning {
    match Lower::new(word).as_bytes() {
        b"seg" | b"segment" | b"segments" | b"chunk" | b"chunks" | b"frag" | b"fragment"
        | b"fragments" | b"filesequence" | b"sequence" | b"seq" | b"sq" | b"number" | b"num"
        | b"cs" | b"cn" | b"time" => Meaning::Segment,
        b"stream" | b"media" | b"index" | b"master" | b"playlist" | b"rep" | b"representation"
        | b"rendition" | b"variant" | b"level" | b"layer" | b"quality" | b"profile" | b"track"
        | b"tracks" | b"trackid" | b"itag" => Meaning::Rendition,
        b"bitrate" | b"bandwidth" | b"qualitylevels" | b"kbps" | b"br" | b"bw" => Meaning::Bitrate,
        b"video" | b"ctvideo" | b"av" => Meaning::Track(Track::Video),
        b"audio" | b"ctaudio" => Meaning::Track(Track::Audio),
        b"subtitle" | b"subtitles" | b"subs" | b"text" | b"textstream" | b"captions" => {
            Meaning::Track(Track::Text)
        }
        b"iframe" | b"iframes" | b"keyframes" | b"trickplay" => Meaning::Track(Track::Trick),
        b"lowest" | b"mobile" => Meaning::Quality(0),
        b"low" | b"lo" | b"ld" | b"lq" => Meaning::Quality(1),
        b"sd" => Meaning::Quality(2),
        b"mid" | b"med" | b"medium" | b"mq" => Meaning::Quality(3),
        b"high" | b"hi" | b"hq" => Meaning::Quality(4),
        b"hd" => Meaning::Quality(5),
        b"fhd" | b"fullhd" => Meaning::Quality(6),
        b"qhd" | b"2k" => Meaning::Quality(7),
        b"uhd" | b"4k" | b"highest" => Meaning::Quality(8),
        b"hls" | b"dash" | b"cmaf" | b"mp4" | b"fmp4" | b"m4s" | b"ts" | b"avc" | b"avc1" | b"avc3"
        | b"h264" | b"x264" | b"h265" | b"x265" | b"hevc" | b"hvc1" | b"hev1" | b"vp9" | b"vp09"
        | b"av1" | b"av01" | b"aac" | b"mp4a" | b"ac3" | b"ec3" | b"opus" | b"m3u8" => {
            Meaning::Format
        }
        b"vod" | b"live" | b"v" | b"videos" | b"movies" | b"films" | b"clips" | b"shorts"
        | b"shows" | b"episode" | b"episodes" | b"season" | b"titles" | b"asset" | b"assets"
        | b"content" | b"channel" | b"channels" | b"ch" | b"streams" | b"event" | b"events"
        | b"library" | b"uploads" | b"files" | b"id" | b"ads" => Meaning::Collection,
        b"token" | b"tok" | b"session" | b"sessionid" | b"sess" | b"sid" | b"auth" | b"sig"
        | b"signature" | b"hmac" | b"jwt" | b"hdnts" | b"hdntl" | b"exp" | b"expires" => {
            Meaning::Token
        }
        b"init" | b"cinit" | b"initialization" | b"initialisation" => Meaning::Init,
        _ => Meaning::Name,
    }
}

/// What the extension of a file says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extension {
    /// Hardly anything but a segment has it.
    Segment(Track),
    /// A segment may have it, and so may a whole film or a script.
    Doubtful(Track),
    NotMedia,
}

/// `None` if `text` is no known extension, and so a part of the name.
#[rustfmt::skip]
pub(super) fn extension(text: &str) -> Option<Extension> {
    Some(match Lower::new(text).as_bytes() {
        b"ts" | b"m2ts" | b"m4s" | b"m4f" | b"cmfv" | b"fmp4" | b"dash" | b"mp4d" => {
            Extension::Segment(Track::Video)
        }
        b"aac" | b"ac3" | b"ec3" | b"cmfa" => Extension::Segment(Track::Audio),
        b"cmft" | b"webvtt" => Extension::Segment(Track::Text),
        b"mp4" | b"m4v" | b"webm" | b"ismv" => Extension::Doubtful(Track::Video),
        b"m4a" | b"mp3" | b"weba" | b"isma" => Extension::Doubtful(Track::Audio),
        b"vtt" | b"ttml" => Extension::Doubtful(Track::Text),
        b"m3u8" | b"m3u" | b"mpd" | b"f4m" | b"key" | b"jpg" | b"jpeg" | b"png" | b"gif" | b"webp"
        | b"avif" | b"svg" | b"ico" | b"bif" | b"html" | b"htm" | b"css" | b"js" | b"json" | b"xml"
        | b"txt" | b"srt" | b"pdf" | b"zip" | b"gz" | b"woff" | b"woff2" | b"wasm" | b"mov"
        | b"mkv" | b"avi" => Extension::NotMedia,
        _ => return None,
    })
}

/// Whether a folder stands for all the renditions of a video, so that a bitrate in it picks none.
pub(super) fn is_rendition_set(folder: &str) -> bool {
    let extension = folder.rsplit_once('.').map(|(_, extension)| extension);
    matches!(
        extension,
        Some("urlset" | "smil" | "csmil" | "ism" | "isml")
    )
}

/// Whether a word looks like a hash or another generated id, whose digits count nothing.
pub(super) fn is_opaque(word: &str) -> bool {
    let is_digit = |byte: &u8| byte.is_ascii_digit();
    let changes = (word.as_bytes().windows(2)).filter(|it| is_digit(&it[0]) != is_digit(&it[1]));
    match changes.count() {
        0 => false,
        changes => {
            word.len() >= 8 && (changes > 3 || word.bytes().all(|it| it.is_ascii_hexdigit()))
        }
    }
}

/// Whether a query parameter says which content is meant. All others may be a viewer's token.
#[rustfmt::skip]
pub(crate) fn names_content(name: &str) -> bool {
    let lower = Lower::new(name);
    let stem = match lower.as_bytes() {
        [stem @ .., b'_' | b'-', b'i', b'd'] | [stem @ .., b'i', b'd'] => stem,
        name => name,
    };
    matches!(
        stem,
        b"" | b"v" | b"video" | b"asset" | b"content" | b"media" | b"movie" | b"episode" | b"title"
        | b"clip" | b"channel" | b"stream" | b"event" | b"program" | b"file" | b"path" | b"name"
        | b"src"
    )
}

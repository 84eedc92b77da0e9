//! Telling audio and video from what origins send in their place.

const EXTENSIONS: [&str; 16] = [
    "m4s", "ts", "mp4", "m4v", "m4a", "cmfv", "cmfa", "cmft", "fmp4", "m2ts", "webm", "aac", "mp3",
    "ac3", "ec3", "mov",
];

pub(crate) fn has_media_extension(url: &str) -> bool {
    let path = url.split_once('?').map_or(url, |(path, _)| path);
    path.rsplit_once('.').is_some_and(|(_, extension)| {
        (EXTENSIONS.iter()).any(|known| known.eq_ignore_ascii_case(extension))
    })
}

/// What a `Content-Type` says of a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    AudioOrVideo,
    /// HTML, JSON or XML other than subtitles.
    Document,
    /// Any other text but subtitles. Servers give `text/plain` to all that they do not know.
    Text,
    Unknown,
}

impl Kind {
    pub(crate) fn of(content_type: Option<&str>) -> Self {
        let essence = content_type.and_then(|text| text.split(';').next());
        let essence = essence.unwrap_or("").trim().to_ascii_lowercase();
        let (family, subtype) = essence.split_once('/').unwrap_or_default();
        match (family, subtype.rsplit('+').next().unwrap_or(subtype)) {
            ("audio" | "video", _) => Self::AudioOrVideo,
            _ if matches!(subtype, "vtt" | "ttml+xml") => Self::Unknown,
            (_, "html" | "json" | "xml") => Self::Document,
            ("text", _) | (_, "javascript") => Self::Text,
            _ => Self::Unknown,
        }
    }
}

/// Whether a body that starts with `bytes` is a web page, whatever its type says.
pub(crate) fn starts_a_page(bytes: &[u8]) -> bool {
    let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    [&b"<!doctype html"[..], b"<html"].iter().any(|start| {
        (text.trim_ascii_start().get(..start.len()))
            .is_some_and(|it| it.eq_ignore_ascii_case(start))
    })
}

//! Finds the fields of a URL.

use std::ops::Range;

use super::rate::{labelled_kbps, likely_kbps};
use super::shape::{Rank, Role, Shape};
use super::track::Track;
use super::words::{self, Extension, Meaning, is_opaque, meaning, number, runs};
use super::{query, token};

/// The folders, from the last, that may hold a rendition or an index.
const NEAR_FOLDERS: usize = 4;
/// A larger number is taken for a name and not for a rendition's.
const MAX_RENDITION: u64 = 31;

/// The shape of `url`, unless it cannot be a media segment's.
pub(super) fn read(url: &str) -> Option<Shape<'_>> {
    let mut reader = Reader {
        shape: Shape::new(url)?,
        track: None,
        before: Meaning::Name,
        is_in_video: false,
    };
    reader.path()?;
    let mut shape = reader.shape;
    query::read(&mut shape)?;
    shape.rank_candidates();
    let has_rendition = (shape.fields().iter()).any(|field| {
        matches!(
            field.role,
            Role::Bitrate(_) | Role::Size(_) | Role::Rendition(_)
        )
    });
    let likeliest = shape.candidates().next()?;
    // Until here, only the extension has spoken.
    shape.is_segment = match shape.fields()[likeliest].rank {
        Rank::Labelled | Rank::LabelledParameter => true,
        Rank::File => shape.is_segment || has_rendition,
        Rank::LastResort => shape.is_segment,
        _ => shape.is_segment && has_rendition,
    };
    Some(shape)
}

/// Whether a folder has a number in it, other than as the `v1/` of an API.
fn is_id(folder: &str) -> bool {
    folder.bytes().any(|it| it.is_ascii_digit()) && !matches!(folder.as_bytes(), [b'v', _, b'/'])
}

/// Reads a URL from left to right. Its methods return `None` to give the URL up.
struct Reader<'a> {
    shape: Shape<'a>,
    /// What the words so far say.
    track: Option<Track>,
    /// What the last word says of a number after it.
    before: Meaning,
    /// Whether the folders so far name one video, so that a number in the next may be a rendition.
    is_in_video: bool,
}

impl Reader<'_> {
    /// Adds a word that is no number, with the separator before it.
    fn mark(&mut self, word: Range<usize>, role: Role) -> Option<()> {
        let taken = self.shape.fields().last().map_or(0, |last| last.span().end);
        let start = word.start.saturating_sub(1).max(taken);
        self.shape.push(start..word.end, role, Rank::Never, 0)
    }

    fn path(&mut self) -> Option<()> {
        let (url, path, file) = (self.shape.url, self.shape.path.clone(), self.shape.file);
        let name = url[file..path.end].split(';').next()?;
        let dotted = (name.rsplit_once('.'))
            .and_then(|(stem, text)| Some((file + stem.len(), words::extension(text)?)));
        let (stem_end, extension) =
            dotted.unwrap_or((file + name.len(), Extension::Doubtful(Track::Video)));
        let (Extension::Segment(by_extension) | Extension::Doubtful(by_extension)) = extension
        else {
            return None;
        };
        self.shape.is_segment = matches!(extension, Extension::Segment(_));

        let near = url[..file].rmatch_indices('/').nth(NEAR_FOLDERS);
        let near = near.map_or(0, |(slash, _)| slash);
        let mut tokens = token::in_path(url, path.clone()).peekable();
        for (depth, name) in runs(url, path.start..stem_end, |byte| byte != b'/').enumerate() {
            let token = tokens.next_if(|token| token.start < name.end);
            let token = token.unwrap_or(name.end..name.end);
            let is_near = name.start >= near && !words::is_rendition_set(&url[name.clone()]);
            let (before, after) = (
                name.start..token.start.max(name.start),
                token.end.min(name.end)..name.end,
            );
            let mut is_name = self.words(before, is_near, depth)?;
            if !token.is_empty() {
                self.shape.push(token, Role::Token, Rank::Never, 0)?;
                is_name |= self.words(after, is_near, depth)?;
            }
            match meaning(&url[name]) {
                Meaning::Collection => self.is_in_video = false,
                _ => self.is_in_video |= is_name,
            }
        }
        if dotted.is_some() {
            self.shape
                .push(stem_end..file + name.len(), Role::Noise, Rank::Never, 0)?;
        }
        if let Some(token) = tokens.next() {
            self.shape.push(token, Role::Token, Rank::Never, 0)?;
        }
        self.shape.track = match by_extension {
            Track::Video => self.track.unwrap_or(Track::Video),
            track => track,
        };
        Some(())
    }

    /// Reads a folder or the file's stem, and says whether any of it may name a video.
    fn words(&mut self, name: Range<usize>, is_near: bool, depth: usize) -> Option<bool> {
        let url = self.shape.url;
        let is_file = name.start >= self.shape.file;
        // A last folder such as `seg/` speaks of the number that the file is named by.
        if !matches!(self.before, Meaning::Segment | Meaning::Bitrate) || !is_file {
            self.before = Meaning::Format;
        }
        let (mut is_name, mut track) = (false, None);
        let is_uuid = name.len() == 36
            && url[name.clone()]
                .split('-')
                .map(str::len)
                .eq([8, 4, 4, 4, 12]);
        for at in runs(url, name.clone(), |byte| {
            byte.is_ascii_alphanumeric() || byte == b'%' || byte > 127
        }) {
            let word = &url[at.clone()];
            let said = meaning(word);
            match said {
                Meaning::Init if is_file => return None,
                Meaning::Name if !is_near || is_uuid => is_name = true,
                _ if !is_near => {}
                Meaning::Track(it) => {
                    // Sound that is named beside pictures is in the same segments.
                    track = track.min(Some(it)).or(Some(it));
                    self.mark(at, Role::Noise)?;
                }
                Meaning::Quality(level) if self.is_in_video || at.end == name.end || is_file => {
                    self.mark(at, Role::Rendition(level))?;
                }
                Meaning::Name => {
                    // `/catalogue/250/` is a video, where `/film7/250/` and `/vod/film/250/` are not.
                    let above = || url[self.shape.path.start..name.start].trim_start_matches('/');
                    let is_alone = at == name && depth < 2 && !is_id(above());
                    is_name |= self.word(at, is_file, is_alone, &mut track)?;
                    continue;
                }
                _ => {}
            }
            self.before = said;
        }
        self.track = track.or(self.track);
        Some(is_name)
    }

    /// Reads a word that may hold numbers, and says whether it may name a video.
    fn word(
        &mut self,
        at: Range<usize>,
        is_file: bool,
        is_shallow: bool,
        track: &mut Option<Track>,
    ) -> Option<bool> {
        let url = self.shape.url;
        let word = &url[at.clone()];
        // ffmpeg numbers the segments of `720p.m3u8` as `720p0.ts`.
        let label = word.trim_end_matches(|it: char| it.is_ascii_digit());
        let is_numbered = is_file
            && self.shape.is_segment
            && url.as_bytes().get(at.end) == Some(&b'.')
            && self.shape.fields().iter().all(|it| it.rank < Rank::File);
        if is_numbered
            && let Some((role, index)) = Role::of_rate(label).zip(number(&word[label.len()..]))
        {
            let end = at.start + label.len();
            self.mark(at.start..end, role)?;
            return (self.shape.push(end..at.end, Role::Name, Rank::File, index)).map(|()| false);
        }
        if let Some(role) = Role::of_rate(word) {
            self.before = Meaning::Format;
            return self.mark(at, role).map(|()| false);
        }
        let (mut is_name, mut done) = (false, at.start);
        if !is_opaque(word) {
            for digits in runs(url, at.clone(), |byte| byte.is_ascii_digit()) {
                let label = &url[done..digits.start];
                let Some(value) = number(&url[digits.clone()]).filter(|_| !label.ends_with('%'))
                else {
                    continue;
                };
                done = digits.end;
                let said = match label {
                    "" => self.before,
                    // nginx-vod-module and Flussonic: the file, the pictures and the sound.
                    "f" => Meaning::Rendition,
                    "v" => Meaning::Track(Track::Video),
                    "a" if is_file || self.before == Meaning::Rendition => {
                        Meaning::Track(Track::Audio)
                    }
                    label => meaning(label),
                };
                match said {
                    Meaning::Init if is_file => return None,
                    Meaning::Track(it) if !label.is_empty() => {
                        *track = (*track).min(Some(it)).or(Some(it));
                        if is_file {
                            self.mark(digits.start - label.len()..digits.start, Role::Noise)?;
                        }
                    }
                    _ => {}
                }
                let is_glued = !label.is_empty() || digits.end < at.end;
                let (role, rank) = match is_file {
                    true => self.in_file(digits.clone(), value, said, is_glued),
                    false => self.in_folder(digits.clone(), value, said, is_glued, is_shallow),
                };
                is_name |= role == Role::Name;
                if (role, rank) != (Role::Name, Rank::Never) {
                    self.shape.push(digits, role, rank, value)?;
                }
                self.before = if role == Role::Name && rank != Rank::Labelled {
                    Meaning::Name
                } else {
                    Meaning::Format
                };
            }
        }
        if done == at.start {
            is_name = true;
            // The language in `audio_eng=128000` is a part of the label.
            if !matches!(self.before, Meaning::Track(_))
                || url.as_bytes().get(at.end) != Some(&b'=')
            {
                self.before = Meaning::Name;
            }
        }
        Some(is_name)
    }

    /// What a number is by its label alone, as in `QualityLevels(800000)` and `video=800000`.
    fn labelled_bitrate(&self, digits: &Range<usize>, value: u64, said: Meaning) -> Option<Role> {
        let is_assigned = self.shape.url[..digits.start].ends_with('=');
        let is_bitrate =
            said == Meaning::Bitrate || (matches!(said, Meaning::Track(_)) && is_assigned);
        labelled_kbps(value)
            .filter(|_| is_bitrate)
            .map(Role::Bitrate)
    }

    fn in_file(
        &self,
        digits: Range<usize>,
        value: u64,
        said: Meaning,
        is_glued: bool,
    ) -> (Role, Rank) {
        let (before, after) = (
            &self.shape.url[self.shape.file..digits.start],
            &self.shape.url[digits.end..],
        );
        if before.starts_with("Fragments(") && before.ends_with('=') {
            return (Role::Name, Rank::Labelled);
        }
        if let Some(role) = self.labelled_bitrate(&digits, value, said) {
            return (role, Rank::Never);
        }
        let is_small = value <= MAX_RENDITION && digits.len() <= 2;
        let is_labelled = matches!(
            said,
            Meaning::Rendition | Meaning::Track(_) | Meaning::Segment
        );
        let role = match likely_kbps(value) {
            _ if is_small && is_labelled => Role::Rendition(value as u8),
            _ if is_glued => Role::Name,
            _ if is_small && (said == Meaning::Format || self.is_in_video) => {
                Role::LikelyRendition(value as u8)
            }
            Some(kbps) if said != Meaning::Name || self.is_in_video => Role::LikelyBitrate(kbps),
            _ => Role::Name,
        };
        // MediaPackage writes `segment_2_41`, where Akamai writes `segment41_2`.
        let is_followed = matches!(after.as_bytes(), [b'_' | b'-', b'0'..=b'9', ..]);
        let rank = match said {
            Meaning::Segment if is_glued || !is_followed || !is_small => Rank::Labelled,
            Meaning::Rendition | Meaning::Track(_) if is_glued && is_small => Rank::LastResort,
            _ => Rank::File,
        };
        (role, rank)
    }

    fn in_folder(
        &self,
        digits: Range<usize>,
        value: u64,
        said: Meaning,
        is_glued: bool,
        is_shallow: bool,
    ) -> (Role, Rank) {
        if let Some(role) = self.labelled_bitrate(&digits, value, said) {
            return (role, Rank::Never);
        }
        let is_small = value <= MAX_RENDITION && digits.len() <= 2;
        let is_last = digits.end + 1 == self.shape.file;
        let role = match (said, likely_kbps(value)) {
            _ if !self.is_in_video => Role::Name,
            (Meaning::Rendition | Meaning::Track(_), _) if is_small && is_last => {
                Role::LikelyRendition(value as u8)
            }
            _ if is_glued || is_shallow || !is_last || said == Meaning::Name => Role::Name,
            (Meaning::Format, _) if is_small => Role::LikelyRendition(value as u8),
            (_, Some(kbps)) => Role::LikelyBitrate(kbps),
            _ => Role::Name,
        };
        match said {
            Meaning::Segment => (role, Rank::LabelledParameter),
            Meaning::Format if !is_glued => (role, Rank::Folder),
            _ => (role, Rank::Never),
        }
    }
}

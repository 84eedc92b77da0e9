//! Finds the fields of a URL.

use std::ops::Range;

use super::rate::{kbps_of_size, labelled_kbps, likely_kbps, stated_kbps};
use super::shape::{MAX_FIELDS, Rank, Role, Shape};
use super::token;
use super::track::Track;
use super::words::{self, Extension, Meaning, is_opaque, meaning, names_content, number, runs};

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
    reader.query()?;
    let mut shape = reader.shape;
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
        // Only a folder such as `seg/` or `audio/` speaks of the number in the next.
        if !matches!(self.before, Meaning::Segment | Meaning::Bitrate) || !is_file {
            self.before = Meaning::Format;
        }
        let (mut is_name, mut track) = (false, None);
        let is_uuid = url[name.clone()]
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
                    let is_alone = at == name && depth < 2;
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
        if let Some(role) =
            (stated_kbps(word).map(Role::Bitrate)).or_else(|| kbps_of_size(word).map(Role::Size))
        {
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
                        *track = (*track).min(Some(it)).or(Some(it))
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
                self.before = if role == Role::Name {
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

    fn query(&mut self) -> Option<()> {
        let url = self.shape.url;
        let has_index = self.shape.fields().iter().any(|it| it.rank >= Rank::File);
        for at in runs(
            url,
            (self.shape.path.end + 1).min(url.len())..url.len(),
            |byte| byte != b'&',
        ) {
            let (name, text) = url[at.clone()]
                .split_once('=')
                .unwrap_or((&url[at.clone()], ""));
            let said = match name {
                "n" | "i" | "index" | "idx" => Meaning::Segment,
                name => meaning(name),
            };
            let value = number(text);
            let rate = || {
                stated_kbps(text)
                    .map(Role::Bitrate)
                    .or_else(|| kbps_of_size(text).map(Role::Size))
            };
            let role = match (said, value, meaning(text)) {
                _ if names_content(name) => Role::Name,
                _ if has_index => Role::Token,
                (Meaning::Segment, _, Meaning::Init) => return None,
                (Meaning::Bitrate, Some(value), _) => {
                    labelled_kbps(value).map_or(Role::Name, Role::Bitrate)
                }
                (Meaning::Rendition, Some(value), _) => Role::Rendition((value % 15) as u8),
                (_, _, Meaning::Quality(level)) => Role::Rendition(level),
                (_, _, Meaning::Track(track)) => {
                    self.shape.track = track;
                    Role::Noise
                }
                _ => rate().unwrap_or(Role::Token),
            };
            let rank = match said {
                _ if value.is_none() || role != Role::Token => Rank::Never,
                Meaning::Segment => Rank::LabelledParameter,
                Meaning::Name if self.shape.fields().len() < MAX_FIELDS / 2 => Rank::Parameter,
                _ => Rank::Never,
            };
            if role != Role::Name {
                self.shape
                    .push(at.start - 1..at.end, role, rank, value.unwrap_or(0))?;
            }
        }
        Some(())
    }
}

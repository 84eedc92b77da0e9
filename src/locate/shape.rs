//! A URL as the fields that may vary within a video. The rest of it is the video's name.

use std::hash::{DefaultHasher, Hasher};
use std::ops::Range;

use super::rate::{kbps_of_size, stated_kbps};
use super::track::Track;

const MAX_URL_BYTES: usize = 8 << 10;
pub(super) const MAX_FIELDS: usize = 24;
/// The most numbers of one URL that may be its index.
pub(super) const MAX_CANDIDATES: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Part {
    #[default]
    Folder,
    File,
    Query,
}

/// What a field is, unless it turns out to be the index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Name,
    /// Differs between viewers.
    Token,
    /// Says nothing that the position does not, as an extension or the word `audio`.
    Noise,
    Bitrate(u32),
    /// The bitrate that is usual for a picture size.
    Size(u32),
    /// A bare number that looks like a bitrate. It is a name if another field gives the rendition.
    LikelyBitrate(u32),
    Rendition(u8),
    /// A bare small number, on the same terms.
    LikelyRendition(u8),
}

impl Role {
    /// The role of a word that gives a bitrate or a picture size.
    pub(super) fn of_rate(word: &str) -> Option<Self> {
        (stated_kbps(word).map(Self::Bitrate)).or_else(|| kbps_of_size(word).map(Self::Size))
    }
}

/// How much a number looks like the index; the greater is the likelier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    #[default]
    Never,
    Parameter,
    Folder,
    /// A number that looks like a rendition's, as in `stream2`.
    LastResort,
    LabelledParameter,
    File,
    Labelled,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Field {
    start: u16,
    end: u16,
    pub(super) part: Part,
    pub(super) role: Role,
    pub(super) rank: Rank,
    pub(super) value: u64,
}

impl Field {
    pub(super) fn span(&self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}

#[derive(Debug)]
pub(super) struct Shape<'a> {
    /// Without its scheme and fragment.
    pub(super) url: &'a str,
    /// From the slash after the host to the query.
    pub(super) path: Range<usize>,
    /// Where the file's name starts.
    pub(super) file: usize,
    pub(super) track: Track,
    /// Whether the URL is a segment's by its looks, before any number is seen to advance.
    pub(super) is_segment: bool,
    /// In the URL's order, and not overlapping.
    fields: [Field; MAX_FIELDS],
    len: usize,
    /// The fields that may be the index, the likeliest first.
    candidates: [u8; MAX_CANDIDATES],
    candidate_count: usize,
}

impl<'a> Shape<'a> {
    /// A URL with no fields yet, unless it is too long.
    pub(super) fn new(url: &'a str) -> Option<Self> {
        let url = Some(url).filter(|url| url.len() <= MAX_URL_BYTES)?;
        let url = url.split_once('#').map_or(url, |(url, _)| url);
        let scheme = url.bytes().take_while(u8::is_ascii_alphabetic).count();
        let url = url[scheme..].strip_prefix("://").unwrap_or(url);
        let end = url.find('?').unwrap_or(url.len());
        Some(Self {
            url,
            path: url[..end].find('/').unwrap_or(0)..end,
            file: url[..end].rfind('/').map_or(0, |slash| slash + 1),
            track: Track::Video,
            is_segment: false,
            fields: Default::default(),
            len: 0,
            candidates: Default::default(),
            candidate_count: 0,
        })
    }

    /// Adds a field after the others, unless there are too many.
    pub(super) fn push(
        &mut self,
        span: Range<usize>,
        role: Role,
        rank: Rank,
        value: u64,
    ) -> Option<()> {
        let part = match span.end {
            end if end < self.file => Part::Folder,
            end if end <= self.path.end => Part::File,
            _ => Part::Query,
        };
        let (start, end) = (span.start as u16, span.end as u16);

        // Tokens side by side are one field, so that a long query leaves room for the rest.
        if let Some(last) = self.fields[..self.len].last_mut()
            && (last.role, last.rank, last.end) == (Role::Token, Rank::Never, start)
            && (role, rank) == (Role::Token, Rank::Never)
        {
            last.end = end;
            return Some(());
        }
        *self.fields.get_mut(self.len)? = Field {
            start,
            end,
            part,
            role,
            rank,
            value,
        };
        self.len += 1;
        Some(())
    }

    pub(super) fn fields(&self) -> &[Field] {
        &self.fields[..self.len]
    }

    /// The fields that may be the index, the likeliest first.
    pub(super) fn candidates(&self) -> impl ExactSizeIterator<Item = usize> {
        (self.candidates[..self.candidate_count].iter()).map(|&at| at.into())
    }

    /// A hash of the URL from `start` on, less the fields that are `blank`.
    pub(super) fn digest(
        &self,
        seed: u64,
        start: usize,
        blank: impl Fn(usize, &Field) -> bool,
    ) -> u64 {
        let (mut hasher, mut done) = (DefaultHasher::new(), start);
        hasher.write_u64(seed);
        for (at, field) in self.fields().iter().enumerate() {
            if field.span().start >= done && blank(at, field) {
                hasher.write(&self.url.as_bytes()[done..field.span().start]);
                done = field.span().end;
            }
        }
        hasher.write(&self.url.as_bytes()[done..]);
        hasher.finish()
    }

    /// A hash of what a client can vary without changing the position, or 0 if there is nothing.
    #[cfg(feature = "http")]
    pub(super) fn tokens(&self, index: usize) -> u64 {
        let others = (self.fields().iter().enumerate()).filter(|&(at, _)| at != index);
        super::token::digest(
            others.filter_map(|(_, field)| match (field.role, field.part) {
                (Role::Token, _) => Some(&self.url[field.span()]),
                (_, Part::Query) => self.url[field.span()].split('=').next(),
                _ => None,
            }),
        )
    }

    pub(super) fn rank_candidates(&mut self) {
        let fields = &self.fields[..self.len];
        let best = fields.iter().map(|field| field.rank).max();
        let mut order: [u8; MAX_FIELDS] = std::array::from_fn(|at| at as u8);
        let order = &mut order[..fields.len()];
        order.sort_unstable_by_key(|&at| std::cmp::Reverse((fields[usize::from(at)].rank, at)));
        let rivals = order
            .iter()
            .filter(|&&at| match fields[usize::from(at)].rank {
                Rank::Never => false,
                Rank::LastResort => best == Some(Rank::LastResort),
                // An expiry time advances too.
                Rank::Parameter => best < Some(Rank::LabelledParameter),
                _ => true,
            });
        for (slot, &at) in self.candidates.iter_mut().zip(rivals) {
            *slot = at;
            self.candidate_count += 1;
        }
    }
}

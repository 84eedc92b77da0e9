//! What one manifest says, and how its segments are gathered into few runs.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicBool;

use foldhash::{HashMap, HashSet};
use tokio::time::Instant;

use super::error::{MAX_RESOLVED_BYTES, ManifestError};
use super::names::{Base, path_tokens};
use super::pattern::Pattern;
use super::place::Lane;
use super::run::{Extent, Layout, Position, Run};

/// What a run costs beside its own size: two index entries in a half-empty table, and the headers
/// of its allocations.
const RUN_OVERHEAD_BYTES: usize = 160;
/// The same for a listing, in the shelf's tables.
const LISTING_OVERHEAD_BYTES: usize = 352;
/// Segments that are remembered after they leave a live playlist, for viewers who lag.
const LATE_SEGMENTS: u64 = 16;

/// Which video and rendition a manifest belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Binding {
    pub(super) video: u64,
    pub(super) lane: Lane,
    /// Whether a multivariant playlist said so. Otherwise the manifest is a video of its own.
    pub(super) declared: bool,
}

/// The live window of a media playlist.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    /// The index of its first segment.
    pub(super) first: u64,
    /// How many segments a delta update left out from there.
    pub(super) skipped: u64,
}

/// How far a broadcast has come by one version of its manifest, in the manifest's own numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    /// The first segment, and the one after the last.
    pub(super) first: u64,
    pub(super) end: u64,
    /// The longest that a playlist's segments last, or 0 if it does not say.
    pub(super) target_seconds: u64,
    /// The digits of an MPD's `availabilityStartTime`.
    pub(super) began: Option<u64>,
}

/// The segments of a media playlist whose names count up, which are its film as opposed to its ads.
#[derive(Clone, Copy, Debug)]
pub(super) struct Series {
    /// A hash of the names, less their number.
    pub(super) names: u64,
    /// The video that the names look to be of, which other renditions share.
    pub(super) film: u64,
    /// What is added to the number in a name, wrapping, to give its index.
    pub(super) offset: u64,
    /// Whether the segments lie outside the playlist's folder.
    pub(super) is_elsewhere: bool,
    /// Whether the playlist has shown that it is made for one viewer.
    pub(super) is_personal: bool,
}

#[derive(Debug)]
pub(super) struct Listing {
    pub(super) binding: Binding,
    /// The video that its URL or its parent names. The binding's is another if it plays a film
    /// that was known before.
    pub(super) named_video: u64,
    pub(super) series: Option<Series>,
    pub(super) has_path_tokens: bool,
    /// The manifest's own URL, and then what it lists.
    pub(super) runs: Vec<Run>,
    pub(super) live: bool,
    pub(super) window: Option<Window>,
    pub(super) progress: Option<Progress>,
    pub(super) read: Option<Instant>,
    /// When it, or another manifest of its video, was last seen to start over.
    pub(super) restarted: Option<Instant>,
    /// Whether that was another, and this one has not been read since.
    pub(super) awaits_restart: bool,
    /// Where two manifests list one URL, the one learned first decides.
    pub(super) born: u64,
    /// What the listing is charged while it is on the shelf.
    pub(super) bytes: usize,
    /// Set by lookups, cleared by eviction's sweep.
    pub(super) used: AtomicBool,
}

impl Listing {
    /// The manifest at `url`, which lists nothing yet.
    pub(super) fn new(key: u64, url: &str, binding: Binding) -> Self {
        let own = Run {
            lane: binding.lane,
            pattern: Pattern::literal(url),
            layout: Layout::Manifest { listing: key },
        };
        Self {
            binding,
            named_video: binding.video,
            series: None,
            has_path_tokens: false,
            runs: vec![own],
            live: false,
            window: None,
            progress: None,
            read: None,
            restarted: None,
            awaits_restart: false,
            born: 0,
            bytes: 0,
            used: AtomicBool::new(false),
        }
    }

    pub(super) fn url(&self) -> &str {
        self.runs[0].pattern.text()
    }

    pub(super) fn measure(&self) -> usize {
        size_of::<Self>() + LISTING_OVERHEAD_BYTES + self.runs.iter().map(cost).sum::<usize>()
    }

    /// Moves a media playlist to the rendition that its multivariant playlist says it is.
    pub(super) fn rebind(&mut self, binding: Binding) {
        (self.binding, self.named_video) = (binding, binding.video);
        for run in &mut self.runs {
            run.lane = binding.lane;
        }
    }

    /// Carries over from the previous version of the manifest what this one no longer says.
    pub(super) fn succeed(&mut self, old: Self) {
        (self.born, self.restarted) = (old.born, old.restarted);
        self.used = AtomicBool::new(true);
        match self.window {
            Some(window) => self.keep_earlier(window, old.runs),
            None => self.keep_positions(&old.runs),
        }
    }

    /// Keeps the segments that a delta update skipped or that have only just left the window.
    fn keep_earlier(&mut self, window: Window, mut old: Vec<Run>) {
        let listed: HashSet<_> = self.runs.iter().map(|run| run.pattern.text()).collect();
        let oldest = window.first.saturating_sub(LATE_SEGMENTS);
        let wanted = oldest..window.first.saturating_add(window.skipped);
        old.retain(|run| {
            !listed.contains(run.pattern.text())
                && match run.indices() {
                    Some(indices) => {
                        *indices.end() >= wanted.start && *indices.start() < wanted.end
                    }
                    None => window.skipped > 0 && !run.is_manifest(),
                }
        });
        drop(listed);
        self.runs.append(&mut old);
    }

    /// Keeps the segment indexes that were read, and numbers a live timeline on from where it was.
    fn keep_positions(&mut self, old: &[Run]) {
        let mut earlier: HashMap<_, Vec<&Layout>> = HashMap::default();
        for run in old {
            let periods = earlier.entry((run.lane, run.pattern.path())).or_default();
            periods.push(&run.layout);
        }
        for run in &mut self.runs {
            let Some(layouts) = earlier.get(&(run.lane, run.pattern.path())) else {
                continue;
            };
            match (&mut run.layout, &layouts[..]) {
                (
                    Layout::Indexed { index, bounds, .. },
                    [
                        Layout::Indexed {
                            index: same,
                            bounds: read,
                            ..
                        },
                    ],
                ) if index == same => bounds.clone_from(read),
                (
                    Layout::Timed {
                        first, timeline, ..
                    },
                    _,
                ) if self.live => *first = index_at(layouts, timeline.start()).unwrap_or(*first),
                _ => {}
            }
        }
    }
}

/// The index that the latest periods of `layouts` give the segment at `time`, if they reach it.
fn index_at(layouts: &[&Layout], time: u64) -> Option<u64> {
    const LATEST: usize = 64;
    (layouts.iter().rev().take(LATEST)).find_map(|layout| match layout {
        Layout::Timed {
            first, timeline, ..
        } if (timeline.start()..=timeline.end()).contains(&time) => (i128::from(*first)
            + timeline.ordinal_at(time))
        .try_into()
        .ok(),
        _ => None,
    })
}

fn cost(run: &Run) -> usize {
    size_of::<Run>() + RUN_OVERHEAD_BYTES + run.heap_bytes()
}

/// Gathers runs for a listing. Segments whose names count up become one run, and so do the byte
/// ranges of one file, so that a usual playlist costs the same at any length.
#[derive(Debug)]
pub(super) struct Gatherer {
    pub(super) listing: Listing,
    /// The run that took the last whole segment, and may take the next.
    open: Option<usize>,
    /// The run of each file that is listed by byte ranges.
    files: HashMap<(Lane, String), usize>,
    bytes: usize,
    max_bytes: usize,
    resolved_bytes: usize,
}

impl Gatherer {
    pub(super) fn new(listing: Listing, max_bytes: usize) -> Self {
        Self {
            bytes: listing.measure(),
            listing,
            open: None,
            files: HashMap::default(),
            max_bytes,
            resolved_bytes: 0,
        }
    }

    /// Resolves `reference`. All resolving goes through here, so that a long base with many
    /// references cannot turn a small manifest into much work.
    pub(super) fn resolve(&mut self, base: &Base, reference: &str) -> Result<Base, ManifestError> {
        let url = base.join(reference)?;
        self.resolved_bytes += url.len().max(base.len()).max(reference.len());
        ManifestError::check(self.resolved_bytes, MAX_RESOLVED_BYTES, "bytes of URLs")?;
        Ok(url)
    }

    fn charge(&mut self, bytes: usize) -> Result<(), ManifestError> {
        self.bytes += bytes;
        ManifestError::check(self.bytes, self.max_bytes, "bytes to remember")
    }

    pub(super) fn run(&mut self, run: Run) -> Result<usize, ManifestError> {
        self.charge(size_of::<Run>() + RUN_OVERHEAD_BYTES + run.pattern.heap_bytes())?;
        self.listing.runs.push(run);
        Ok(self.listing.runs.len() - 1)
    }

    /// Adds a run of one URL, unless that is the manifest's own or is not fetched over HTTP.
    pub(super) fn file(
        &mut self,
        lane: Lane,
        url: &Base,
        layout: Layout,
    ) -> Result<Option<usize>, ManifestError> {
        let other = url.key().filter(|&url| url != self.listing.url());
        let run = other.map(|url| Run {
            lane,
            pattern: Pattern::literal(url),
            layout,
        });
        run.map(|run| self.run(run)).transpose()
    }

    /// Adds a segment or a part.
    pub(super) fn media(
        &mut self,
        lane: Lane,
        url: &Base,
        bytes: Option<RangeInclusive<u64>>,
        position: Position,
    ) -> Result<(), ManifestError> {
        if let Some(bytes) = bytes {
            return self.extent(lane, url, Extent { bytes, position });
        }
        if position.part.is_some() {
            self.file(lane, url, Layout::Single(position))?;
        } else if self.count_on(lane, url, position.index).is_none() {
            self.open = self.file(lane, url, Layout::Single(position))?;
        }
        Ok(())
    }

    /// Adds the segment to the open run, if it is the next one there by index and by name.
    fn count_on(&mut self, lane: Lane, url: &Base, index: u64) -> Option<()> {
        let run = Some(&mut self.listing.runs[self.open?]).filter(|run| run.lane == lane)?;
        match &mut run.layout {
            Layout::Single(before) if before.index.checked_add(1) == Some(index) => {
                let (pattern, start) = Pattern::counting(run.pattern.text(), url.key()?)?;
                run.pattern = pattern;
                run.layout = Layout::Numbered {
                    first: before.index,
                    start,
                    count: 2,
                };
                Some(())
            }
            Layout::Numbered {
                first,
                start,
                count,
            } if first.checked_add(*count) == Some(index) => {
                let next = run.pattern.numbered(start.checked_add(*count)?);
                (next == url.key()?).then(|| *count += 1)
            }
            _ => None,
        }
    }

    fn extent(&mut self, lane: Lane, url: &Base, extent: Extent) -> Result<(), ManifestError> {
        let Some(file) = url.key().map(|text| (lane, text.to_owned())) else {
            return Ok(());
        };
        self.charge(size_of::<Extent>())?;
        let known = self.files.get(&file);
        match known.map(|&at| &mut self.listing.runs[at].layout) {
            Some(Layout::Ranges(extents)) => extents.push(extent),
            _ => {
                let added = self.file(lane, url, Layout::Ranges(vec![extent]))?;
                self.files.extend(added.map(|at| (file, at)));
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Listing, ManifestError> {
        for run in &mut self.listing.runs {
            if let Layout::Ranges(extents) = &mut run.layout {
                extents.sort_by_key(|extent| (*extent.bytes.start(), extent.position.part));
                // A whole segment answers for the parts that it was made of.
                extents.dedup_by(|later, earlier| {
                    later.position.part.is_some()
                        && earlier.position.part.is_none()
                        && earlier.bytes.contains(later.bytes.start())
                });
                extents.shrink_to_fit();
            }
        }
        let mut paths = self.listing.runs.iter().map(|run| run.pattern.path());
        self.listing.has_path_tokens = paths.any(|path| path_tokens(path).next().is_some());
        ManifestError::check(self.listing.measure(), self.max_bytes, "bytes to remember")?;
        Ok(self.listing)
    }
}

//! Watches how a log's URLs are read, in bounded memory, so that a misreading can be noticed.

use foldhash::fast::RandomState;
use hashbrown::HashSet;

use super::row::{Logged, Part};
use super::summary::Summary;
use super::url::Url;
use crate::Segment;
use crate::locate::Locator;
use crate::replay::access::digest;

const MAX_EXACT_OBJECTS: usize = 100_000;
/// How many videos have their latest index remembered.
const VIDEO_SLOTS: usize = 1 << 16;
/// How many URLs are shown that have a position, and how many that have none.
const EXAMPLES_PLACED: usize = 3;
const EXAMPLES_UNPLACED: usize = 2;
const REVISION_REQUESTS: u64 = 128;

#[derive(Default)]
pub(super) struct Survey {
    objects: Distinct,
    objects_without_query: Distinct,
    /// A video and its latest index, by the video's hash.
    latest: Vec<Option<(u64, u64)>>,
    /// For each example: its video and bitrate or, if it has no position, its extension.
    example_kinds: Vec<u64>,
    /// The examples whose position came from their shape.
    guessed: Vec<usize>,
}

impl Survey {
    /// Notes a request for `url`, whose name as an object has the hash `name`.
    pub(super) fn observe(
        &mut self,
        log: &Logged,
        url: &Url,
        name: u64,
        position: Option<Segment>,
        summary: &mut Summary,
    ) {
        let part = log.part;
        summary.objects = self.objects.count(digest((name, part)));
        let bare = digest((digest(url.without_query()), part));
        summary.objects_without_query = self.objects_without_query.count(bare);
        summary.stripped_queries += u64::from(log.target.ends_with('?'));
        summary.without_host += u64::from(url.host().is_empty());
        if let Some(at) = position {
            self.latest.resize(VIDEO_SLOTS, None);
            let slot = &mut self.latest[digest(at.video()) as usize % VIDEO_SLOTS];
            let before = slot.replace((at.video(), at.index()));
            let follows = |(video, index)| video == at.video() && index < at.index();
            summary.following += u64::from(before.is_some_and(follows));
        }

        let (kind, room) = match position {
            Some(at) => (digest((at.video(), at.kbps())), EXAMPLES_PLACED),
            None => {
                let extension = url.without_query().rsplit(['.', '/']).next();
                (digest(extension), EXAMPLES_UNPLACED)
            }
        };
        let alike = (summary.examples.iter()).filter(|(_, at)| at.is_some() == position.is_some());
        if alike.count() < room && !self.example_kinds.contains(&kind) {
            self.example_kinds.push(kind);
            if log.position.is_none() && part == Part::Whole {
                self.guessed.push(summary.examples.len());
            }
            summary.examples.push((url.as_str().into(), position));
        }
    }

    /// Now and then reads the examples again, by what `locator` has learned since they came.
    pub(super) fn revise(&self, locator: &Locator, summary: &mut Summary) {
        if summary.requests < REVISION_REQUESTS
            || summary.requests.is_multiple_of(REVISION_REQUESTS)
        {
            for &example in &self.guessed {
                let (url, position) = &mut summary.examples[example];
                *position = locator.peek(url).map(|at| at.segment());
            }
        }
    }
}

/// Counts distinct hashes: all of them at first, then those that start with enough zeros.
#[derive(Default)]
struct Distinct {
    hashes: HashSet<u64, RandomState>,
    zeros: u32,
}

impl Distinct {
    fn count(&mut self, hash: u64) -> u64 {
        if hash.leading_zeros() >= self.zeros {
            self.hashes.insert(hash);
        }
        if self.hashes.len() > MAX_EXACT_OBJECTS {
            self.zeros += 1;
            self.hashes
                .retain(|hash| hash.leading_zeros() >= self.zeros);
        }
        (self.hashes.len() as u64) << self.zeros
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_objects_are_counted_from_a_sample() {
        let mut distinct = Distinct::default();
        let count = (0..500_000u64).fold(0, |_, i| distinct.count(digest(i % 400_000)));
        assert!(count.abs_diff(400_000) < 6000, "{count}");
        assert!(distinct.hashes.len() <= MAX_EXACT_OBJECTS);
    }
}

//! Finds the few runs that a URL may belong to, by hash.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::names::{Naming, hash_params};
use super::pattern::{Pattern, leading_digits, numbers_from_the_end};

/// The most runs under one hash, which bounds the work of a lookup.
const MAX_ALIKE: usize = 256;
/// How many of the numbers in a path, from its end, are tried as a segment's number.
const MAX_NUMBERS: usize = 24;

/// What a pattern shares with every URL that fits it.
#[derive(Clone, Copy, Debug, Hash)]
pub(super) enum Shape<'a> {
    /// A path, and the hash of all the parameters in the cache key.
    Exact(&'a str, u64),
    Path(&'a str),
    /// A path before and after its one variable number.
    Around(&'a str, &'a str),
    /// A path up to the first of its variable numbers.
    Before(&'a str),
}

impl<'a> Shape<'a> {
    /// The shapes that `path` may have, the most telling first.
    pub(super) fn of_path(path: &'a str) -> impl Iterator<Item = Self> {
        let numbers = move || numbers_from_the_end(path).take(MAX_NUMBERS);
        std::iter::once(Self::Path(path))
            .chain(numbers().map(|at| Self::Around(&path[..at.start], &path[at.end..])))
            .chain(numbers().map(|at| Self::Before(&path[..at.start])))
    }

    /// The shapes to file `pattern` under, each with the hash of its content parameters.
    fn of_pattern(pattern: &'a Pattern, naming: &Naming) -> impl Iterator<Item = (Self, u64)> {
        let (path, query) = (pattern.path(), pattern.query());
        let before = |at: usize| path[..at].trim_end_matches(|c: char| c.is_ascii_digit());
        let after = |at: usize| &path[at + leading_digits(&path[at..])..];
        let (in_path, in_query) = pattern.holes();
        let shape = match in_path {
            [] => Self::Path(path),
            [only] => Self::Around(before(only.at), after(only.at)),
            [first, ..] => Self::Before(before(first.at)),
        };
        let (content, keyed) = match in_query {
            [] => (naming.content(query), hash_params(naming.keyed(query))),
            _ => (0, 0),
        };
        let exact = (in_path.is_empty() && keyed != 0).then_some(Self::Exact(path, keyed));
        exact.into_iter().chain([shape]).map(move |s| (s, content))
    }
}

/// A run, by the key of its listing and its place there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RunId {
    pub(super) listing: u64,
    pub(super) run: usize,
}

#[derive(Debug, Default)]
pub(super) struct Index {
    table: HashTable<(u64, RunId)>,
    hasher: RandomState,
}

impl Index {
    pub(super) fn find(&self, shape: Shape<'_>, content: u64) -> impl Iterator<Item = RunId> {
        let hash = self.hasher.hash_one((shape, content));
        (self.table.iter_hash(hash)).filter_map(move |&(full, id)| (full == hash).then_some(id))
    }

    pub(super) fn insert(&mut self, pattern: &Pattern, id: RunId, naming: &Naming) {
        for (shape, content) in Shape::of_pattern(pattern, naming) {
            if self.find(shape, content).count() < MAX_ALIKE {
                let hash = self.hasher.hash_one((shape, content));
                self.table.insert_unique(hash, (hash, id), |entry| entry.0);
            }
        }
    }

    pub(super) fn remove(&mut self, pattern: &Pattern, id: RunId, naming: &Naming) {
        for key in Shape::of_pattern(pattern, naming) {
            let hash = self.hasher.hash_one(key);
            if let Ok(entry) = self.table.find_entry(hash, |entry| *entry == (hash, id)) {
                entry.remove();
            }
        }
    }

    /// Gives back the room of runs that are gone.
    pub(super) fn trim(&mut self) {
        if self.table.len() < self.table.capacity() / 4 {
            self.table.shrink_to_fit(|entry| entry.0);
        }
    }
}
